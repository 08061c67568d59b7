<?xml version="1.0"?>
<!-- A server, over the client's one TCP connection. Each Call-ID runs this from the top.
     It sends a request when the test gives it a cue, on a connection of the test's own. -->
<scenario name="server">
  <Global variables="refuses"/>
  <recv request="REGISTER" optional="true" next="agree"/>
  <recv request="PUBLISH" optional="true" next="agree"/>
  <recv request="SUBSCRIBE" optional="true" next="agree"/>
  <recv request="OPTIONS" optional="true" next="agree"/>
  <recv request="INVITE" next="refuse" test="refuses"/>
  <send><![CDATA[
    SIP/2.0 100 Trying
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=server
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:session@[local_ip]:[local_port];transport=tcp>;+g.3gpp.mcvideo;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcvideo";isfocus
    Require: timer
    Session-Expires: 1800;refresher=uac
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
  <recv request="ACK" next="in-call"/>

  <label id="refuse"/>
  <send><![CDATA[
    SIP/2.0 480 Temporarily Unavailable
    [last_Via:]
    [last_From:]
    [last_To:];tag=server
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="ACK"/>

  <label id="in-call"/>
  <recv request="BYE" optional="true" next="agree"/>
  <recv request="CUE-END" optional="true" next="end-call"><action>
    <ereg regexp="[^ ].*" search_in="hdr" header="X-target:" assign_to="target"/>
    <ereg regexp="[^ ].*" search_in="hdr" header="X-number:" assign_to="number"/>
  </action></recv>
  <recv request="CUE-CALL"><action>
    <ereg regexp="[^ ].*" search_in="hdr" header="X-target:" assign_to="target"/>
    <ereg regexp="[^ ].*" search_in="hdr" header="X-number:" assign_to="number"/>
    <ereg regexp="[^ ].*" search_in="hdr" header="X-priority:" assign_to="priority"/>
    <ereg regexp="[^ ].*" search_in="hdr" header="X-indicators:" assign_to="indicators"/>
  </action></recv>
  <send><![CDATA[
    INVITE [$target] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    CSeq: [$number] INVITE
    Contact: <sip:session@[local_ip]:[local_port];transport=tcp>;+g.3gpp.mcvideo;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcvideo";isfocus
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcvideo
    Resource-Priority: [$priority]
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
    <session-type>chat</session-type>
    <mcvideo-request-uri type="Normal"><mcvideoURI>[called]</mcvideoURI></mcvideo-request-uri>
    <mcvideo-calling-user-id type="Normal"><mcvideoURI>[caller]</mcvideoURI></mcvideo-calling-user-id>
    <mcvideo-calling-group-id type="Normal"><mcvideoURI>[group]</mcvideoURI></mcvideo-calling-group-id>
    [$indicators]
    </mcvideo-Params></mcvideoinfo>

    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200"/>
  <send next="in-call"><![CDATA[
    ACK [$target] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    CSeq: [$number] ACK
    Content-Length: 0
  ]]></send>

  <label id="end-call"/>
  <send><![CDATA[
    BYE [$target] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    CSeq: [$number] BYE
    Content-Length: 0
  ]]></send>
  <recv response="200" next="done"/>

  <label id="agree"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <label id="done"/>
</scenario>
