<?xml version="1.0"?>
<!-- A client starts or joins a call. With a tag in [to], it changes the call. -->
<scenario name="invite">
  <send retrans="500"><![CDATA[
    INVITE [target] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <[id]>;tag=[name]
    To: [to]
    Call-ID: [call_id]
    CSeq: [number] INVITE
    Contact: <sip:[name]@[local_ip]:[local_port]>;+g.3gpp.mcvideo;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcvideo"
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcvideo
    Accept-Contact: *;+g.3gpp.mcvideo;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcvideo";require;explicit
    Resource-Priority: [priority]
    Supported: timer
    Session-Expires: 1800
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio 40010 RTP/SAVP 99
    i=audio component of MCVideo
    a=rtpmap:99 AMR-WB/16000
    m=video 40012 RTP/SAVPF 100
    i=video component of MCVideo
    a=rtpmap:100 H264/90000
    m=application 40014 udp MCVideo
    a=fmtp:MCVideo mc_queueing;mc_priority=50;mc_transmission_ssrc=1234[control]

    --part
    Content-Type: application/vnd.3gpp.mcvideo-info+xml

    <mcvideoinfo xmlns="urn:3gpp:ns:mcvideoInfo:1.0"><mcvideo-Params>
    <session-type>[kind]</session-type>
    <mcvideo-request-uri type="Normal"><mcvideoURI>[group]</mcvideoURI></mcvideo-request-uri>[indicators]
    <mcvideo-client-id type="Normal"><mcvideoString>[name]-client</mcvideoString></mcvideo-client-id>
    </mcvideo-Params></mcvideoinfo>

    --part--
  ]]></send>
  <recv response="100"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <[id]>;tag=[name]
    [last_To:]
    Call-ID: [call_id]
    CSeq: [number] ACK
    Content-Length: 0
  ]]></send>
</scenario>
