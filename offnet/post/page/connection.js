// The WebSocket for state and requests, and WebRTC for the media. Both come back by themselves.

const SILENCE = 3000; // ms without a state, after which the radio counts as lost
const MEDIA_PATIENCE = 6000;
const REFUSALS = {
  4401: "This link is not valid. Ask for a new one.",
  4426: "The talk link works only with https.",
  4429: "The radio has too many viewers. Trying again…",
};
const LOST = "No connection to the radio. Trying again…";
const NO_MEDIA = "No picture or sound: WebRTC cannot reach the radio.";
const NO_H264 = "Sound only: this browser's WebRTC cannot play H.264.";
const h264 = RTCRtpReceiver.getCapabilities("video").codecs.some((c) => /H264/.test(c.mimeType));

let socket = null;

export function send(request) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(request));
}

/** `page` has the functions `onOffer`, `onState` and `onLost`. */
export function connect(page, mediaFault = "") {
  const own = new WebSocket(`${location.origin.replace("http", "ws")}/live`);
  const peer = new RTCPeerConnection({ bundlePolicy: "max-bundle" });
  let heardAt = performance.now();
  let mediaAt = heardAt;
  socket = own;

  function lose(code) {
    own.onclose = own.onmessage = null;
    own.close();
    peer.close();
    clearInterval(watchdog);
    const isFinal = code === 4401 || code === 4426;
    page.onLost(REFUSALS[code] ?? LOST, isFinal);
    if (!isFinal) setTimeout(() => connect(page, mediaFault), code === 4429 ? 3000 : 500);
  }

  const watchdog = setInterval(() => {
    const now = performance.now();
    if (peer.connectionState === "connected") [mediaAt, mediaFault] = [now, ""];
    if (now - mediaAt > MEDIA_PATIENCE) mediaFault = NO_MEDIA;
    if (now - heardAt > SILENCE || now - mediaAt > 3 * MEDIA_PATIENCE) lose();
    else if (peer.connectionState === "failed") lose();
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
    if (!message.offer) return page.onState(message, mediaFault || (h264 ? "" : NO_H264));
    await peer.setRemoteDescription({ type: "offer", sdp: message.offer });
    page.onOffer(peer.getTransceivers(), message.may_talk);
    await peer.setLocalDescription();
    say({ do: "answer", sdp: peer.localDescription.sdp });
  };
}
