// Browsers play sound only after a touch, so until then a button asks for one.

import { byId } from "./dom.js";

const TONES = { // pitch in Hz and length in seconds, of each note
  granted: [[880, 0.06], [1320, 0.08]],
  warning: [[1000, 0.06], [0, 0.06], [1000, 0.06]],
  ended: [[330, 0.15], [220, 0.3]],
  lapsed: [[330, 0.3]],
  alarm: [[960, 0.25], [720, 0.25], [960, 0.25], [720, 0.25]],
};
const context = new AudioContext();

export function playTone(name) {
  let at = context.currentTime;
  for (const [frequency, seconds] of context.state === "running" ? TONES[name] ?? [] : []) {
    const note = new OscillatorNode(context, { frequency, type: "triangle" });
    note.connect(new GainNode(context, { gain: 0.4 })).connect(context.destination);
    note.start(at);
    note.stop(at += seconds);
  }
}

export function showSoundButton(connected) {
  byId("sound").hidden = !connected || context.state === "running";
}

addEventListener("click", () => {
  context.resume();
  for (const player of document.querySelectorAll("audio, video")) player.play().catch(() => {});
}, true);
