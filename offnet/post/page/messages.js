// The radio's text messages, and the form that sends one.

import { ask } from "./connection.js";
import { button, byId, element, setChildren, setText, showView } from "./dom.js";
import { playTone } from "./sound.js";
import { forgetPlace, pickedPlace } from "./team.js";
import { clock, coordinates, joined, usesMgrs } from "./words.js";

let messages = null;
let drawn = []; // what the list was last drawn from
let attached = null;
let recipient = { id: "", name: "" }; // with no ID, the group
let home = "";
let isAtEnd = true;
const unread = new Set();

export function keepMessages(latest) {
  const known = new Set((messages ?? latest).map(({ id }) => id));
  const fresh = latest.filter(({ id, outgoing }) => !outgoing && !known.has(id));
  for (const { id } of fresh) unread.add(id);
  if (fresh.length) playTone("message");
  messages = latest;
}

function entry({ from, to, outgoing, text, place, at, received_by: have, waiting_for: lack }) {
  const delivery = have.length ? `Received by ${have.join(", ")}` : "Nobody has it yet";
  return element("li", [
    element("small", joined(outgoing ? `To ${to}` : `${from} to ${to}`, clock(at))),
    text && element("p", text),
    place && button(`◆ ${coordinates(place)}`, "place", place.latitude, place.longitude),
    outgoing && element("small", delivery, have.length ? "" : "owed"),
    outgoing && lack.length && element("small", `Waiting for ${lack.join(", ")}`, "owed"),
  ], outgoing ? "outgoing" : "");
}

export function showMessages(state) {
  const log = byId("log");
  const source = [messages, usesMgrs(), clock(0)];
  if (source.some((part, n) => part !== drawn[n])) setChildren(log, (messages ?? []).map(entry));
  drawn = source;
  if (log.offsetHeight && isAtEnd) {
    log.scrollTop = log.scrollHeight;
    if (!document.hidden) unread.clear();
  }
  byId("unread").hidden = !unread.size;
  setText(byId("unread"), String(unread.size));

  // A recipient stays chosen even if it leaves the roll, or its message would go to everybody.
  home = state.home.name;
  const radios = state.roll.map(({ id, name }) => ({ id, name }));
  if (recipient.id && !radios.some(({ id }) => id === recipient.id)) radios.push(recipient);
  radios.sort((a, b) => a.name.localeCompare(b.name));
  setChildren(byId("to"), [{ id: "", name: `${state.home.label} (all)` }, ...radios].map(
    ({ id, name }) => element("option", name, "", { value: id }),
  ));
  if (byId("to").value !== recipient.id) byId("to").value = recipient.id;
  byId("place").hidden = !attached;
  setText(byId("place"), attached ? `◆ ${coordinates(attached)} · remove` : "");
}

byId("log").addEventListener("scroll", ({ target }) => {
  if (target.offsetHeight) isAtEnd = target.scrollHeight - target.scrollTop - target.clientHeight < 40;
});
byId("to").addEventListener("change", ({ target }) => {
  recipient = { id: target.value, name: target.selectedOptions[0].text };
});
byId("attach").addEventListener("click", () => {
  attached = pickedPlace();
  showView("messages");
  byId("text").focus();
});
byId("place").addEventListener("click", () => { attached = null; });
byId("compose").addEventListener("submit", async (event) => {
  event.preventDefault();
  const [draft, place] = [byId("text").value, attached];
  if (!(draft.trim() || place) || byId("send").disabled) return;
  byId("send").disabled = true;
  const failure = await ask({
    do: "send",
    text: draft.trim(),
    place: place && [place.latitude, place.longitude],
    ...(recipient.id ? { to: recipient.id } : { group: home }),
  });
  byId("send").disabled = false;
  byId("unsent").hidden = !failure;
  setText(byId("unsent"), failure ? `Not confirmed: ${failure}` : "");
  if (failure) return;
  if (byId("text").value === draft) byId("text").value = "";
  if (place) forgetPlace();
  [attached, isAtEnd] = [null, true];
});
