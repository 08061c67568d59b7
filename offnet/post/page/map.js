// The team on a Web Mercator map. It imports nothing, because the debrief holds a copy.
// Give the canvas its size in CSS. The map is dark where the canvas's `color` is light.

const TILE = 256; // pixels
const EQUATOR = 40075016.686; // metres
const LAST_LATITUDE = 85.0511; // where Web Mercator ends
const ZOOM = { least: 1, most: 20, fitted: 17 };
const BUTTON = 48; // pixels, for a gloved finger
const REACH = 28; // pixels from a marker within which a tap picks it
const SLOP = 10; // pixels that a tap may move
const OLD_FIX = 120; // seconds, after which a marker is hollow
const KEPT_TILES = 256;
const RETRY = 15000; // ms before a missing tile is asked for again
const RANK = ["alarm", "talking", "post", "radio", "place"]; // who gets room for a label first
const WORDS = { alarm: "EMERGENCY", talking: "talking" };
const PALETTES = {
  light: {
    ground: "#eef0e9", grid: "#c3c9bd", faint: "#4c554b", paper: "#fff", ink: "#000",
    radio: "#0b4fc4", post: "#000", talking: "#006b35", alarm: "#c00000", place: "#7a1fa2",
  },
  dark: {
    ground: "#12171c", grid: "#2b343d", faint: "#9aa6b1", paper: "#000", ink: "#eef1f4",
    radio: "#74b0ff", post: "#eef1f4", talking: "#4cd98a", alarm: "#ff6b61", place: "#dda0ff",
  },
};

const clamp = (value, least, most) => Math.min(most, Math.max(least, value));
/** The shorter way round the world, whose width is 1. */
const wrap = (x) => x - Math.round(x);
const overlap = (a, b) => a.x < b.x + b.w && b.x < a.x + a.w && a.y < b.y + b.h && b.y < a.y + a.h;
const around = ({ x, y }, r) => ({ x: x - r, y: y - r, w: 2 * r, h: 2 * r });

function project(latitude, longitude) {
  const angle = clamp(latitude, -LAST_LATITUDE, LAST_LATITUDE) * Math.PI / 180;
  return { x: longitude / 360, y: -Math.asinh(Math.tan(angle)) / (2 * Math.PI) };
}

function unproject({ x, y }) {
  return [Math.atan(Math.sinh(-2 * Math.PI * y)) * 180 / Math.PI, wrap(x) * 360];
}

/** The greatest of 1, 2, 5, 10, 20 and so on that is no more than `most`. */
function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
}

function ageText(age) {
  if (age < 60) return `${Math.round(age)} s`;
  return age < 7200 ? `${Math.round(age / 60)} min` : `${Math.round(age / 3600)} h`;
}

export class TeamMap {
  #canvas; #pen; #onPick; #onPlace; #colours;
  #markers = [];
  #middle = { x: 0, y: 0 };
  #zoom = ZOOM.least;
  #width = 0; #height = 0; #em = 16;
  #follows = true; // everybody is kept in view, until the user moves the map
  #fitted = ""; // the markers for which the view was chosen
  #images = new Map();
  #targets = []; // what a tap can hit, topmost first
  #pointers = new Map();
  #tap = null;
  #frame = 0;

