// Hold to talk. The microphone and camera are sent only while a button is held.

import { byId, setText } from "./dom.js";
import { playTone } from "./sound.js";

const CONFIRM = 200; // ms between confirmations; the radio releases without them
const ARM = 1000; // ms for which the emergency button is held before it presses
const DEVICES = {
  audio: { echoCancellation: true },
  video: { facingMode: "environment", width: 640, height: 360, frameRate: 15 },
};

const tracks = { audio: null, video: null };
let send = () => {};
let senders = {};
let number = 0;
let confirming = null;
let arming = null;

export function connectTalk(transceivers, sendRequest) {
  send = sendRequest;
  senders = Object.fromEntries(transceivers.map((transceiver) => {
    transceiver.direction = "sendonly";
    return [transceiver.receiver.track.kind, transceiver.sender];
  }));
}

export function showPress({ number: answered, state, text }) {
  if (answered !== number || !confirming) return;
  if (state !== document.body.dataset.press) playTone(state);
  if (state === "ended") stop();
  show(state, text);
}

function show(state, text) {
  document.body.dataset.press = state;
  setText(byId("press"), text);
  const label = { granted: "On the air", warning: "On the air", waiting: "Wait" }[state];
  setText(byId("talk"), label ?? (tracks.audio ? "Hold to talk" : "Turn microphone on"));
}

async function open(kind) {
  try {
    const stream = await navigator.mediaDevices.getUserMedia({ [kind]: DEVICES[kind] });
    [tracks[kind]] = stream.getTracks();
    tracks[kind].onended = () => close(kind, "has stopped");
    if (!confirming) show("ended", "");
    else await senders[kind]?.replaceTrack(tracks[kind]);
  } catch (error) {
    close(kind, `cannot be used: ${error.message}`);
  }
}

function close(kind, why) {
  tracks[kind]?.stop();
  tracks[kind] = null;
  if (kind === "video") byId("camera").checked = false;
  const name = kind === "video" ? "camera" : "microphone";
  if (why) show(confirming ? document.body.dataset.press : "ended", `The ${name} ${why}`);
}

/** An emergency goes on the air even without a microphone. */
function press(emergency) {
  if (!tracks.audio) open("audio");
  if (!tracks.audio && !emergency) return;
  clearInterval(confirming);
  confirming = setInterval(() => send({ do: "hold" }), CONFIRM);
  for (const [kind, sender] of Object.entries(senders)) sender.replaceTrack(tracks[kind]);
  send({ do: "press", number: ++number, emergency, camera: Boolean(tracks.video) });
  show("waiting", "Asking…");
}

function stop() {
  clearInterval(confirming);
  clearTimeout(arming);
  confirming = null;
  byId("emergency").classList.remove("arming");
  for (const sender of Object.values(senders)) sender.replaceTrack(null).catch(() => {});
}

export function release(why = "") {
  const wasPressed = confirming;
  stop();
  if (!wasPressed) return;
  send({ do: "release" });
  show("ended", why);
  if (why) playTone("ended");
}

function whileHeld(button, start) {
  button.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    button.setPointerCapture(event.pointerId);
    start();
  });
  button.addEventListener("keydown", (event) => {
    if ([" ", "Enter"].includes(event.key) && !event.repeat) start();
  });
  for (const name of ["pointerup", "pointercancel", "keyup"]) {
    button.addEventListener(name, () => release());
  }
  button.addEventListener("contextmenu", (event) => event.preventDefault());
}

whileHeld(byId("talk"), () => press(false));
whileHeld(byId("emergency"), () => {
  clearTimeout(arming);
  byId("emergency").classList.add("arming");
  arming = setTimeout(() => press(true), ARM);
});
byId("camera").addEventListener("change", (e) => (e.target.checked ? open : close)("video"));
addEventListener("blur", () => release());
document.addEventListener("visibilitychange", () => release("Cut off: the page was hidden"));
