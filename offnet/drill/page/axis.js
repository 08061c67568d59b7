// The rows above the lanes: times, faults, violations if there are any, and the number on air.

const hasViolations = drill.happenings.some((each) => each.kind === "violation");
const ROWS = { fault: 34, violation: 55, onAir: hasViolations ? 68 : 47 };
const ON_AIR_HEIGHT = 36;
const AXIS_HEIGHT = ROWS.onAir + ON_AIR_HEIGHT + 3;

function drawAxis() {
  const pen = surface(byId("axis"), AXIS_HEIGHT);
  const style = { ink: "quiet", align: "right" };
  const heading = (text, y) => write(pen, text, view.left - 12, y, style);
  heading("faults", ROWS.fault);
  if (hasViolations) heading("violations", ROWS.violation);
  heading("on air", ROWS.onAir + ON_AIR_HEIGHT / 2);
  const { step, times } = ticks();
  for (const time of times) {
    const x = Math.round(xOf(time));
    box(pen, "rule", x, 19, 1, AXIS_HEIGHT);
    write(pen, clock(time, step), x, 10, { align: x > view.right - 30 ? "right" : "center" });
  }
  clipToPlot(pen, AXIS_HEIGHT);
  box(pen, "listening", view.left, 20, view.right - view.left, 1);
  if (view.end - view.start < drill.duration * 0.999) { // where the view lies in the whole drill
    const scale = (view.right - view.left) / drill.duration;
    const width = Math.max(4, (view.end - view.start) * scale);
    box(pen, "arbitrator", view.left + view.start * scale, 19, width, 3);
  }
  drawFlags(pen, "fault", "fault");
  drawFlags(pen, "violation", "bad");
  drawOnAir(pen);
  if (view.brush) box(pen, "arbitrator", view.brush[0], 0, view.brush[1], AXIS_HEIGHT, 0.2);
}

function drawFlags(pen, kind, ink) {
  const shown = drill.happenings.filter((h) => h.kind === kind && inView(h.start, h.end));
  const y = ROWS[kind];
  shown.forEach((each, n) => {
    const [left, width] = extent(each.start, each.end);
    const x = Math.max(left, view.left);
    box(pen, ink, left, y + 7, width, 2);
    box(pen, ink, x - 1, y - 9, 3, 18);
    const room = (shown[n + 1] ? xOf(shown[n + 1].start) : view.right) - x - 14;
    write(pen, each.text, x + 7, y - 1, { ink, room, halo: "paper" });
  });
}

function drawOnAir(pen) {
  const shown = drill.onAir.filter(([start, end, count]) => count && inView(start, end));
  // A stampede must not flatten the limit into the floor.
  const most = Math.min(shown.reduce((a, row) => Math.max(a, row[2]), 0), 4 * drill.limit);
  const floor = ROWS.onAir + ON_AIR_HEIGHT;
  const heightOf = (count) => Math.min(1, count / Math.max(most, drill.limit + 1)) * ON_AIR_HEIGHT;
  const limit = heightOf(drill.limit);
  for (const [start, end, count] of shown) {
    const [x, width] = extent(start, end);
    const height = heightOf(count);
    box(pen, "listening", Math.floor(x), floor - height, Math.ceil(width) + 1, height);
  }
  // Islands may hold more than the limit between them, so only true overlaps are red.
  for (const [from, to] of drill.overlaps.filter(([start, end]) => inView(start, end))) {
    const [x, width] = extent(from, to, 3);
    box(pen, "bad", x, ROWS.onAir, width, ON_AIR_HEIGHT - limit);
  }
  pen.setLineDash([4, 4]);
  stroke(pen, "quiet", 1, [view.left, floor - limit], [view.right, floor - limit]);
  pen.setLineDash([]);
  write(pen, `limit ${drill.limit}`, view.left + 6, floor - limit, { size: 12, halo: "paper" });
  box(pen, "quiet", view.left, floor, view.right - view.left, 1);
}
