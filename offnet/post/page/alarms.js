// An alarm takes over the screen until it is acknowledged, here or on the radio.

import { send } from "./connection.js";
import { button, byId, element, setChildren, showView } from "./dom.js";
import { playTone } from "./sound.js";
import { ageOf, clock, coordinates, joined, span } from "./words.js";

const TITLES = { alert: "EMERGENCY ALERT", emergency: "EMERGENCY" };
const JITTER = 1; // seconds by which two reports of one alarm's time may differ
const AT_ONCE = 10; // acknowledgements a second, within the radio's limit on requests
const silenced = new Map(); // by user: the alarm as it was when this screen last saw it
let sounding = [];
let speaks = false;
let takeover = "";
let sentAt = -Infinity;

/** An alarm sounds again if it is raised again, or is no longer heard. */
function isNews(alarm, before) {
  const hasFlared = (alarm.active && !before.active) || (alarm.lost && !before.lost);
  return hasFlared || Math.abs(alarm.raised - before.raised) > JITTER;
}

function describe({ cause, name, group_label: group, raised, note, position }, state) {
  const fixAge = position && position.age + ageOf(state.now);
  return {
    title: `${TITLES[cause]}: ${name}`,
    direction: position ? position.direction ?? "The post has no position to measure from" : "No position",
    place: position && joined(coordinates(position), `fix ${span(fixAge)} old`),
    when: joined(`in ${group}`, `${clock(raised)}, ${span(ageOf(raised))} ago`, note),
  };
}

/** `state` is the latest that came, so that an alarm stays through a lost connection. */
export function showAlarms(state, { isLive, mayTalk }) {
  const alarms = state?.alarms ?? [];
  for (const [id, before] of silenced) {
    const alarm = alarms.find((each) => each.id === id);
    if (alarm && !alarm.acknowledged && !isNews(alarm, before)) silenced.set(id, alarm);
    else silenced.delete(id);
  }
  const wasQuiet = !sounding.length;
  sounding = alarms.filter((alarm) => !alarm.acknowledged && !silenced.has(alarm.id));
  speaks = isLive && state.tiles.some((talker) => talker.call_type === "emergency");
  if (wasQuiet && sounding.length) playTone("alarm");
  byId("alarm").hidden = !sounding.length;
  document.body.classList.toggle("alarmed", sounding.length > 0);
  takeOver();

  const answer = (alarm) => isLive && mayTalk && alarm.group !== state.answers_in
    && button(`Switch to ${alarm.group_label} to answer`, "select", alarm.group);
  setChildren(byId("alarms"), sounding.map((alarm) => {
    const { title, direction, place, when } = describe(alarm, state);
    return element("div", [element("b", title), element("strong", direction), element("p", joined(place, when))]);
  }));
  setChildren(byId("answer"), sounding.map(answer).filter(Boolean).slice(0, 1));
  setChildren(byId("standing"), alarms.filter((alarm) => !sounding.includes(alarm)).map((alarm) => {
    const { title, direction, when } = describe(alarm, state);
    const owed = mayTalk && !alarm.acknowledged && "your acknowledgement has not reached the radio yet";
    const text = element("p", [`${title} `, element("small", joined(direction, when, owed))]);
    return element("div", [text, answer(alarm)], "notice urgent");
  }));
  if (isLive && mayTalk) acknowledge();
}

/** A small screen turns to the user's picture, or else to the user's place. */
function takeOver() {
  const view = speaks || !sounding.some((alarm) => alarm.position) ? "live" : "map";
  const key = sounding.length ? JSON.stringify([view, sounding.map((alarm) => alarm.id)]) : "";
  if (key && key !== takeover) showView(view);
  takeover = key;
}

/** Repeated until the radio's status shows it, so an outage loses none. */
function acknowledge() {
  if (!silenced.size || performance.now() - sentAt < 1000) return;
  sentAt = performance.now();
  for (const id of [...silenced.keys()].slice(0, AT_ONCE)) send({ do: "acknowledge", id });
}

export function silenceAlarms() {
  for (const alarm of sounding) silenced.set(alarm.id, alarm);
}

// The tone gives way to the voice of the user in danger.
setInterval(() => {
  if (sounding.length && !speaks) playTone("alarm");
}, 3000);
