// The WebSocket for state and requests, and WebRTC for the media. Both come back by themselves.

const SILENCE = 3000; // ms without a state, after which the radio counts as lost
const MEDIA_PATIENCE = 6000;
const PROBE = 1000; // ms between tries to reach a radio that was lost
const REFUSALS = {
  4401: "This link is not valid. Ask for a new one.",
  4426: "The talk link works only with https.",
  4429: "The radio has too many viewers. Trying again…",
};
const LOST = "No connection to the radio. Trying again…";
const UNANSWERED = "the connection was lost before the radio answered";
export const NO_MEDIA = "No picture or sound: WebRTC cannot reach the radio.";
const hasWebRtc = "RTCPeerConnection" in window;
const h264 = hasWebRtc && RTCRtpReceiver.getCapabilities("video").codecs.some((c) => /H264/.test(c.mimeType));
const LACK = hasWebRtc ? "Sound only: this browser's WebRTC cannot play H.264."
  : "No picture or speech: this browser has no WebRTC.";

/** What this browser can never play. */
export const lack = h264 ? "" : LACK;

let socket = null;
let serial = 0;
let asking = Promise.resolve();
let settle = null; // of the request that awaits its reply

export function send(request) {
  const isOpen = socket?.readyState === WebSocket.OPEN;
  if (isOpen) socket.send(JSON.stringify(request));
  return isOpen;
}

/** Gives why the request failed, or null. A state has room for one reply, so requests take turns. */
export function ask(request) {
  asking = asking.then(() => new Promise((resolve) => {
    settle = resolve;
    if (!send({ ...request, serial: ++serial })) resolve("there is no connection to the radio");
  }));
  return asking;
}

export function reconnect() {
  socket?.close();
}

/** Browsers delay a WebSocket for longer after each that failed, but never a plain request. */
async function reachable() {
  for (;;) {
    const turn = new Promise((resolve) => setTimeout(resolve, PROBE));
    try {
      await (await fetch("words.js", { signal: AbortSignal.timeout(2 * PROBE) })).text();
      return;
    } catch {
      await turn;
    }
  }
}

/** `page` has the functions `onOffer`, `onState` and `onLost`. */
export function connect(page, mediaFault = "") {
  const own = new WebSocket(`${location.origin.replace("http", "ws")}/live`);
  const peer = hasWebRtc ? new RTCPeerConnection({ bundlePolicy: "max-bundle" }) : null;
  let heardAt = performance.now();
  let mediaAt = heardAt;
  socket = own;

  function lose(code) {
    own.onclose = own.onmessage = null;
    own.close();
    peer?.close();
    clearInterval(watchdog);
    settle?.(UNANSWERED);
    const isFinal = code === 4401 || code === 4426;
    page.onLost(REFUSALS[code] ?? LOST, isFinal);
    const again = () => reachable().then(() => connect(page, mediaFault));
    if (!isFinal) setTimeout(again, code === 4429 ? 3000 : 500);
  }

  const watchdog = setInterval(() => {
    const now = performance.now();
    if (!peer || peer.connectionState === "connected") [mediaAt, mediaFault] = [now, ""];
    if (now - mediaAt > MEDIA_PATIENCE) mediaFault = NO_MEDIA;
    if (now - heardAt > SILENCE || now - mediaAt > 3 * MEDIA_PATIENCE) lose();
    else if (peer?.connectionState === "failed") lose();
  }, 250);

  const say = (request) => own.send(JSON.stringify(request));
  own.onopen = () => say({ secret: location.hash.slice(1), h264 });
  own.onclose = (event) => lose(event.code);
  let pingedAt = 0;
  own.onmessage = async ({ data }) => {
    heardAt = performance.now();
    const message = JSON.parse(data);
    if (heardAt - pingedAt > 2000) { // not from a timer, since a hidden tab's are slowed
      pingedAt = heardAt;
      say({ do: "ping" });
    }
    if (message.reply?.serial === serial) settle(message.reply.refusal);
    if (!message.offer) return page.onState(message, mediaFault);
    if (!peer) return page.onOffer([], message.may_talk);
    await peer.setRemoteDescription({ type: "offer", sdp: message.offer });
    page.onOffer(peer.getTransceivers(), message.may_talk);
    await peer.setLocalDescription();
    say({ do: "answer", sdp: peer.localDescription.sdp });
  };
}
