// An alarm takes over the screen until it is acknowledged, here or on the radio.

import { byId, element, setChildren } from "./dom.js";
import { playTone } from "./sound.js";

const TITLES = { alert: "EMERGENCY ALERT", emergency: "EMERGENCY" };
const silenced = new Map(); // on this screen only: each alarm's age at its latest report
let sounding = [];
let speaks = false;

// An alert that is no longer heard sounds again.
const keyOf = ({ id, group, lost }) => JSON.stringify(
  [id, group, lost],
);

export function describeAlarm({ cause, name, group, note }) {
  return [`${TITLES[cause]}: ${name}`, [`in ${group}`, note].filter(Boolean).join(", ")];
}

export function showAlarms(alarms, talkers) {
  if (talkers) speaks = talkers.some((talker) => talker.call_type === "emergency");
  const ages = new Map(alarms.map((alarm) => [keyOf(alarm), alarm.age]));
  for (const [key, age] of silenced) {
    if (ages.get(key) >= age) silenced.set(key, ages.get(key));
    else silenced.delete(key);
  }
  const wasQuiet = !sounding.length;
  sounding = alarms.filter((alarm) => !alarm.acknowledged && !silenced.has(keyOf(alarm)));
  if (wasQuiet && sounding.length) playTone("alarm");
  byId("alarm").hidden = !sounding.length;
  document.body.classList.toggle("alarmed", sounding.length > 0);
  setChildren(byId("alarms"), sounding.map(describeAlarm).flatMap(
    ([title, details]) => [element("b", title), element("p", details)],
  ));
}

/** Gives the users whose alarms were on the screen. */
export function silenceAlarms() {
  for (const alarm of sounding) silenced.set(keyOf(alarm), alarm.age);
  return new Set(sounding.map((alarm) => alarm.id));
}

// The tone gives way to the voice of the user in danger.
setInterval(() => {
  if (sounding.length && !speaks) playTone("alarm");
}, 3000);
