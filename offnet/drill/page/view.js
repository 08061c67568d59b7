// The drill, the part of it in view, and where things fall on the screen.

const byId = (id) => document.getElementById(id);
const clamp = (value, least, most) => Math.max(least, Math.min(most, value));

const drill = JSON.parse(byId("data").textContent);
const messages = drill.messages.map(([time, lane, wording, miss]) => (
  { time, lane, ...drill.wordings[wording], missed: drill.misses[miss] }
));
const marks = drill.marks.map(([time, lane, kind, text]) => ({ time, lane, kind, text }));

const SHORTEST_VIEW = 0.005;
const view = { start: 0, end: drill.duration, left: 0, right: 1, lane: 1, chosen: -1, brush: null };

const xOf = (time) => view.left + (time - view.start) / perPixel();
const timeAt = (x) => view.start + (x - view.left) * perPixel();
const perPixel = () => (view.end - view.start) / (view.right - view.left);
const inView = (start, end = start) => end >= view.start && start <= view.end;

/** The left edge and width of a stretch of time, cut to the view and never too thin to see. */
function extent(start, end, thinnest = 1) {
  const x = Math.max(xOf(start), view.left - 4);
  return [x, Math.max(thinnest, Math.min(xOf(end), view.right + 4) - x)];
}

/** A tall lane has its bar above and its messages below; in a low one they share the room. */
function laneAt(lane) {
  const top = lane * view.lane;
  if (view.lane < 36) {
    return { top, bar: top + 2, height: view.lane - 4, wire: top + view.lane / 2, tall: false };
  }
  const height = view.lane - 30;
  return { top, bar: top + 9, height, wire: top + view.lane - 11, tall: true };
}

function setView(start, end) {
  const length = clamp(end - start, SHORTEST_VIEW, drill.duration);
  view.start = clamp(start, 0, drill.duration - length);
  view.end = view.start + length;
}

/** A time with as many decimals as it takes to tell it from one `step` away. */
function clock(time, step = 0.001) {
  return `${time.toFixed(clamp(Math.ceil(-Math.log10(step) - 1e-9), 0, 4))} s`;
}

function ticks() {
  const least = perPixel() * 85;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  const times = [];
  for (let n = Math.ceil(view.start / step); n * step <= view.end + 1e-9; n++) times.push(n * step);
  return { step, times };
}
