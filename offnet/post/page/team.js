// Where everybody is: the map, the place that was picked on it, and the roll.

import { send } from "./connection.js";
import { button, byId, element, onAction, setChildren, setText, showView } from "./dom.js";
import { TeamMap } from "./map.js";
import { choice, coordinates, joined, span, usesMgrs } from "./words.js";

const PICKED = "picked place"; // no user's ID has a space
const MAP_FILE = `/map/${encodeURIComponent(location.hash.slice(1))}`;
const tracks = new Map();
let chosen = null; // the ID of the marker whose position is written under the map
let picked = null; // the latitude and longitude that the user touched
let alarmed = [];
let state = null;

const map = new TeamMap(document.querySelector("canvas"), {
  onPick: (id) => choose(id),
  onPlace: (...place) => pick(place),
});

function choose(id) {
  chosen = id;
  if (id !== PICKED) picked = null;
  if (state) showTeam(state);
}

function pick(place) {
  picked = place;
  choose(PICKED);
}

/** The radio words the place, as it words every other. */
export function pickedPlace() {
  const place = state?.picked;
  return picked && place?.latitude === picked[0] && place.longitude === picked[1] ? place : null;
}

export function forgetPlace() {
  choose(null);
}

/** Without a map file, or with one that cannot be read, the grid shows. */
export async function loadMap() {
  const reply = await fetch(`${MAP_FILE}/info`).catch(() => null);
  const info = reply?.ok ? await reply.json() : null;
  map.tiles = info && { ...info, url: `${MAP_FILE}/{z}/{x}/{y}` };
  setText(byId("credit"), info?.attribution ?? "The map file cannot be read");
  return Boolean(info);
}

export function dropMap() {
  map.tiles = null;
  setText(byId("credit"), "");
}

export function keepTracks(news) {
  for (const [id, track] of Object.entries(news)) tracks.set(id, track);
}

const fixAge = ({ age }) => age !== undefined && `fix ${span(age)} old`;

let askedFor = [];

export function showTeam(latest) {
  state = latest;
  if (picked && !pickedPlace() && (askedFor[0] !== picked || performance.now() - askedFor[1] > 1000)) {
    askedFor = [picked, performance.now()];
    send({ do: "pick", place: picked });
  }
  const inAlarm = state.markers.filter(({ kind }) => kind === "alarm").map(({ id }) => id);
  const fresh = inAlarm.find((id) => !alarmed.includes(id));
  alarmed = inAlarm;
  if (fresh) {
    chosen = fresh;
    map.fit();
  }
  const markers = state.markers.map((marker) => ({ ...marker, track: tracks.get(marker.id) }));
  if (picked) {
    markers.push({ ...pickedPlace(), id: PICKED, name: "Place", kind: "place", latitude: picked[0], longitude: picked[1] });
  }
  map.show(markers);
  const spot = markers.find(({ id, degrees }) => id === chosen && degrees);
  setText(document.querySelector("#spot b"), spot ? `${spot.name}: ${coordinates(spot)}` : "");
  setText(document.querySelector("#spot span"), spot ? joined(spot.direction, fixAge(spot)) : "Touch a radio or a place for its position");
  byId("attach").hidden = !(spot && chosen === PICKED);
  setText(byId("format"), usesMgrs() ? "Degrees" : "MGRS");
  showRoll();
}

function showRoll() {
  const call = state.roll_call;
  const when = call && (call.age === null ? "calling the roll…" : `roll called ${span(call.age)} ago`);
  setText(byId("roll-age"), joined(when ?? "roll not yet called", state.revision && `revision ${state.revision}`));
  setChildren(byId("roll"), state.roll.map(({ id, name, text, urgent, revision, differs }) => {
    const fix = state.markers.find((marker) => marker.id === id);
    return element("li", button([
      element("b", name), " ", element("small", text, "condition"),
      revision && element("small", `, ${revision}`, differs ? "differs" : ""),
      fix && element("span", joined(fix.direction ?? coordinates(fix), fixAge(fix)), "position"),
    ], "find", id), urgent ? "urgent" : "");
  }));
}

onAction("find", (id) => {
  const marker = state.markers.find((each) => each.id === id);
  if (!marker) return;
  choose(id);
  map.centre(marker.latitude, marker.longitude);
  showView("map");
});
onAction("place", (...place) => {
  pick(place);
  map.centre(...place);
  showView("map");
});
byId("format").addEventListener("click", () => {
  choice("coordinates", usesMgrs() ? "degrees" : "mgrs");
  showTeam(state);
});
