// The recording, its clock, and how each kind of entry looks. page.py joins the scripts into one.

const byId = (id) => document.getElementById(id);
const clamp = (value, least, most) => Math.max(least, Math.min(most, value));

const recording = JSON.parse(byId("recording").textContent);
const radios = recording.radios;
const entries = recording.entries.map(
  ([start, end, kind, radio, group, title, detail, clips, place, urgentFrom], index) => (
    { index, start, end, kind, radio, group, title, detail, clips, place, urgentFrom }),
);

// Where marks crowd together, the one with the highest weight is on top, and a touch finds it.
const LOOKS = {
  emergency: { sign: "!", colour: "stop", weight: 5 },
  raised: { sign: "▲", colour: "stop", weight: 4 },
  lost: { sign: "?", colour: "stop", weight: 3 },
  acknowledged: { sign: "✓", colour: "wait", weight: 2 },
  cancelled: { sign: "×", colour: "go", weight: 2 },
  ended: { sign: "■", colour: "quiet", weight: 2 },
  cleared: { sign: "–", colour: "quiet", weight: 2 },
  message: { sign: "¶", colour: "message", weight: 1 },
  "pre-emption": { sign: "»", colour: "wait", weight: 1 },
  talk: { colour: "talk", weight: 0 },
  note: { colour: "quiet", weight: 0 },
  gap: { colour: "wait", weight: 0 },
};
const isUrgent = (entry) => LOOKS[entry.kind].weight >= 3;
const isTransmission = (entry) => entry.kind === "talk" || entry.kind === "emergency";
const nameOf = (entry) => radios[entry.radio]?.name ?? "";

const dateAt = (time) => new Date(1000 * (recording.date + time));
const dayOf = (time) => dateAt(time).toLocaleDateString(undefined, { dateStyle: "medium" });

/** In the time zone of this browser. */
function clock(time) {
  const date = dateAt(time);
  const parts = [date.getHours(), date.getMinutes(), date.getSeconds()];
  return parts.map((part) => String(part).padStart(2, "0")).join(":");
}

/** How many items at the start of a sorted list pass the test. */
function countWhile(list, test) {
  let [low, high] = [0, list.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (test(list[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** An entry's two lines. */
function describe(entry) {
  const { sign, colour } = LOOKS[entry.kind];
  const what = element("span", "what", sign ? `${sign} ${entry.title}` : entry.title);
  what.style.setProperty("--colour", `var(--${colour})`);
  const isFirstDay = dateAt(entry.start).toDateString() === dateAt(0).toDateString();
  const notes = [isFirstDay ? "" : dayOf(entry.start), entry.group, entry.detail];
  const [time, name] = [element("time", "", clock(entry.start)), element("bdi", "", nameOf(entry))];
  return [
    element("div", entry.kind, time, " ", what, entry.radio === null ? "" : " · ", element("b", "", name)),
    element("small", "", notes.filter(Boolean).join(" · ")),
  ];
}
