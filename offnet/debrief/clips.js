// A click on a transmission, in the timeline or in the list, plays its clip.

const clipButtons = [...document.querySelectorAll("#clips button")];
let playing = -1;

function play(index) {
  const { file, name, clock: time } = drill.clips[playing = index];
  clipButtons.forEach((button, n) => button.setAttribute("aria-current", n === index));
  byId("playing").textContent = `${name}, ${time}`;
  byId("player").src = file;
  byId("player").play().catch(() => {});
  byId("player").scrollIntoView({ block: "nearest" });
}

clipButtons.forEach((button, index) => button.addEventListener("click", () => play(index)));
byId("player").addEventListener("error", () => {
  byId("playing").textContent = `${drill.clips[playing].file} cannot be played`;
});

let pressedAt = 0;
byId("lanes").addEventListener("pointerdown", (event) => { pressedAt = event.offsetX; });
byId("lanes").addEventListener("click", ({ offsetX: x, offsetY: y }) => {
  const lane = Math.floor(y / view.lane);
  const spans = Math.abs(x - pressedAt) > REACH ? [] : drill.radios[lane]?.spans ?? [];
  const span = spans.findLast(([start, end]) => xOf(start) - REACH <= x && x <= xOf(end) + REACH);
  if (!span) return;
  // A clip may begin a little before or after its transmission's event.
  const time = Math.min(Math.max(timeAt(x), span[0] + 1), span[1]);
  const index = drill.clips.findLastIndex((clip) => clip.lane === lane && clip.start <= time);
  if (index >= 0) play(index);
});
