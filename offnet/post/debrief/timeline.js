/* global LOOKS, byId, clamp, clock, dateAt, entries, isTransmission, isUrgent, radios, recording */

const LANE = 22; // pixels, like all that follow
const STRIP = { marks: 35, band: 51, bottom: 66 };
const MARGIN = 14; // so that a mark at either end is whole
const FINGER = 22; // how far from a mark a touch may land
const SHORTEST_VIEW = 10; // seconds
const TICKS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, 86400];

const weightOf = (entry) => LOOKS[entry.kind].weight;

/** A strip for the whole team and, where there is room, a lane for each radio. */
class Timeline {
  #strip = byId("strip"); #scroller = byId("lanes"); #lanes = byId("lanes").firstChild;
  #whole = Math.max(recording.duration, 1); #start = 0; #length = this.#whole;
  #gaps = entries.filter((entry) => entry.kind === "gap");
  #bars = []; #marks = []; #laneOf = new Map();
  #now = 0; #chosen = null; #frame = 0; #pictures = new Map();

  /** A touch on an entry calls `onPick`. A touch elsewhere, or a drag along the strip, `onSeek`. */
  constructor({ onPick, onSeek }) {
    const touch = (x, lane) => {
      const entry = this.#entryAt(x, lane);
      if (entry) onPick(entry, entry.end - entry.start > this.#seconds(4 * FINGER) && this.#timeAt(x));
      else onSeek(this.#timeAt(x));
    };
    this.#listen(this.#strip, (x, y) => touch(x, y > STRIP.band ? "band" : "marks"), (x) => onSeek(this.#timeAt(x)));
    this.#listen(this.#lanes, (x, y) => touch(x, Math.floor(y / LANE)), (_, moved) => this.#pan(moved));
    // Or else Chromium takes a quick drag for a fling, and the next tap only stops that.
    this.#strip.addEventListener("touchmove", (event) => event.preventDefault(), { passive: false });
    new ResizeObserver(() => this.#repaint()).observe(byId("timeline"));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#repaint());
  }

  show(shown) {
    this.#bars = shown.filter(isTransmission);
    this.#marks = shown.filter(weightOf).sort((a, b) => weightOf(a) - weightOf(b));
    const active = new Set([...this.#bars, ...this.#marks].map((entry) => entry.radio));
    this.#laneOf = new Map([...active].sort((a, b) => a - b).map((radio, lane) => [radio, lane]));
    this.#lanes.style.height = `${active.size * LANE}px`;
    this.#repaint();
  }

  moveTo(now, chosen) {
    const top = this.#laneOf.get(chosen?.radio) * LANE, box = this.#scroller;
    if (chosen !== this.#chosen && (top < box.scrollTop || top + LANE > box.scrollTop + box.clientHeight)) {
      box.scrollTop = top - (box.clientHeight - LANE) / 2;
    }
    [this.#now, this.#chosen] = [clamp(now, 0, this.#whole), chosen];
    if (this.#now < this.#start || this.#now > this.#start + this.#length) {
      this.#view(this.#now - this.#length / 2, this.#length);
    }
    this.#redraw();
  }

  /** The time `about` stays where it is. */
  zoom(factor, about = this.#now) {
    const length = clamp(this.#length / factor, Math.min(SHORTEST_VIEW, this.#whole), this.#whole);
    this.#view(about - (about - this.#start) * length / this.#length, length);
  }

  #pan(pixels) { this.#view(this.#start - this.#seconds(pixels), this.#length); }

  #view(start, length) {
    [this.#start, this.#length] = [clamp(start, 0, this.#whole - length), length];
    this.#repaint();
  }

  // Each x is measured from the strip's left edge, in the lanes too.
  #width = 1;
  #seconds(pixels) { return pixels * this.#length / this.#width; }
  #xOf(time) { return MARGIN + (Math.max(time, 0) - this.#start) * this.#width / this.#length; }
  #timeAt(x) { return clamp(this.#start + this.#seconds(x - MARGIN), this.#start, this.#start + this.#length); }
  #markX(entry) { return this.#xOf(entry.urgentFrom ?? entry.start); }

  #listen(canvas, onTouch, onDrag) {
    const xOf = (event) => event.clientX - this.#strip.getBoundingClientRect().left;
    let held = null;
    canvas.addEventListener("pointerdown", (event) => {
      held = event.isPrimary && !event.button ? { x: xOf(event), isDrag: false } : null;
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!held || !(held.isDrag ||= Math.abs(xOf(event) - held.x) > 8)) return;
      onDrag(xOf(event), xOf(event) - held.x);
      held.x = xOf(event);
    });
    canvas.addEventListener("pointerup", (event) => {
      if (held && !held.isDrag && held.x >= 0) onTouch(held.x, event.offsetY);
      held = null;
    });
    canvas.addEventListener("pointercancel", () => { held = null; });
    canvas.addEventListener("wheel", (event) => {
      const isSideways = Math.abs(event.deltaX) > Math.abs(event.deltaY);
      if (isSideways) this.#pan(-event.deltaX);
      else if (event.ctrlKey || canvas === this.#strip) this.zoom(2 ** (-event.deltaY / 200), this.#timeAt(xOf(event)));
      else return;
      event.preventDefault();
    }, { passive: false });
  }

  /** Of the marks within reach, the weightiest and then the nearest. A second touch finds the next. */
  #entryAt(x, lane) {
    const isInLane = (entry) => typeof lane === "string" || this.#laneOf.get(entry.radio) === lane;
    const reach = lane === "marks" ? FINGER : FINGER / 2;
    const away = (entry) => Math.abs(this.#markX(entry) - x);
    const marks = this.#marks
      .filter((entry) => isInLane(entry) && away(entry) <= reach && (lane !== "band" || isUrgent(entry)))
      .sort((a, b) => weightOf(b) - weightOf(a) || away(a) - away(b));
    if (marks.length) return marks[(marks.indexOf(this.#chosen) + 1) % marks.length];
    const distance = (entry) => Math.max(this.#xOf(entry.start) - x, x - this.#xOf(entry.end), 0);
    return this.#bars.filter((entry) => isInLane(entry) && distance(entry) <= FINGER / 2)
      .sort((a, b) => distance(a) - distance(b) || weightOf(b) - weightOf(a))[0];
  }

  #repaint() {
    this.#pictures.clear();
    this.#width = Math.max(this.#strip.clientWidth - 2 * MARGIN, 1);
    byId("zoom-out").disabled = this.#length >= this.#whole;
    byId("zoom-in").disabled = this.#length <= SHORTEST_VIEW;
    this.#redraw();
  }

  #redraw() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => {
      const style = getComputedStyle(document.documentElement), known = {};
      const colour = (name) => known[name] ??= style.getPropertyValue(`--${name}`);
      this.#draw(this.#strip, colour, (pen) => this.#paintStrip(pen, colour));
      this.#draw(this.#lanes, colour, (pen, left) => this.#paintLanes(pen, colour, left));
    });
  }

  /** What `paint` makes is kept, since only the cursor moves while a clip plays. */
  #draw(canvas, colour, paint) {
    const { clientWidth: width, clientHeight: height } = canvas, left = width - this.#strip.clientWidth;
    if (!width || !height) return;
    const penFor = (sheet) => {
      [sheet.width, sheet.height] = [width * devicePixelRatio, height * devicePixelRatio];
      const pen = sheet.getContext("2d");
      pen.scale(devicePixelRatio, devicePixelRatio);
      pen.translate(left, 0);
      return Object.assign(pen, { textBaseline: "middle", textAlign: "center", font: "12px system-ui, sans-serif" });
    };
    if (!this.#pictures.has(canvas)) {
      this.#pictures.set(canvas, document.createElement("canvas"));
      paint(penFor(this.#pictures.get(canvas)), left);
    }
    const pen = penFor(canvas), x = this.#xOf(this.#now), top = canvas === this.#strip ? 19 : 0;
    pen.drawImage(this.#pictures.get(canvas), -left, 0, width, height);
    pen.fillStyle = colour("ink");
    if (x >= 0) pen.fillRect(x - 1, top, 2, height);
    const lane = this.#laneOf.get(this.#chosen?.radio);
    if (canvas === this.#lanes && lane !== undefined) pen.fillRect(-left, lane * LANE + 2, 4, LANE - 4);
    if (canvas === this.#strip && this.#chosen && weightOf(this.#chosen)) {
      this.#paintMark(pen, colour, this.#chosen, STRIP.marks, 11, "ink");
    }
  }

  #paintStrip(pen, colour) {
    this.#paintGaps(pen, colour, 19, STRIP.bottom);
    for (const [x, label] of this.#ticks()) {
      pen.fillStyle = colour("quiet");
      const half = pen.measureText(label).width / 2;
      if (x >= half && x + half <= this.#width + 2 * MARGIN) pen.fillText(label, x, 11);
      pen.fillStyle = colour("line");
      pen.fillRect(x, 19, 1, STRIP.bottom);
    }
    this.#paintBars(pen, colour, () => STRIP.band, 12);
    for (const entry of this.#marks) this.#paintMark(pen, colour, entry, STRIP.marks, isUrgent(entry) ? 11 : 8);
  }

  #paintLanes(pen, colour, left) {
    const height = this.#laneOf.size * LANE, topOf = (entry) => this.#laneOf.get(entry.radio) * LANE;
    pen.fillStyle = colour("panel");
    for (let top = 0; top < height; top += 2 * LANE) pen.fillRect(-left, top, this.#lanes.clientWidth, LANE);
    Object.assign(pen, { fillStyle: colour("ink"), textAlign: "left" });
    for (const [radio, lane] of this.#laneOf) {
      let name = radios[radio].name;
      while (name.length > 2 && pen.measureText(name).width > left - 10) name = `${name.slice(0, -2)}…`;
      pen.fillText(name, 8 - left, (lane + 0.5) * LANE);
    }
    pen.rect(0, 0, this.#strip.clientWidth, height);
    pen.clip();
    this.#paintGaps(pen, colour, 0, height);
    pen.fillStyle = colour("line");
    for (const [x] of this.#ticks()) pen.fillRect(x, 0, 1, height);
    this.#paintBars(pen, colour, (entry) => topOf(entry) + 5, LANE - 10);
    for (const entry of this.#marks) this.#paintMark(pen, colour, entry, topOf(entry) + LANE / 2, isUrgent(entry) ? 9 : 7);
  }

  #paintBars(pen, colour, topOf, height) {
    const paint = (entry, start) => {
      if (entry.end < this.#start || start > this.#start + this.#length) return;
      const x = this.#xOf(start);
      pen.fillRect(x, topOf(entry), Math.max(this.#xOf(entry.end) - x, 1), height);
    };
    pen.fillStyle = colour("talk");
    for (const entry of this.#bars) paint(entry, entry.start);
    pen.fillStyle = colour("stop");
    for (const entry of this.#bars.filter(isUrgent)) paint(entry, entry.urgentFrom ?? entry.start);
  }

  #paintGaps(pen, colour, top, bottom) {
    Object.assign(pen, { fillStyle: colour("wait"), textAlign: "center" });
    for (const gap of this.#gaps) {
      const x = this.#xOf(gap.start), width = Math.max(this.#xOf(gap.end) - x, 2);
      pen.globalAlpha = 0.3;
      pen.fillRect(x, top, width, bottom - top);
      pen.globalAlpha = 1;
      if (top && width > 26) pen.fillText("gap", x + width / 2, STRIP.marks);
    }
  }

  #paintMark(pen, colour, entry, y, radius, edge = "paper") {
    const x = this.#markX(entry), look = LOOKS[entry.kind];
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: colour(look.colour), strokeStyle: colour(edge), lineWidth: 2 });
    pen.stroke();
    pen.fill();
    Object.assign(pen, { fillStyle: colour("paper"), font: `bold ${1.4 * radius}px system-ui, sans-serif` });
    pen.fillText(look.sign, x, y + 1);
  }

  /** At round times of the local clock. */
  *#ticks() {
    const fits = (step) => step >= this.#seconds(step < 60 ? 64 : 48); // a label with seconds is wider
    const step = TICKS.find(fits) ?? 86400 * Math.ceil(this.#seconds(64) / 86400);
    const zero = recording.date - 60 * dateAt(this.#start).getTimezoneOffset();
    const first = Math.ceil((zero + this.#start) / step) * step - zero;
    for (let time = first; time <= this.#start + this.#length; time += step) {
      const day = dateAt(time + 0.5).toLocaleDateString(undefined, { day: "numeric", month: "short" });
      yield [this.#xOf(time), step >= 86400 ? day : clock(time + 0.5).slice(0, step < 60 ? 8 : 5)];
    }
  }
}
