/* global countWhile, entries, isTransmission, radios, recording */

const TRAIL = 1800; // seconds of each track that the map shows

const tracks = radios.map(({ track: steps }) => {
  const fixes = [];
  for (let n = 0, at = 0, north = 0, east = 0; n < steps.length; n += 3) {
    [at, north, east] = [at + steps[n], north + steps[n + 1], east + steps[n + 2]];
    fixes.push({ at: at / 10, place: [north / 1e6, east / 1e6] });
  }
  return fixes;
});
const hasTracks = tracks.some((fixes) => fixes.length);

const IS_ALARM_AFTER = { raised: true, lost: true, cancelled: false, ended: false, cleared: false };
const alertSteps = entries.filter((entry) => entry.kind in IS_ALARM_AFTER);
const transmissions = entries.filter(isTransmission);

/** The map's markers: each radio where it was last known to be at that time, and the chosen place. */
function markersAt(now, chosen) {
  const kinds = new Map([[recording.post, "post"]]), alarms = new Map();
  for (const step of alertSteps) if (step.start <= now) alarms.set(step.radio, IS_ALARM_AFTER[step.kind]);
  for (const { start, end, kind, radio, urgentFrom } of transmissions) {
    if (start > now) break;
    if (end < now) continue;
    kinds.set(radio, "talking");
    if (kind === "emergency" && now >= (urgentFrom ?? start)) alarms.set(radio, true);
  }
  const markers = tracks.flatMap((fixes, radio) => {
    // The times of fixes are rounded, and an alert's own fix must count at its moment.
    const known = countWhile(fixes, ({ at }) => at <= now + 0.1);
    if (!known) return [];
    const { at, place: [latitude, longitude] } = fixes[known - 1];
    const trail = fixes.slice(countWhile(fixes, (fix) => fix.at < now - TRAIL), known);
    return {
      id: `radio-${radio}`, radio, name: radios[radio].name, latitude, longitude, age: Math.max(now - at, 0),
      kind: alarms.get(radio) ? "alarm" : kinds.get(radio) ?? "radio", track: trail.map(({ place }) => place),
    };
  });
  if (chosen?.kind === "message" && chosen.place) {
    const [latitude, longitude] = chosen.place;
    markers.push({ id: "place", name: "Place in the message", latitude, longitude, age: null, kind: "place", track: [] });
  }
  return markers;
}
