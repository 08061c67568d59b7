// How each thing looks. The lanes and the legend both draw with these.

const rootStyle = getComputedStyle(document.documentElement);
const colours = {};
const colour = (name) => (colours[name] ??= rootStyle.getPropertyValue(`--${name}`).trim());

// Hatching and height say the same as the colours, for a washed-out projector.
const LOOKS = {
  transmission_arbitration: { name: "on air, arbitrating", fill: "arbitrator", ink: "paper" },
  has_permission: { name: "on air", fill: "permission" },
  anyway: { name: "on air anyway", fill: "anyway", ink: "paper", outlined: true },
  emergency: { name: "emergency", fill: "emergency", ink: "paper", hatched: true },
  imminent_peril: { name: "imminent peril", fill: "peril", hatched: true },
  pending_request: { name: "asking", fill: "asking", outlined: true },
  queued: { name: "queued", fill: "queued", outlined: true },
  pending_delegated: { name: "handing over", fill: "handing", ink: "paper", size: 0.6 },
  has_no_permission: { name: "listening", fill: "listening", size: 0.25 },
  silence: { name: "silence", fill: "rule", size: 0 },
  start_stop: { name: "not in the call", fill: "paper", size: 0 },
  down: { name: "down", fill: "down", ink: "paper", hatched: true, size: 0.6 },
  missing: { name: "no record", fill: "rule", hatched: true },
};
const MARKS = {
  press: "press", urgent: "urgent press", queued: "told its position",
  refused: "refused", revoked: "revoked", alert: "alert", call: "call control",
};

const lookOf = ([, , state, callType, , anyway]) => (
  LOOKS[callType] ?? LOOKS[anyway ?? state] ?? { name: state, fill: "listening", outlined: true }
);

function spanText(span) {
  const [, , state, callType, priority, anyway] = span;
  if (!callType) return lookOf(span).name;
  const urgency = LOOKS[callType] ? `${LOOKS[callType].name.toUpperCase()} · ` : "";
  return `${urgency}${LOOKS[anyway ?? state].name} · priority ${priority}`;
}

/** Size a canvas for the screen's density, which also clears it. */
function surface(canvas, height, width = canvas.clientWidth) {
  canvas.style.height = `${height}px`;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.textBaseline = "middle";
  return pen;
}

function clipToPlot(pen, height) {
  pen.beginPath();
  pen.rect(view.left - 1, 0, view.right - view.left + 6, height);
  pen.clip();
}

function box(pen, fill, x, y, width, height, alpha = 1) {
  pen.globalAlpha = alpha;
  pen.fillStyle = colour(fill);
  pen.fillRect(x, y, width, height);
  pen.globalAlpha = 1;
}

function stroke(pen, ink, width, ...points) {
  pen.strokeStyle = colour(ink);
  pen.lineWidth = width;
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  pen.stroke();
}

function shape(pen, fill, ...points) {
  stroke(pen, "paper", 2, ...points, points[0]);
  pen.fillStyle = colour(fill);
  pen.fill();
}

/** Write as much of the text as fits in `room`, and return the width that it took. */
function write(pen, text, x, y, options = {}) {
  const { ink = "ink", size = 13, bold, align = "left", room = Infinity, halo } = options;
  if (room < 16) return 0;
  pen.font = `${bold ? "bold " : ""}${size}px system-ui, sans-serif`;
  let { width } = pen.measureText(text);
  if (width > room) {
    const fits = Math.floor(text.length * room / width) - 2;
    if (options.whole || fits < 3) return 0;
    text = `${text.slice(0, fits)}…`;
    width = room;
  }
  if (halo) box(pen, halo, x - 2, y - size / 2 - 1, width + 4, size + 2);
  pen.fillStyle = colour(ink);
  pen.textAlign = align;
  pen.fillText(text, x, y);
  return width;
}

function paintBar(pen, look, x, top, width, room) {
  const height = Math.max(1, Math.round(room * (look.size ?? 1)));
  const y = Math.round(top + (room - height) / 2);
  box(pen, look.fill, x, y, width, height);
  if (look.outlined && width > 2) {
    pen.strokeStyle = colour("quiet");
    pen.lineWidth = 1;
    pen.strokeRect(x, y + 0.5, width, height - 1);
  }
  if (!look.hatched) return;
  pen.save();
  pen.beginPath();
  pen.rect(x, y, width, height);
  pen.clip();
  pen.globalAlpha = 0.45;
  for (let at = x - height; at < x + width; at += 9) {
    stroke(pen, "paper", 2, [at, y + height], [at + height, y]);
  }
  pen.restore();
}

function paintMark(pen, kind, x, y, r) {
  if (kind === "refused") {
    for (const [ink, width] of [["paper", r * 0.9], ["ink", r * 0.45]]) {
      stroke(pen, ink, width, [x - r, y - r], [x + r, y + r]);
      stroke(pen, ink, width, [x - r, y + r], [x + r, y - r]);
    }
  } else if (kind === "queued") {
    const d = r * 0.6;
    shape(pen, "ink", [x - d, y - d], [x + d, y - d], [x + d, y + d], [x - d, y + d]);
  } else if (kind === "call") {
    stroke(pen, "ink", r * 0.45, [x, y - r], [x, y + r]);
  } else if (kind === "revoked" || kind === "alert") {
    const d = r * 1.3;
    shape(pen, kind === "alert" ? "emergency" : "ink",
      [x - d, y], [x, y - d], [x + d, y], [x, y + d]);
  } else {
    shape(pen, kind === "urgent" ? "emergency" : "ink", [x - r, y - r], [x + r, y - r], [x, y + r]);
  }
}

function paintDot(pen, x, y, r, missed) {
  pen.beginPath();
  pen.arc(x, y, r, 0, 2 * Math.PI);
  pen.fillStyle = colour(missed ? "paper" : "quiet");
  pen.strokeStyle = colour(missed ? "bad" : "paper");
  pen.lineWidth = missed ? 1.5 : 1;
  pen.fill();
  pen.stroke();
}

/** Only what this drill shows. */
function drawLegend() {
  const add = (name, paint) => {
    const entry = byId("legend").appendChild(document.createElement("span"));
    entry.append(document.createElement("canvas"), name);
    paint(surface(entry.firstChild, 14, 20));
  };
  const used = new Set(drill.radios.flatMap((radio) => radio.spans.map(lookOf)));
  for (const look of Object.values(LOOKS).filter((each) => used.has(each))) {
    add(look.name, (pen) => paintBar(pen, look, 1, 0, 18, 14));
  }
  for (const [kind, name] of Object.entries(MARKS)) {
    if (marks.some((m) => m.kind === kind)) add(name, (pen) => paintMark(pen, kind, 12, 7, 5));
  }
  if (messages.length) add("message", (pen) => paintDot(pen, 12, 7, 4, false));
  if (drill.misses.some((missed) => missed?.length)) {
    add("missed a message", (pen) => paintDot(pen, 12, 7, 4, true));
  }
}
