// Hold to talk. The microphone and camera are sent only while a button is held.

import { send } from "./connection.js";
import { byId, setText } from "./dom.js";
import { playTone } from "./sound.js";

const CONFIRM = 200; // ms between confirmations; the radio releases without them
const DRAIN = 250; // ms for which the microphone outlasts the button, for the last word
const ARM = 1000; // ms for which the emergency button is held before it presses
const DEVICES = {
  audio: { echoCancellation: true, autoGainControl: true, noiseSuppression: true },
  video: { facingMode: "environment", width: 640, height: 360, frameRate: 15 },
};

const tracks = { audio: null, video: null };
let senders = {};
let number = 0;
let confirming = null;
let hasLapsed = false; // the connection ended the press, and not the user or the group
const held = new Map(); // what each finger or key holds: "talk", "arming" or "emergency"
const holds = (what) => [...held.values()].includes(what);

export function connectTalk(transceivers) {
  senders = Object.fromEntries(transceivers.map((transceiver) => {
    transceiver.direction = "sendonly";
    return [transceiver.receiver.track.kind, transceiver.sender];
  }));
}

export function showPress({ number: answered, state, text }) {
  if (answered !== number || !confirming) return;
  if (state !== document.body.dataset.press) playTone(state);
  hasLapsed = state === "lapsed";
  if (state === "ended" || hasLapsed) stop();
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
    if (!confirming) show("ended", byId("press").textContent);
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
  hasLapsed = false;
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

export function loseConnection() {
  hasLapsed ||= Boolean(confirming);
  release("Cut off: no connection to the radio");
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
// An emergency that is still held outlasts a lost connection, as on the radio's own button.
setInterval(() => {
  if (hasLapsed && holds("emergency") && !document.querySelector("footer").hidden) press(true);
}, 500);
