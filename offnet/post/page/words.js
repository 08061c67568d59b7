// Times and places, as this screen's user reads them.

let offset = 0; // seconds by which the browser's date is ahead of the radio's monotonic clock

/** Small changes are the network's delay, and would make the times flicker. */
export function setClock(now) {
  const measured = Date.now() / 1000 - now;
  if (Math.abs(measured - offset) > 2) offset = measured;
}

export const ageOf = (time) => Math.max(0, Date.now() / 1000 - offset - time);

export function span(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

export function clock(time) {
  const date = new Date((time + offset) * 1000);
  const day = date.toDateString() === new Date().toDateString() ? {} : { day: "numeric", month: "short" };
  return date.toLocaleString([], { ...day, hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
}

export const joined = (...parts) => parts.filter(Boolean).join(" · ");

const choices = new Map();

/** What the user chose, which outlasts a reload where the browser allows storage. */
export function choice(name, value) {
  if (value) choices.set(name, value);
  try {
    if (value) localStorage.setItem(name, value);
    return choices.get(name) ?? localStorage.getItem(name);
  } catch {
    return choices.get(name);
  }
}

export const usesMgrs = () => choice("coordinates") === "mgrs";
export const coordinates = (place) => (usesMgrs() ? place.mgrs : place.degrees);
