// Puts the radio's state on the page.

import { describeAlarm, showAlarms, silenceAlarms } from "./alarms.js";
import { connect, send } from "./connection.js";
import { byId, element, setChildren, setText } from "./dom.js";
import { showSoundButton } from "./sound.js";
import { connectTalk, loseConnection, showPress } from "./talk.js";
import { attach, showTiles } from "./tiles.js";

let mayTalk = false;
let alarms = [];

function showTrouble(text, isLive) {
  setText(byId("trouble"), text);
  byId("trouble").hidden = !text;
  byId("group").hidden = document.querySelector("main").hidden = !isLive;
  document.querySelector("footer").hidden = !(isLive && mayTalk);
  showSoundButton(isLive);
  if (isLive) return;
  showTiles([]);
  loseConnection();
}

function showRollCall(rollCall) {
  const age = rollCall?.age;
  const when = age < 120 ? `${Math.round(age)} s ago` : `${Math.round(age / 60)} min ago`;
  setText(byId("roll-age"), rollCall ? (age === null ? "asking…" : when) : "not yet called");
  setChildren(byId("roll"), (rollCall?.rows ?? []).flatMap(([name, text]) => [
    element("dt", name), element("dd", text, /ALERT|NO ANSWER|FAULT|LOW/.test(text) ? "urgent" : ""),
  ]));
}

function onState(state, mediaFault) {
  showPress(state.press);
  if (state.fault) return showTrouble(state.fault, false);
  showTrouble(state.link_up ? mediaFault : state.link, true);
  setText(byId("radio"), state.radio);
  setChildren(byId("group"), state.groups.map((name) => element("option", name)));
  if (byId("group").dataset.selected !== state.selected) {
    byId("group").value = byId("group").dataset.selected = state.selected;
  }
  showTiles(state.tiles, state.selected);
  showAlarms(alarms = state.alarms, state.tiles);
  byId("own-alert").hidden = !state.alert;
  setText(byId("alert"), state.alert ?? "");
  const notes = [...alarms.map((alarm) => describeAlarm(alarm).join(" ")), ...state.faults];
  setChildren(byId("notes"), notes.map((text) => element("li", text)));
  byId("waiting").hidden = !state.queue.length;
  setChildren(byId("queue"), state.queue.map((name) => element("li", name)));
  showRollCall(state.roll_call);
  setText(byId("link"), state.link);
}

function onOffer(transceivers, talks) {
  mayTalk = talks;
  byId("group").disabled = byId("who").hidden = byId("cancel").hidden = !mayTalk;
  connectTalk(attach(transceivers));
}

/** An alarm stays through a lost connection, but not once the link has been withdrawn. */
function onLost(why, isFinal) {
  showTrouble(why, false);
  if (!isFinal) return;
  showAlarms(alarms = []);
  setText(byId("radio"), "offnet");
}

function keepScreenOn() {
  navigator.wakeLock?.request().catch(() => {});
}

byId("group").addEventListener("change", ({ target }) => {
  send({ do: "select", group: target.value });
  delete target.dataset.selected; // the next state tells where the switch really is
});
byId("cancel").addEventListener("click", () => send({ do: "cancel_alert" }));
byId("who").addEventListener("click", () => send({ do: "who" }));
byId("acknowledge").addEventListener("click", () => {
  const users = [...silenceAlarms()].slice(0, 20); // within the radio's limit on requests
  for (const id of mayTalk ? users : []) send({ do: "acknowledge", id });
  showAlarms(alarms);
});
const { classList } = document.documentElement;
classList.toggle("dark", matchMedia("(prefers-color-scheme: dark)").matches);
byId("theme").addEventListener("click", () => classList.toggle("dark"));
addEventListener("hashchange", () => location.reload());
document.addEventListener("visibilitychange", keepScreenOn);
keepScreenOn();
connect({ onOffer, onState, onLost });
