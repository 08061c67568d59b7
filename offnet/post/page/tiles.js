// A tile for each talker. A picture is covered unless it is this talker's, and is moving.

import { byId, setText } from "./dom.js";

const TILES = 4;
const FROZEN = 1000; // ms without a new picture

const tiles = Array.from({ length: TILES }, () => {
  const figure = byId("tile").content.firstElementChild.cloneNode(true);
  byId("tiles").append(figure);
  const [video, audio, cover] = figure.children;
  return { figure, video, audio, cover, serial: null, since: 0, shownAt: null };
});

/** The radio offers each tile's video and then its audio. */
export function attach(transceivers) {
  if (transceivers.length) tiles.forEach((tile, n) => [tile.video, tile.audio].forEach((player, medium) => {
    player.srcObject = new MediaStream([transceivers[2 * n + medium].receiver.track]);
    player.play().catch(() => {});
  }));
  return transceivers.slice(2 * TILES);
}

export function showTiles(talkers, selected) {
  tiles.forEach((tile, n) => {
    const talker = talkers.find((each) => each.tile === n);
    if (tile.serial !== talker?.serial) {
      Object.assign(tile, { serial: talker?.serial, since: performance.now(), shownAt: null });
    }
    tile.figure.hidden = !talker;
    if (!talker) return;
    const urgency = talker.call_type === "normal" ? "" : talker.call_type.replace("_", " ");
    const notes = [
      urgency.toUpperCase(),
      `priority ${talker.priority}`,
      talker.group !== selected && `in ${talker.group}`,
      talker.own && "this radio",
    ];
    tile.figure.classList.toggle("urgent", Boolean(urgency));
    setText(tile.figure.querySelector("b"), talker.name);
    setText(tile.figure.querySelector("span"), notes.filter(Boolean).join(" · "));
  });
  byId("tiles").dataset.count = talkers.length;
  byId("tiles").classList.toggle("has-urgent", talkers.some((each) => each.call_type !== "normal"));
  byId("idle").hidden = talkers.length > 0;
  tiles.forEach(cover);
}

function cover(tile) {
  const now = performance.now();
  const still = now - (tile.shownAt ?? tile.since);
  tile.cover.hidden = tile.shownAt !== null && still < FROZEN;
  const nothingYet = still < FROZEN ? "" : "No picture";
  const stopped = `The picture stopped ${Math.round(still / 1000)} s ago`;
  setText(tile.cover, tile.shownAt === null ? nothingYet : stopped);
}

/** For Firefox before version 132. */
function countFrames(tile, shown) {
  const before = tile.video.mozPaintedFrames;
  setTimeout(() => (tile.video.mozPaintedFrames === before ? countFrames(tile, shown) : shown()), 100);
}

for (const tile of tiles) {
  const awaitFrame = () => (tile.video.requestVideoFrameCallback
    ? tile.video.requestVideoFrameCallback(shown) : countFrames(tile, shown));
  const shown = () => {
    tile.shownAt = performance.now();
    cover(tile);
    awaitFrame();
  };
  awaitFrame();
}
setInterval(() => tiles.forEach(cover), 200);
