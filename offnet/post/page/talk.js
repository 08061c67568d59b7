// Hold to talk. The microphone and camera are sent only while a button is held.

import { send } from "./connection.js";
import { byId, setText } from "./dom.js";
import { playTone, setAudioSession } from "./sound.js";
import { joined } from "./words.js";

const CONFIRM = 200; // ms between confirmations; the radio releases without them
const DRAIN = 250; // ms for which the microphone outlasts the button, for the last word
const ARM = 1000; // ms for which the emergency button is held before it presses
const LINGER = 6000; // ms for which a refusal or a fault stays on the screen
const DEVICES = {
  audio: { echoCancellation: true, autoGainControl: true, noiseSuppression: true },
  video: { facingMode: "environment", width: 640, height: 360, frameRate: 15 },
};

const tracks = { audio: null, video: null };
let senders = {};
let number = 0;
let confirming = null;
let radio = null;
let shown = { state: "ended", text: "", at: 0 };
let pressedTo = ""; // a press stays in its group, even if the channel is switched
const deviceFaults = {};
const opening = new Set();
const held = new Map(); // what each finger or key holds: "talk", "arming" or "emergency"
const holds = (what) => [...held.values()].includes(what);

export function connectTalk(transceivers) {
  senders = Object.fromEntries(transceivers.map((transceiver) => {
    transceiver.direction = "sendonly";
    return [transceiver.receiver.track.kind, transceiver.sender];
  }));
}

/** `latest` is the radio's state, or null while there is none. */
export function showPress(latest) {
  radio = latest;
  if (!radio) release("Cut off: no connection to the radio");
  else if (radio.press.number === number && confirming) {
    const { state, text } = radio.press;
    if (state !== shown.state) playTone(state);
    if (state === "ended") stop();
    show(state, text);
  }
  draw();
}

function show(state, text) {
  shown = { state, text, at: performance.now() };
  draw();
}

function draw() {
  const { state, text, at } = shown;
  const left = state === "warning" && radio?.time_left != null && `${Math.ceil(radio.time_left)} s left`;
  const isStale = state === "ended" && !held.size && performance.now() - at > LINGER;
  document.body.dataset.press = state;
  setText(byId("press"), joined(!isStale && text, left, ...Object.values(deviceFaults).map(
    (fault) => (confirming || performance.now() - fault.at < LINGER) && fault.text,
  )));
  const label = { granted: "On the air", warning: "On the air", waiting: "Wait" }[state];
  const target = confirming ? pressedTo : radio?.talk_to;
  setText(byId("talk").firstChild, label ?? (tracks.audio ? "Hold to talk" : "Turn microphone on"));
  setText(byId("talk").lastChild, radio ? `${label || tracks.audio ? "to" : "to talk to"} ${target}` : "no connection");
  const elsewhere = radio && radio.emergency_to !== radio.talk_to;
  setText(byId("emergency").lastChild, elsewhere ? `to ${radio.emergency_to}` : "hold for 1 s");
}

export const hasMicrophone = () => Boolean(tracks.audio);

async function open(kind) {
  if (opening.has(kind)) return;
  opening.add(kind);
  if (kind === "audio") setAudioSession(true);
  try {
    const stream = await navigator.mediaDevices.getUserMedia({ [kind]: DEVICES[kind] });
    [tracks[kind]] = stream.getTracks();
    if (!opening.delete(kind)) return close(kind); // it was turned off while the browser asked
    tracks[kind].onended = () => close(kind, "has stopped");
    delete deviceFaults[kind];
    draw();
    if (confirming) await senders[kind]?.replaceTrack(tracks[kind]);
  } catch (error) {
    close(kind, `cannot be used: ${error.message}`);
  }
}

function close(kind, why) {
  opening.delete(kind);
  tracks[kind]?.stop();
  tracks[kind] = null;
  if (kind === "video") byId("camera").checked = false;
  else setAudioSession(false);
  const name = kind === "video" ? "camera" : "microphone";
  if (why) deviceFaults[kind] = { text: `The ${name} ${why}`, at: performance.now() };
  draw();
}

export function closeDevices() {
  held.clear();
  for (const kind of Object.keys(tracks)) close(kind);
}

/** An emergency goes on the air even without a microphone. */
function press(emergency) {
  if (!tracks.audio) open("audio");
  if (!radio || (!tracks.audio && !emergency)) return;
  clearInterval(confirming);
  pressedTo = emergency ? radio.emergency_to : radio.talk_to;
  confirming = setInterval(() => send({ do: "hold" }), CONFIRM);
  for (const [kind, sender] of Object.entries(senders)) sender.replaceTrack(tracks[kind]);
  send({ do: "press", number: ++number, emergency, camera: Boolean(tracks.video) });
  show("waiting", "Asking…");
}

function stop(after = 0) {
  clearInterval(confirming);
  confirming = null;
  setTimeout(() => {
    if (confirming) return;
    for (const sender of Object.values(senders)) sender.replaceTrack(null).catch(() => {});
  }, after);
}

function release(why = "") {
  if (!confirming) return;
  stop(DRAIN);
  send({ do: "release" });
  show("ended", why);
  if (why) playTone("ended");
}

function hold(holder, button) {
  if (button.id === "talk") {
    held.set(holder, "talk");
    if (!confirming) press(false);
    return;
  }
  held.set(holder, "arming");
  button.classList.add("arming");
  clearTimeout(button.timer);
  button.timer = setTimeout(() => {
    if (held.get(holder) !== "arming") return;
    held.set(holder, "emergency");
    press(true);
  }, ARM);
}

/** The press lasts until the last holder has let go. */
function letGo(holders, why) {
  for (const holder of holders) held.delete(holder);
  if (!holds("arming") && !holds("emergency")) byId("emergency").classList.remove("arming");
  if (!holds("talk") && !holds("emergency")) release(why);
}

for (const button of [byId("talk"), byId("emergency")]) {
  button.addEventListener("pointerdown", (event) => event.button || hold(event.pointerId, button));
  button.addEventListener("keydown", ({ key, repeat }) => {
    if ([" ", "Enter"].includes(key) && !repeat) hold(key, button);
  });
  button.addEventListener("contextmenu", (event) => event.preventDefault());
}
for (const name of ["pointerup", "pointercancel", "keyup"]) {
  addEventListener(name, (event) => letGo([event.pointerId ?? event.key]));
}
// The browser's question about the microphone takes the focus, and must not end an emergency.
addEventListener("blur", () => letGo([...held.keys()].filter(
  (holder) => typeof holder === "string" || held.get(holder) === "talk",
)));
document.addEventListener("visibilitychange", () => {
  letGo([...held.keys()], "Cut off: the page was hidden");
});
byId("camera").addEventListener("change", (e) => (e.target.checked ? open : close)("video"));
// An emergency that is still held is pressed again, whatever ended it, as on the radio's own button.
setInterval(() => {
  if (holds("emergency") && !confirming && radio) press(true);
  draw();
}, 1000);
