// Tones, and a screen that stays on. Browsers allow both only after a touch, if at all.

import { byId } from "./dom.js";

const TONES = { // pitch in Hz and length in seconds, of each note
  granted: [[880, 0.06], [1320, 0.08]],
  warning: [[1000, 0.06], [0, 0.06], [1000, 0.06]],
  ended: [[330, 0.15], [220, 0.3]],
  message: [[660, 0.08], [990, 0.16]],
  ring: [[520, 0.2], [0, 0.1], [520, 0.2]],
  alarm: [[960, 0.25], [720, 0.25], [960, 0.25], [720, 0.25]],
};
const START_TIME = 2000; // ms after a touch, by which sound works if it ever will
const context = "AudioContext" in window ? new AudioContext() : null;
const isIos = /iPhone|iPad|Macintosh/.test(navigator.userAgent) && navigator.maxTouchPoints > 1;
let touchedAt = Infinity; // the first touch since sound last worked
let wakeLock = null;
let isAsking = false;
let isRefused = false;

export function playTone(name) {
  if (context?.state !== "running") return;
  let at = context.currentTime;
  for (const [frequency, seconds] of TONES[name] ?? []) {
    const note = new OscillatorNode(context, { frequency, type: "triangle" });
    note.connect(new GainNode(context, { gain: 0.4 })).connect(context.destination);
    note.start(at);
    note.stop(at += seconds);
  }
}

/** Unless a type is set, an iPhone's silent switch mutes the tones. "playback" bars the microphone. */
export function setAudioSession(records) {
  if (navigator.audioSession) navigator.audioSession.type = records ? "play-and-record" : "playback";
}

const isMute = () => !context || (context.state !== "running" && performance.now() - touchedAt > START_TIME);

export function showSoundButton(isLive) {
  if (context?.state === "running") touchedAt = Infinity;
  byId("sound").hidden = !isLive || isMute() || context.state === "running";
}

/** Why this screen could miss an alarm. */
export function shortcomings() {
  const why = isSecureContext ? "" : " without https";
  return [
    isMute() && "This browser cannot sound an alarm.",
    isIos && !navigator.audioSession && "The silent switch mutes alarms.",
    (!navigator.wakeLock || isRefused) && `This page cannot keep the screen awake${why}.`,
  ].filter(Boolean);
}

async function keepAwake() {
  if (!navigator.wakeLock || document.hidden || isAsking || wakeLock?.released === false) return;
  isAsking = true;
  wakeLock = await navigator.wakeLock.request("screen").catch(() => null);
  [isAsking, isRefused] = [false, !wakeLock];
  wakeLock?.addEventListener("release", () => { isRefused = !document.hidden; });
}

addEventListener("click", () => {
  touchedAt = Math.min(touchedAt, performance.now());
  context?.resume().catch(() => {});
  keepAwake();
  for (const player of document.querySelectorAll("audio, video")) player.play().catch(() => {});
}, true);
document.addEventListener("visibilitychange", keepAwake);
setAudioSession(false);
keepAwake();
