/* global EntryList, LOOKS, TeamMap, Timeline, byId, clamp, clock, countWhile, dateAt, dayOf, describe,
  element, entries, hasTracks, isTransmission, isUrgent, markersAt, nameOf, radios, recording */
// One moment and one chosen entry. The list, the timeline, the map and the clip all show those.

const KINDS = {
  all: () => true,
  urgent: isUrgent,
  alerts: ({ kind }) => LOOKS[kind].weight >= 2 && kind !== "emergency",
  messages: ({ kind }) => kind === "message",
  "pre-emptions": ({ kind }) => kind === "pre-emption",
  talk: isTransmission,
  other: ({ kind }) => kind === "gap" || kind === "note",
};

// An emergency press also raises an alert. The two are one call for help.
const callsForHelp = entries.filter(isUrgent).filter((entry, n, urgent) => entry.kind !== "raised"
  || !urgent.slice(Math.max(n - 8, 0), n + 8).some(({ kind, radio, start, urgentFrom }) => (
    kind === "emergency" && radio === entry.radio && Math.abs((urgentFrom ?? start) - entry.start) < 2)));

const player = byId("player");
let now = 0, chosen = null, shown = entries;
let clip = null; // [file, start] of what is in the player

const list = new EntryList(byId("list"), choose);
const timeline = new Timeline({ onPick: choose, onSeek: seek });
const map = new TeamMap(byId("map"), { onPick: pickRadio });
let isMapMoved = false; // until then, it keeps everybody in view

/** Go to an entry, and play it. */
function choose(entry, time = false) {
  if (!entry) return;
  select(entry);
  moveTo(time === false ? entry.start : clamp(time, entry.start, entry.end));
  cue(true);
  const markers = markersAt(now, entry);
  const marker = markers.find(({ id }) => id === "place") ?? markers.find(({ radio }) => radio === entry.radio);
  if (marker && isMapMoved) map.centre(marker.latitude, marker.longitude);
}

/** Go to a moment, and show what was on the air then, or else the latest entry before it. */
function seek(time) {
  const before = shown.slice(0, countWhile(shown, ({ start }) => start <= time));
  const onAir = before.filter((entry) => entry.end > time);
  select(onAir.findLast(isUrgent) ?? onAir.at(-1) ?? before.at(-1) ?? null);
  moveTo(time);
  cue(false);
}

function pickRadio(id) {
  const own = shown.filter(({ radio }) => `radio-${radio}` === id);
  choose(own.findLast(({ start }) => start <= now) ?? own[0]);
}

/** How many of these entries come before the chosen one, which need not be among them. */
const countBefore = (some) => countWhile(some, ({ index }) => index < (chosen?.index ?? 0));
const after = (some) => some[countWhile(some, ({ index }) => index <= (chosen?.index ?? -1))];
const before = (some) => some[countBefore(some) - 1];

function select(entry) {
  chosen = entry;
  list.choose(entry, countBefore(shown));
  byId("playing").replaceChildren(...entry ? describe(entry) : ["Choose a row, or touch the timeline"]);
  byId("previous").disabled = !before(shown);
  byId("next").disabled = !after(shown);
}

function moveTo(time) {
  now = time;
  byId("clock").textContent = clock(now);
  timeline.moveTo(now, chosen);
  map.show(markersAt(now, chosen));
}

/** Put the chosen entry's clip at the present moment, or else say what there is instead. */
function cue(shouldPlay) {
  const clips = chosen && now <= chosen.end ? chosen.clips : [];
  const wanted = clips.findLast(([, start]) => start <= now) ?? clips[0] ?? null;
  player.pause();
  if (wanted && (wanted[0] !== clip?.[0] || player.error)) player.src = encodeURIComponent(wanted[0]);
  clip = wanted;
  if (!clip) {
    if (chosen && now <= chosen.end) showCard([chosen.title, nameOf(chosen)].filter(Boolean).join(" · "), chosen.detail);
    else showCard("No clip is chosen", "");
    return;
  }
  [player.hidden, byId("card").hidden] = [false, true];
  // A first word may be a little older than the event that tells of it.
  player.currentTime = now === chosen.start && now - clip[1] < 2 ? 0 : Math.max(now - clip[1], 0);
  if (shouldPlay) player.play().catch(() => {}); // the error event tells of a file that cannot be played
}

