// What is under the pointer, in words. A tip is a list of entries: a heading and its lines.

const REACH = 7; // pixels
const MOST_ENTRIES = 4;

function nameList(lanes) {
  const more = lanes.length > 12 ? ` and ${lanes.length - 12} more` : "";
  return lanes.slice(0, 12).map((lane) => drill.radios[lane].name).join(", ") + more;
}

function messageEntry(message) {
  const { time, lane, details, missed } = message;
  let fate = "Who heard it was not recorded";
  if (missed) fate = missed.length ? `Missed by ${nameList(missed)}` : "Missed by nobody";
  const heading = `${clock(time)} · ${nameList([lane])} sent ${messageTitle(message)}`;
  return [heading, ...details.slice(0, 6), ...(details.length > 6 ? ["…"] : []), fate];
}

function happeningsNear(x, wanted) {
  return drill.happenings
    .filter((each) => wanted(each) && xOf(each.start) - REACH <= x && x <= xOf(each.end) + REACH)
    .map((each) => [`${clock(each.start)} · ${each.kind}`, each.text]);
}

function axisTip(x) {
  const time = timeAt(x);
  const onAir = drill.radios.flatMap(({ spans }, lane) => (
    spans.some(([start, end, , callType]) => callType && start <= time && time < end) ? [lane] : []
  ));
  const heading = `${clock(time)} · ${onAir.length} on air`;
  return [[heading, nameList(onAir)], ...happeningsNear(x, () => true)];
}

function laneTip(x, y) {
  const lane = clamp(Math.floor(y / view.lane), 0, drill.radios.length - 1);
  const radio = drill.radios[lane];
  if (radio.missing !== null) return [[`${radio.name}: no record`, radio.missing]];
  if (x < view.left) {
    const priority = "priority" in radio ? [`Its plain press has priority ${radio.priority}`] : [];
    return [[radio.name, ...priority]];
  }
  const distance = (each) => Math.abs(xOf(each.time) - x);
  const near = (list) => list
    .filter((each) => distance(each) <= REACH)
    .filter((each) => each.lane === lane || each.missed?.includes(lane))
    .sort((a, b) => distance(a) - distance(b));
  const span = radio.spans.find(([start, end]) => start <= timeAt(x) && timeAt(x) <= end);
  const state = span && [`${radio.name}: ${spanText(span)}`, span.slice(0, 2).map(
    (time) => clock(time),
  ).join(" to ")];
  return [
    ...(state ? [state] : []),
    ...near(marks).map((mark) => [`${clock(mark.time)} · ${radio.name}`, mark.text]),
    ...happeningsNear(x, (each) => each.radios.includes(lane)),
    ...near(shownMessages()).map(messageEntry),
  ];
}

function hearingTip(cell) {
  if (!cell.matches("td[class]")) return [];
  const receiver = drill.radios[cell.cellIndex - 1].name;
  const sender = cell.parentNode.cells[0].textContent;
  return [[`${receiver} got ${cell.textContent} of ${sender}'s media`]];
}

function showTip(entries, event) {
  const tip = byId("tip");
  tip.hidden = !entries.length;
  if (tip.hidden) return;
  const more = entries.length - MOST_ENTRIES;
  const told = entries.slice(0, MOST_ENTRIES);
  if (more > 0) told.push([`and ${more} more nearby`]);
  tip.replaceChildren(...told.flatMap((lines) => lines.map((line, n) => (
    Object.assign(document.createElement(n ? "p" : "b"), { textContent: line })
  ))));
  const right = event.clientX + 16;
  const x = right + tip.offsetWidth < innerWidth - 20 ? right : right - 32 - tip.offsetWidth;
  tip.style.left = `${Math.max(0, x)}px`;
  tip.style.top = `${clamp(event.clientY + 16, 0, innerHeight - tip.offsetHeight - 4)}px`;
}
