// The mouse and the keyboard, and the first drawing.

const jumps = [...document.querySelectorAll("#happenings button")];
let frame = 0;

function draw() {
  const pen = byId("lanes").getContext("2d");
  pen.font = "bold 15px system-ui, sans-serif";
  const longest = Math.max(...drill.radios.map((radio) => pen.measureText(radio.name).width));
  const width = byId("lanes").clientWidth;
  view.left = Math.round(clamp(longest + 16, 80, width / 5));
  view.right = Math.max(view.left + 1, width - 6);
  view.lane = clamp(Math.floor((innerHeight - 400) / drill.radios.length), 13, 62);
  drawAxis();
  drawLanes();
}

function redraw() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(draw);
}

function show(start, end) {
  setView(start, end);
  showTip([]);
  redraw();
}

function zoom(factor, about = (view.start + view.end) / 2) {
  const length = view.end - view.start;
  const scale = clamp(length * factor, SHORTEST_VIEW, drill.duration) / length;
  show(about - (about - view.start) * scale, about + (view.end - about) * scale);
}

function pan(pixels) {
  show(view.start + pixels * perPixel(), view.end + pixels * perPixel());
}

function jump(index) {
  if (!jumps.length) return;
  view.chosen = (index + jumps.length) % jumps.length;
  jumps.forEach((button, n) => button.setAttribute("aria-current", n === view.chosen));
  const { start, end, radios } = drill.happenings[view.chosen];
  const margin = end > start ? Math.max(0.1, (end - start) / 3) : 0.5;
  show(start - margin, end + margin);
  // Bring the first radio concerned out from under the rows that stay at the top.
  const lane = radios.length ? Math.min(...radios) : 0;
  const y = byId("lanes").getBoundingClientRect().top + laneAt(lane).top;
  const covered = byId("head").offsetHeight;
  if (y < covered || y + view.lane > innerHeight) scrollBy(0, y - covered - 3 * view.lane);
}

const KEYS = {
  "+": () => zoom(0.5),
  "=": () => zoom(0.5),
  "-": () => zoom(2),
  0: () => show(0, drill.duration),
  arrowleft: () => pan((view.left - view.right) / 5),
  arrowright: () => pan((view.right - view.left) / 5),
  n: () => jump(view.chosen + 1),
  p: () => jump(Math.max(view.chosen, 0) - 1),
};

/** `drag(from, last, x)` is called as a held pointer moves, and `drop(from, x)` at the end. */
function listen(canvas, tip, drag, drop) {
  let held = null;
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    held = { from: event.offsetX, last: event.offsetX };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!held) return showTip(tip(event.offsetX, event.offsetY), event);
    drag(held.from, held.last, event.offsetX);
    held.last = event.offsetX;
  });
  for (const name of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(name, () => {
      if (held) drop?.(held.from, held.last);
      held = null;
    });
  }
  canvas.addEventListener("pointerleave", () => showTip([]));
  canvas.addEventListener("dblclick", (e) => zoom(e.shiftKey ? 4 : 0.25, timeAt(e.offsetX)));
  // A plain wheel is left to scroll the page, which is long when the radios are many.
  canvas.addEventListener("wheel", (event) => {
    if (event.ctrlKey || event.metaKey) {
      zoom(Math.exp(clamp(event.deltaY, -50, 50) / 100), timeAt(event.offsetX));
    } else if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
      pan(event.deltaX || event.deltaY);
    } else return;
    event.preventDefault();
  }, { passive: false });
}

listen(byId("lanes"), laneTip, (_, last, x) => pan(last - x));
listen(byId("axis"), (x) => (x < view.left ? [] : axisTip(x)), (from, _, x) => {
  view.brush = [from, x - from];
  redraw();
}, (from, x) => {
  view.brush = null;
  if (Math.abs(x - from) > 4) setView(timeAt(Math.min(from, x)), timeAt(Math.max(from, x)));
  redraw();
});
addEventListener("keydown", (event) => {
  const act = KEYS[event.key.toLowerCase()];
  if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  act();
});
addEventListener("scroll", () => showTip([]));
addEventListener("resize", redraw);
jumps.forEach((button, index) => button.addEventListener("click", () => jump(index)));
byId("zoom-in").addEventListener("click", KEYS["+"]);
byId("zoom-out").addEventListener("click", KEYS["-"]);
byId("zoom-all").addEventListener("click", KEYS[0]);
byId("show-messages").addEventListener("change", redraw);
byId("hearing")?.addEventListener("pointermove", (e) => showTip(hearingTip(e.target), e));
byId("hearing")?.addEventListener("pointerleave", () => showTip([]));

drawLegend();
draw();
redraw(); // the lanes may have brought a scroll bar, which narrows them
