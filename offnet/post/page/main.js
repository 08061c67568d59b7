// Draws the whole page from the radio's latest state, so that a missed one leaves nothing wrong.

import { showAlarms, silenceAlarms } from "./alarms.js";
import { NO_MEDIA, ask, connect, lack, reconnect } from "./connection.js";
import { button, byId, element, onAction, setChildren, setNotice, setText, showView } from "./dom.js";
import { keepMessages, showMessages } from "./messages.js";
import { playTone, setAudioSession, shortcomings, showSoundButton } from "./sound.js";
import { closeDevices, connectTalk, hasMicrophone, showPress } from "./talk.js";
import { dropMap, keepTracks, loadMap, showTeam } from "./team.js";
import { attach, showTiles } from "./tiles.js";
import { choice, setClock } from "./words.js";

const MAP_RETRY = 10000; // ms
let state = null; // the latest that had the radio's status
let trouble = "Connecting…";
let isLive = false;
let mayTalk = false;
let mapDue = 0;
let mayCapture = false;
const dismissed = new Set();
const warnings = () => [lack, ...shortcomings()].filter(Boolean);

function draw() {
  document.body.classList.toggle("live", isLive);
  document.body.classList.toggle("talks", mayTalk);
  setNotice("trouble", trouble);
  byId("allow").hidden = trouble !== NO_MEDIA || !navigator.mediaDevices || mayCapture;
  setNotice("screen", warnings().filter((text) => !dismissed.has(text)).join(" "));
  showSoundButton(isLive);
  setText(byId("radio"), state?.radio ?? "offnet");
  showAlarms(state, { isLive, mayTalk });
  showTiles(isLive ? state.tiles : [], state?.selected);
  if (!isLive) return;

  setChildren(byId("group"), state.groups.map(({ name, label }) => element("option", label, "", { value: name })));
  if (byId("group").value !== state.selected) byId("group").value = state.selected;
  byId("group").disabled = !mayTalk;
  const talking = state.talking.join(", ");
  setText(byId("on-air"), talking);
  setText(byId("idle"), state.calls[0]?.text ?? (talking ? `On the air: ${talking}` : "Nobody is talking"));
  setChildren(byId("calls"), state.calls.map(callNotice));
  setNotice("own-alert", state.alert);
  setNotice("network", state.network);
  byId("waiting").hidden = !state.queue.length;
  setChildren(byId("queue"), state.queue.map((name) => element("li", name)));
  setChildren(byId("notes"), [...state.faults, ...warnings()].map((text) => element("li", text)));
  setText(byId("link"), state.link);
  showTeam(state);
  showMessages(state);
}

function callNotice({ group, text, rings }) {
  const actions = Object.entries(rings ? { accept: "Accept", reject: "Reject" } : { end: "End" });
  const buttons = actions.map(([action, label]) => mayTalk && button(label, "call", action, group));
  return element("div", [element("p", text), ...buttons], "notice call");
}

function onState(latest, mediaFault) {
  keepTracks(latest.tracks);
  if (latest.messages) keepMessages(latest.messages);
  setClock(latest.now);
  isLive = !latest.fault;
  if (isLive) state = latest;
  trouble = latest.fault ?? (latest.link_up ? mediaFault : latest.link);
  showPress(isLive ? latest : null);
  followMapFile(latest.has_map);
  draw();
}

async function followMapFile(hasMap) {
  if (!hasMap) {
    mapDue = 0;
    dropMap();
  } else if (performance.now() >= mapDue) {
    mapDue = Infinity;
    if (!await loadMap()) mapDue = performance.now() + MAP_RETRY;
  }
}

function onOffer(transceivers, talks) {
  [mayTalk, mapDue] = [talks, 0];
  connectTalk(attach(transceivers));
  draw();
}

function onLost(why, isFinal) {
  [trouble, isLive] = [why, false];
  showPress(null);
  if (isFinal) {
    [state, mayTalk] = [null, false];
    closeDevices();
  }
  draw();
}

async function request(what) {
  const failure = await ask(what);
  setNotice("refusal", failure ? `Not done: ${failure}` : "");
}

const onClick = (selector, act) => document.querySelector(selector).addEventListener("click", act);
onClick("#cancel", () => request({ do: "cancel_alert" }));
onClick("#who", () => request({ do: "who", group: state.home.name }));
onClick("#acknowledge", silenceAlarms);
onClick("#refusal button", () => setNotice("refusal", ""));
onClick("#screen button", () => warnings().forEach((text) => dismissed.add(text)));
onClick("nav", ({ target }) => target.closest("button") && showView(target.closest("button").value));
// Until a page may capture, Safari's WebRTC uses only the default route, which may be the mobile network.
onClick("#allow", async () => {
  setAudioSession(true);
  try {
    for (const track of (await navigator.mediaDevices.getUserMedia({ audio: true })).getTracks()) track.stop();
    mayCapture = true;
    reconnect();
  } catch (error) {
    setNotice("refusal", `The microphone cannot be used: ${error.message}`);
  }
  setAudioSession(hasMicrophone());
});
onAction("select", (group) => request({ do: "select", group }));
onAction("call", (action, group) => request({ do: "call", action, group }));
byId("group").addEventListener("change", ({ target }) => request({ do: "select", group: target.value }));

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const isDark = () => (choice("theme") ? choice("theme") === "dark" : prefersDark.matches);
const showTheme = () => document.documentElement.classList.toggle("dark", isDark());
onClick("#theme", () => {
  choice("theme", isDark() ? "light" : "dark");
  showTheme();
});
prefersDark.addEventListener("change", showTheme);

addEventListener("click", draw);
addEventListener("hashchange", () => location.reload());
setInterval(() => isLive || draw(), 1000); // an alarm goes on ageing
setInterval(() => isLive && state.calls.some((call) => call.rings) && playTone("ring"), 3000);
showTheme();
showView("live");
connect({ onOffer, onState, onLost });
