<?xml version="1.0"?>
<!-- A client accepts an INVITE. For a re-INVITE, [tag] is empty. -->
<scenario name="answer">
  <recv request="INVITE"/>
  <send><![CDATA[
    SIP/2.0 100 Trying
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:][tag]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[name]@[local_ip]:[local_port]>;+g.3gpp.mcvideo;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcvideo"
    Require: timer
    Session-Expires: 1800;refresher=uas
    Content-Type: application/sdp
    Content-Length: [len]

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
  ]]></send>
  <recv request="ACK"/>
</scenario>
