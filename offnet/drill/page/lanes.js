// A lane for each radio: its states, its presses, and the messages between the lanes.

// With more messages in view, their lines would hide the lanes.
const MOST_IN_FULL = Math.max(150, 3 * drill.radios.length);

function drawLanes() {
  const height = view.lane * drill.radios.length;
  const pen = surface(byId("lanes"), height);
  box(pen, "paper", 0, 0, view.right + 6, height);
  drill.radios.forEach((radio, lane) => {
    const place = laneAt(lane);
    if (lane % 2) box(pen, "stripe", 0, place.top, view.right + 6, view.lane);
    write(pen, radio.name, view.left - 12, place.bar + place.height / 2, {
      size: Math.min(15, view.lane - 1), bold: true, align: "right", room: view.left - 12,
      ink: radio.missing === null ? "ink" : "bad",
    });
  });
  clipToPlot(pen, height);
  for (const time of ticks().times) box(pen, "rule", Math.round(xOf(time)), 0, 1, height, 0.7);
  drill.radios.forEach((radio, lane) => drawStates(pen, radio, laneAt(lane)));
  drill.happenings.forEach((each, n) => drawHappening(pen, each, n === view.chosen, height));
  const shown = shownMessages();
  if (shown.length <= MOST_IN_FULL) drawMessages(pen, shown);
  else drawMessageTicks(pen, shown);
  for (const { time, lane, kind } of marks.filter((mark) => inView(mark.time))) {
    const place = laneAt(lane);
    const above = place.tall && (kind === "press" || kind === "urgent");
    const y = above ? place.bar - 2 : place.bar + place.height / 2;
    paintMark(pen, kind, xOf(time), y, clamp(view.lane / 5, 3.5, 5.5));
  }
  const hint = shown.length > MOST_IN_FULL ? ": zoom in to read them" : "";
  const isCounted = messages.length && byId("show-messages").checked;
  const counted = isCounted ? ` · ${shown.length} messages${hint}` : "";
  byId("range").value = `${clock(view.start)} to ${clock(view.end)}${counted}`;
}

function shownMessages() {
  return byId("show-messages").checked ? messages.filter((each) => inView(each.time)) : [];
}

function drawStates(pen, radio, { bar, height }) {
  const middle = bar + height / 2;
  if (radio.missing !== null) {
    const room = view.right - view.left;
    paintBar(pen, LOOKS.missing, view.left, bar, room, height);
    write(pen, `no record: ${radio.missing}`, view.left + 10, middle, {
      size: Math.min(13, height + 1), room: room - 20, halo: "rule",
    });
  }
  for (const span of radio.spans.filter(([start, end]) => end > start && inView(start, end))) {
    const look = lookOf(span);
    const [x, width] = extent(span[0], span[1], look.size === undefined ? 2 : 1);
    paintBar(pen, look, x, bar, width, height);
    if (look.hatched && span[2] === "transmission_arbitration") {
      box(pen, "arbitrator", x, bar + height * 0.82, width, height * 0.18);
    }
    if (height * (look.size ?? 1) < 14) continue;
    const left = Math.max(x, view.left) + 10;
    const options = { ink: look.ink, room: x + width - left - 6, halo: look.fill, whole: true };
    if (!write(pen, spanText(span), left, middle, options)) {
      write(pen, look.name, left, middle, options);
    }
  }
}

function drawHappening(pen, { kind, start, end, radios }, chosen, height) {
  if (!inView(start, end)) return;
  const [x, width] = extent(start, end, 3);
  if (kind === "fault") {
    pen.setLineDash(chosen ? [] : [5, 4]);
    stroke(pen, "fault", chosen ? 3 : 1.5, [x, 0], [x, height]);
    pen.setLineDash([]);
    return;
  }
  if (!chosen && kind !== "violation" && kind !== "overlap") return;
  for (const lane of radios) {
    const { top } = laneAt(lane);
    box(pen, "bad", x, top, width, view.lane, 0.13);
    if (kind !== "violation" && !chosen) continue;
    pen.strokeStyle = colour("bad");
    pen.lineWidth = chosen ? 3 : 1.5;
    pen.strokeRect(x, top + 1, width, view.lane - 2);
  }
}

function drawMessageTicks(pen, shown) {
  const drawn = new Set();
  for (const { time, lane } of shown) {
    const x = Math.round(xOf(time));
    const { tall, wire, top } = laneAt(lane);
    const spot = x * drill.radios.length + lane;
    if (drawn.has(spot)) continue;
    drawn.add(spot);
    box(pen, "quiet", x, tall ? wire - 4 : top + view.lane - 2, 1, tall ? 7 : 2, 0.7);
  }
}

/** Every message is multicast. An arrow goes to the radio that it names, if that is another. */
function drawMessages(pen, shown) {
  const r = clamp(view.lane / 8, 2.5, 4);
  for (const { time, lane, subject, missed } of shown) {
    const [x, y] = [xOf(time), laneAt(lane).wire];
    pen.globalAlpha = 0.22;
    if (missed?.length) {
      const ends = [Math.min(lane, missed[0]), Math.max(lane, missed.at(-1))];
      stroke(pen, "bad", 1, ...ends.map((end) => [x, laneAt(end).wire]));
    }
    pen.globalAlpha = 1;
    if (subject !== null && subject !== lane) {
      const back = Math.sign(lane - subject);
      const tip = laneAt(subject).wire + back * r;
      stroke(pen, "ink", 1, [x, y], [x, tip]);
      stroke(pen, "ink", 1.5, [x - 4, tip + back * 6], [x, tip], [x + 4, tip + back * 6]);
    }
  }
  drill.radios.forEach((_, lane) => drawLabels(pen, lane, shown));
  for (const { time, missed } of shown) {
    for (const other of missed ?? []) paintDot(pen, xOf(time), laneAt(other).wire, r - 0.5, true);
  }
  for (const { time, lane } of shown) paintDot(pen, xOf(time), laneAt(lane).wire, r, false);
}

/** Messages on one spot share a label, which may run up to the next dot of the lane. */
function drawLabels(pen, lane, shown) {
  const { wire, tall } = laneAt(lane);
  const dots = shown.filter((each) => each.lane === lane || each.missed?.includes(lane));
  let spot = [];
  dots.forEach((message, n) => {
    if (message.lane === lane) spot.push(message);
    const x = xOf(message.time);
    const gap = (dots[n + 1] ? xOf(dots[n + 1].time) : Infinity) - x;
    if (gap < 3) return;
    const room = Math.min(gap, view.right - x) - 14;
    const halo = lane % 2 ? "stripe" : "paper";
    const options = { size: tall ? 12 : 10, room, halo, whole: true };
    const brief = ({ label }) => label.replace("Arbitration ", "Arb. ");
    for (const name of spot.length ? [messageTitle, brief] : []) {
      if (write(pen, [...new Set(spot.map(name))].join(", "), x + 8, wire, options)) break;
    }
    spot = [];
  });
}

function messageTitle({ label, lane, subject }) {
  if (subject === null || subject === lane) return label;
  return `${label} → ${drill.radios[subject].name}`;
}