function showCard(title, text) {
  const place = chosen?.place && now <= chosen.end ? chosen.place.map((each) => each.toFixed(5)).join(", ") : "";
  byId("card").replaceChildren(element("b", "", title), element("span", "", text), element("span", "", place));
  [player.hidden, byId("card").hidden] = [true, false];
}

function filter() {
  const [kind, person] = [KINDS[byId("kind").value], byId("person").value];
  const words = byId("search").value.toLowerCase().split(" ").filter(Boolean);
  const textOf = (entry) => entry.text ??= [clock(entry.start), nameOf(entry), entry.group, entry.title, entry.detail]
    .join(" ").toLowerCase();
  shown = entries.filter((entry) => kind(entry) && (!person || entry.radio === Number(person))
    && words.every((word) => textOf(entry).includes(word)));
  byId("count").textContent = `${shown.length.toLocaleString()} of ${entries.length.toLocaleString()} entries`;
  list.show(shown);
  timeline.show(shown);
  select(chosen);
}

/** Whatever the filter says. After the last comes the first. */
function nextUrgent() {
  const entry = after(callsForHelp) ?? callsForHelp[0];
  if (entry && !shown.includes(entry)) {
    [byId("kind").value, byId("person").value, byId("search").value] = ["all", "", ""];
    filter();
  }
  choose(entry);
}

function introduce() {
  const zone = new Intl.DateTimeFormat(undefined, { timeZoneName: "short" }).formatToParts(dateAt(0)).at(-1).value;
  const span = `${clock(0).slice(0, 5)} to ${clock(recording.duration).slice(0, 5)} ${zone}`;
  const heardBy = `as ${radios[recording.post]?.name ?? "one radio"} heard it`;
  const about = [dayOf(0), span, `${recording.length}, ${heardBy}`];
  document.title = `Debrief of ${about[0]}`;
  byId("about").append(...about.map((text) => element("span", "", text)));
  const urgent = callsForHelp.length;
  Object.assign(byId("emergencies"), { textContent: `! ${urgent} urgent ›`, hidden: !urgent });
  byId("damage").textContent = `Lines of events.jsonl that could not be read: ${recording.unreadable}`;
  byId("damage").hidden = !recording.unreadable;
  byId("gpx").hidden = byId("ground").hidden = byId("swap").hidden = !(hasTracks || entries.some(({ place }) => place));
  radios.forEach(({ name }, radio) => byId("person").add(new Option(name, radio)));
}

const ACTIONS = {
  previous: () => choose(before(shown)),
  next: () => choose(after(shown)),
  emergencies: nextUrgent,
  "zoom-in": () => timeline.zoom(3),
  "zoom-out": () => timeline.zoom(1 / 3),
  swap: () => { byId("swap").textContent = byId("stage").classList.toggle("shows-map") ? "Clip" : "Map"; },
};
const KEYS = {
  ArrowLeft: ACTIONS.previous, ArrowUp: ACTIONS.previous, ArrowRight: ACTIONS.next, ArrowDown: ACTIONS.next,
  Home: () => choose(shown[0]), End: () => choose(shown.at(-1)), e: nextUrgent, E: nextUrgent,
  "+": ACTIONS["zoom-in"], "=": ACTIONS["zoom-in"], "-": ACTIONS["zoom-out"], "/": () => byId("search").focus(),
  " ": () => (clip && player.paused ? player.play().catch(() => {}) : player.pause()),
};

for (const [id, action] of Object.entries(ACTIONS)) byId(id).addEventListener("click", action);
for (const type of ["pointerdown", "wheel", "keydown"]) {
  byId("map").addEventListener(type, () => { isMapMoved = true; }, { passive: true });
}
byId("filter").addEventListener("input", filter);
addEventListener("keydown", (event) => {
  const hasOwnUse = event.target.matches(event.key === " " ? "input, select, button, video" : "input, select");
  const isShortcut = event.ctrlKey || event.altKey || event.metaKey;
  if (hasOwnUse || isShortcut || event.defaultPrevented || !(event.key in KEYS)) return;
  event.preventDefault();
  KEYS[event.key]();
});
player.addEventListener("timeupdate", () => {
  if (clip && player.readyState) moveTo(Math.max(clip[1] + player.currentTime, chosen.start));
});
player.addEventListener("ended", () => {
  const next = chosen?.clips[chosen.clips.indexOf(clip) + 1];
  if (!clip || !next) return;
  moveTo(next[1]);
  cue(true);
});
player.addEventListener("error", () => clip && showCard("This clip cannot be played", clip[0]));

introduce();
filter();
moveTo(0);
cue(false);
