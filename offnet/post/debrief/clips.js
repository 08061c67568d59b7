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
  const ofLane = drill.clips.filter((clip) => clip.lane === lane && clip.start <= span[1] + 1);
  const own = ofLane.filter((clip) => clip.start >= span[0] - 1);
  const goesOn = spans.some(([, end]) => end === span[0]); // the same press, at a new rank
  const clip = own.findLast(({ start }) => start <= timeAt(x)) ?? own[0] ?? (goesOn && ofLane.at(-1));
  if (clip) play(drill.clips.indexOf(clip));
});