  constructor(canvas, { tiles = null, onPick = null, onPlace = null } = {}) {
    this.tiles = tiles;
    [this.#canvas, this.#onPick, this.#onPlace] = [canvas, onPick, onPlace];
    this.#pen = canvas.getContext("2d");
    // The number of its pixels must not change the canvas's place on the page.
    Object.assign(canvas.style, { touchAction: "none", contain: "size", containIntrinsicSize: "640px 360px" });
    canvas.tabIndex = 0;
    canvas.addEventListener("pointerdown", (event) => this.#down(event));
    canvas.addEventListener("pointermove", (event) => this.#move(event));
    canvas.addEventListener("pointerup", (event) => this.#up(event));
    canvas.addEventListener("pointercancel", (event) => this.#pointers.delete(event.pointerId));
    canvas.addEventListener("keydown", (event) => this.#key(event));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.#zoomBy(clamp(-event.deltaY / (event.deltaMode ? 6 : 200), -1, 1), this.#pointOf(event));
    }, { passive: false });
    new ResizeObserver(() => this.#redraw()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#redraw());
  }

  /** Each is {id, name, latitude, longitude, age, kind, track}. */
  show(markers) {
    this.#markers = [...markers].sort((a, b) => RANK.indexOf(a.kind) - RANK.indexOf(b.kind));
    this.#redraw();
  }

  /** Brings every marker into view, and keeps it there. */
  fit() {
    [this.#follows, this.#fitted] = [true, ""];
    this.#redraw();
  }

  centre(latitude, longitude) {
    if (!this.#fitted && this.#zoom === ZOOM.least) this.#zoom = ZOOM.fitted - 2;
    this.#middle = project(latitude, longitude);
    this.#pan(0, 0);
  }

  // The view

  get #scale() { return TILE * 2 ** this.#zoom; }

  #toScreen(latitude, longitude) {
    const { x, y } = project(latitude, longitude);
    return {
      x: this.#width / 2 + wrap(x - this.#middle.x) * this.#scale,
      y: this.#height / 2 + (y - this.#middle.y) * this.#scale,
    };
  }

  #toWorld({ x, y }) {
    return {
      x: this.#middle.x + (x - this.#width / 2) / this.#scale,
      y: this.#middle.y + (y - this.#height / 2) / this.#scale,
    };
  }

  #pan(right, down) {
    const { x, y } = this.#middle;
    this.#middle = { x: wrap(x - right / this.#scale), y: clamp(y - down / this.#scale, -0.5, 0.5) };
    this.#follows = false;
    this.#redraw();
  }

  #zoomBy(steps, at = { x: this.#width / 2, y: this.#height / 2 }) {
    const before = this.#toWorld(at);
    this.#zoom = clamp(this.#zoom + steps, ZOOM.least, ZOOM.most);
    const after = this.#toWorld(at);
    this.#pan((after.x - before.x) * this.#scale, (after.y - before.y) * this.#scale);
  }

  /** The view changes only when it must, since a map that creeps is hard to read. */
  #follow() {
    const [width, height] = [this.#width - BUTTON, this.#height];
    const team = this.#markers.filter(({ kind }) => kind !== "place"); // picking one must not move the map
    const key = JSON.stringify([width, height, team.map(({ id }) => id).sort()]);
    const inView = ({ latitude, longitude }) => {
      const { x, y } = this.#toScreen(latitude, longitude);
      return x > REACH && x < width - REACH && y > REACH && y < height - REACH;
    };
    if (!this.#markers.length || (key === this.#fitted && team.every(inView))) return;
    const points = this.#markers.map(({ latitude, longitude }) => project(latitude, longitude));
    const xs = points.map(({ x }) => points[0].x + wrap(x - points[0].x));
    const ys = points.map(({ y }) => y);
    const [west, east, north, south] = [xs, ys].flatMap((all) => [Math.min(...all), Math.max(...all)]);
    const scale = 0.62 * Math.min(width / (east - west), height / (south - north));
    this.#zoom = clamp(Math.log2(scale / TILE), ZOOM.least, ZOOM.fitted);
    this.#middle = { x: wrap((west + east) / 2 + BUTTON / 2 / this.#scale), y: (north + south) / 2 };
    this.#fitted = key;
  }

  // Fingers and keys

  #pointOf({ clientX, clientY }) {
    const { left, top } = this.#canvas.getBoundingClientRect();
    return { x: clientX - left, y: clientY - top };
  }

  #down(event) {
    if (event.button) return;
    this.#canvas.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, this.#pointOf(event));
    this.#tap = this.#pointers.size === 1 ? this.#pointOf(event) : null;
  }

  #move(event) {
    const [from, to] = [this.#pointers.get(event.pointerId), this.#pointOf(event)];
    const apart = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
    if (!from || (this.#tap && apart(this.#tap, to) < SLOP)) return;
    this.#tap = null;
    this.#pointers.set(event.pointerId, to);
    const other = [...this.#pointers.values()].find((point) => point !== to);
    if (!other) this.#pan(to.x - from.x, to.y - from.y);
    else this.#zoomBy(Math.log2((apart(to, other) + 1) / (apart(from, other) + 1)), other);
  }

  #up(event) {
    if (!this.#pointers.delete(event.pointerId) || !this.#tap) return;
    const target = this.#targets.find((box) => overlap(box, around(this.#tap, 0)));
    if (target) target.act(this.#tap);
    else this.#onPlace?.(...unproject(this.#toWorld(this.#tap)));
  }

  #pickNearest(tap) {
    const distance = ({ latitude, longitude }) => {
      const { x, y } = this.#toScreen(latitude, longitude);
      return Math.hypot(x - tap.x, y - tap.y);
    };
    this.#onPick?.([...this.#markers].sort((a, b) => distance(a) - distance(b))[0]?.id);
  }

  #key(event) {
    const step = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] }[event.key];
    const zoom = { "+": 1, "=": 1, "-": -1 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (step) this.#pan(...step);
    else if (zoom) this.#zoomBy(zoom);
    else if (event.key === "0") this.fit();
    else if (event.key === "Enter") this.#onPlace?.(...unproject(this.#middle));
    else return;
    event.preventDefault();
  }

  // Drawing

  #redraw() {
    if (this.#frame) return;
    this.#frame = requestAnimationFrame(() => {
      this.#frame = 0;
      this.#draw();
    });
  }

  #draw() {
    const [canvas, pen] = [this.#canvas, this.#pen];
    [this.#width, this.#height] = [canvas.clientWidth, canvas.clientHeight];
    if (this.#width <= BUTTON || !this.#height) return;
    const [width, height] = [this.#width, this.#height].map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const style = getComputedStyle(canvas);
    const isDark = Number(style.color.match(/[\d.]+/g)[1]) > 128;
    this.#colours = PALETTES[isDark ? "dark" : "light"];
    this.#em = Math.max(14, parseFloat(style.fontSize) * 0.85);
    if (this.#follows) this.#follow();
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    Object.assign(pen, { lineJoin: "round", lineCap: "round", textBaseline: "middle", textAlign: "left" });
    pen.fillStyle = this.#colours.ground;
    pen.fillRect(0, 0, this.#width, this.#height);
    if (this.#markers.length || !this.#follows) this.#drawGrid();
    else this.#write("No positions yet", this.#em, 1.5 * this.#em, this.#colours.faint, 1.1);
    if (this.tiles) this.#drawTiles(isDark);
    const placed = this.#markers.map((marker) => ({ marker, ...this.#toScreen(marker.latitude, marker.longitude) }));
    const seen = placed.filter((at) => overlap(around(at, 8), { x: 0, y: 0, w: this.#width, h: this.#height }));
    const buttons = this.#buttons();
    for (const { marker } of [...placed].reverse()) this.#drawTrack(marker);
    const labels = this.#placeLabels(seen, [...buttons, this.#drawScale()]);
    for (const label of labels) this.#stroke([label.at, label.anchor], this.#colours[label.at.marker.kind], 1.5);
    for (const at of [...seen].reverse()) this.#drawMarker(at);
    for (const label of labels) this.#drawLabel(label);
    for (const button of buttons) this.#drawButton(button);
    const spots = seen.map((at) => ({ ...around(at, REACH), act: (tap) => this.#pickNearest(tap) }));
    this.#targets = [...buttons, ...labels, ...spots];
  }

  #font(size, weight = 400) {
    this.#pen.font = `${weight} ${size * this.#em}px system-ui, sans-serif`;
  }

  #write(text, x, y, colour, size, weight) {
    this.#font(size, weight);
    this.#pen.fillStyle = colour;
    this.#pen.fillText(text, x, y);
  }

  #stroke(points, strokeStyle, lineWidth) {
    const pen = Object.assign(this.#pen, { strokeStyle, lineWidth });
    pen.beginPath();
    for (const { x, y } of points) pen.lineTo(x, y);
    pen.stroke();
  }

  #box({ x, y, w, h }, fillStyle, strokeStyle) {
    const pen = Object.assign(this.#pen, { fillStyle, strokeStyle, lineWidth: 1.5 });
    pen.beginPath();
    pen.roundRect(x, y, w, h, 6);
    pen.fill();
    pen.stroke();
  }

  /** Parallels and meridians. Tiles cover them, so they show wherever the map file has none. */
  #drawGrid() {
    const { grid, faint } = this.#colours;
    const [first, last] = [{ x: 0, y: 0 }, { x: this.#width, y: this.#height }].map((at) => this.#toWorld(at));
    const degrees = 14 * this.#em * 360 / this.#scale; // of longitude, between lines at most
    const lines = (from, to, most, draw) => {
      const step = most > 30 ? 30 : roundStep(most);
      const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
      for (let n = Math.ceil(from / step); n * step <= to; n++) draw(n * step, (value) => `${value.toFixed(digits)}°`);
    };
    lines(first.x * 360, last.x * 360, degrees, (longitude, text) => {
      const x = (longitude / 360 - first.x) * this.#scale;
      this.#stroke([{ x, y: 0 }, { x, y: this.#height }], grid, 1);
      this.#write(text(wrap(longitude / 360) * 360), x + 4, 0.7 * this.#em, faint, 0.75);
    });
    const shrink = Math.cos(unproject(this.#middle)[0] * Math.PI / 180);
    const [south, north] = [last, first].map((at) => clamp(unproject(at)[0], -LAST_LATITUDE, LAST_LATITUDE));
    lines(south, north, degrees * shrink, (latitude, text) => {
      const { y } = this.#toScreen(latitude, 0);
      this.#stroke([{ x: 0, y }, { x: this.#width, y }], grid, 1);
      if (y > 2.2 * this.#em) this.#write(text(latitude), 4, y - 0.55 * this.#em, faint, 0.75);
    });
  }

  #drawTiles(isDark) {
    const { minZoom, maxZoom } = this.tiles;
    const z = clamp(Math.round(this.#zoom), minZoom, maxZoom);
    const [count, corner] = [2 ** z, this.#toWorld({ x: 0, y: 0 })];
    const side = this.#scale / count;
    if (side < TILE / 2.9) return; // too far out for this file: it would take thousands of tiles
    const [left, top] = [(corner.x + 0.5) * count, (corner.y + 0.5) * count];
    for (let x = Math.floor(left); x < left + this.#width / side; x++) {
      for (let y = Math.max(0, Math.floor(top)); y < Math.min(count, top + this.#height / side); y++) {
        const [x0, y0, x1, y1] = [x - left, y - top, x + 1 - left, y + 1 - top].map((n) => Math.round(n * side));
        const part = this.#tilePart(z, ((x % count) + count) % count, y);
        if (!part) continue;
        this.#pen.drawImage(...part, x0, y0, x1 - x0, y1 - y0);
        this.#pen.fillStyle = isDark ? "#000a" : "#fff3"; // so that the markers stand out
        this.#pen.fillRect(x0, y0, x1 - x0, y1 - y0);
      }
    }
  }

  /** The tile, or else its part of a coarser one. That is fetched only if the finer is missing. */
  #tilePart(z, x, y) {
    for (let up = 0, wanted = true; z - up >= this.tiles.minZoom && up < 8; up++) {
      const tile = this.#tile(z - up, x >> up, y >> up, wanted);
      const side = (tile?.image.naturalWidth ?? 0) / 2 ** up;
      if (tile?.isLoaded) return [tile.image, (x % 2 ** up) * side, (y % 2 ** up) * side, side, side];
      wanted &&= Boolean(tile.failedAt);
    }
    return null;
  }

  #tile(z, x, y, wanted) {
    const url = this.tiles.url.replace("{z}", z).replace("{x}", x).replace("{y}", y);
    let tile = this.#images.get(url);
    if (wanted && (!tile || performance.now() - tile.failedAt > RETRY)) {
      tile = { image: new Image() };
      tile.image.onload = () => { tile.isLoaded = true; this.#redraw(); };
      tile.image.onerror = () => { tile.failedAt = performance.now(); this.#redraw(); };
      tile.image.src = url;
    }
    this.#images.delete(url); // the longest unused comes first
    if (tile) this.#images.set(url, tile);
    const most = KEPT_TILES + 3 * this.#width * this.#height / (TILE / 3) ** 2;
    if (this.#images.size > most) this.#images.delete(this.#images.keys().next().value);
    return tile;
  }

  #drawScale() {
    const { paper, ink } = this.#colours;
    const metresPerPixel = EQUATOR * Math.cos(unproject(this.#middle)[0] * Math.PI / 180) / this.#scale;
    const metres = roundStep(7 * this.#em * metresPerPixel);
    const text = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
    const [length, y] = [metres / metresPerPixel, this.#height - 6 - 0.8 * this.#em];
    this.#font(0.85, 600);
    const box = { x: 6, y: y - 0.8 * this.#em, w: length + this.#pen.measureText(text).width + 24, h: 1.6 * this.#em };
    if (!this.#markers.length && this.#follows) return box;
    this.#box(box, paper, paper);
    this.#stroke([[14, y - 4], [14, y + 4], [14 + length, y + 4], [14 + length, y - 4]].map(([x, y]) => ({ x, y })), ink, 2);
    this.#write(text, 22 + length, y, ink, 0.85, 600);
    return box;
  }

  #drawTrack({ track, latitude, longitude, kind }) {
    if (!track?.length) return;
    const points = [...track, [latitude, longitude]].map((point) => this.#toScreen(...point));
    for (let n = points.length - 2; n >= 0; n--) { // no step goes the long way round the world
      points[n].x = points[n + 1].x + wrap((points[n].x - points[n + 1].x) / this.#scale) * this.#scale;
    }
    this.#pen.globalAlpha = 0.6;
    this.#stroke(points, this.#colours[kind], this.#em / 5);
    this.#pen.globalAlpha = 1;
  }

  /** Each kind has its own shape, since colours are lost in sunlight. */
  #drawMarker({ marker: { kind, age }, x, y }) {
    const [pen, r, colour] = [this.#pen, this.#em * 0.55, this.#colours[kind]];
    const corners = {
      post: [[-1, -1], [1, -1], [1, 1], [-1, 1]],
      place: [[0, -1.3], [1.1, 0], [0, 1.3], [-1.1, 0]],
      alarm: [[0, -1.5], [1.4, 1], [-1.4, 1]],
    }[kind];
    if (kind in WORDS) {
      Object.assign(pen, { fillStyle: colour, globalAlpha: 0.25 }).beginPath();
      pen.arc(x, y, 2.4 * r, 0, 2 * Math.PI);
      pen.fill();
      pen.globalAlpha = 1;
    }
    pen.beginPath();
    if (corners) for (const [right, down] of corners) pen.lineTo(x + right * r, y + down * r);
    else pen.arc(x, y, r, 0, 2 * Math.PI);
    pen.closePath();
    const [fillStyle, strokeStyle] = age > OLD_FIX ? [this.#colours.paper, colour] : [colour, this.#colours.paper];
    Object.assign(pen, { fillStyle, strokeStyle, lineWidth: 2.5 }).fill();
    pen.stroke();
  }

  /** Each label takes the nearest free place. In a crowd, those of least rank are left out. */
  #placeLabels(seen, taken) {
    const labels = [];
    const markers = seen.map((at) => around(at, 0.75 * this.#em));
    for (const at of seen) {
      const { id, kind, age } = at.marker;
      const letters = [...at.marker.name];
      const name = letters.length > 24 ? `${letters.slice(0, 23).join("")}…` : at.marker.name;
      const note = [WORDS[kind], typeof age === "number" && ageText(age)].filter(Boolean).join(" · ");
      const measure = (text, size, weight) => {
        this.#font(size, weight);
        return this.#pen.measureText(text).width;
      };
      // Every digit counts as a 0, and one digit as two, so that a label stays put as its fix ages.
      const w = Math.max(measure(name, 1, 700), measure(note.replace(/\d\d?/, "00"), 0.8, 600)) + 12;
      const h = (note ? 2.4 : 1.55) * this.#em;
      const places = [1, 2.5, 4.5, 7].flatMap((away) => [
        [1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1],
      ].map(([right, down]) => {
        const anchor = { x: at.x + right * away * this.#em, y: at.y + down * away * this.#em };
        return { x: anchor.x + (right - 1) * w / 2, y: anchor.y + (down - 1) * h / 2, w, h, anchor };
      })).filter(({ x, y }) => x >= 0 && y >= 0 && x + w <= this.#width && y + h <= this.#height);
      const clearOf = (boxes) => places.find((place) => !boxes.some((box) => overlap(box, place)));
      const place = clearOf([...taken, ...labels, ...markers]) ?? (kind in WORDS && clearOf([...taken, ...labels]));
      if (place) labels.push({ ...place, at, name, note, act: () => this.#onPick?.(id) });
    }
    return labels;
  }

  #drawLabel(label) {
    const { paper, ink, faint, [label.at.marker.kind]: colour } = this.#colours;
    const isLoud = label.at.marker.kind in WORDS;
    this.#box(label, isLoud ? colour : paper, colour);
    this.#write(label.name, label.x + 6, label.y + 0.82 * this.#em, isLoud ? paper : ink, 1, 700);
    this.#write(label.note, label.x + 6, label.y + 1.8 * this.#em, isLoud ? paper : faint, 0.8, 600);
  }

  /** In a column, or in a row on a map that is too low for that. */
  #buttons() {
    const [right, down] = this.#height < 3 * (BUTTON + 6) + 6 ? [-1, 0] : [0, 1];
    return [["+", () => this.#zoomBy(1)], ["−", () => this.#zoomBy(-1)], ["All", () => this.fit()]].map(
      ([text, act], n) => ({
        x: this.#width - (BUTTON + 6) * (1 - right * n), y: 6 + (BUTTON + 6) * down * n, w: BUTTON, h: BUTTON, text, act,
      }),
    );
  }

  #drawButton(button) {
    const { paper, ink, faint } = this.#colours;
    this.#box(button, paper, faint);
    this.#pen.textAlign = "center";
    this.#write(button.text, button.x + BUTTON / 2, button.y + BUTTON / 2, ink, (button.text[1] ? 17 : 28) / this.#em, 600);
    this.#pen.textAlign = "left";
  }
}
