<?xml version="1.0"?>
<!-- A client registers, says that it answers at once, and affiliates to the group. -->
<scenario name="register">
  <send retrans="500"><![CDATA[
    REGISTER sip:cases.test SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <[id]>;tag=[name]
    To: <[id]>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:[name]@[local_ip]:[local_port]>;+g.3gpp.mcvideo;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcvideo"
    Expires: 600
    Content-Length: 0
  ]]></send>
  <recv response="401" auth="true"/>
  <send retrans="500"><![CDATA[
    REGISTER sip:cases.test SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <[id]>;tag=[name]
    To: <[id]>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:[name]@[local_ip]:[local_port]>;+g.3gpp.mcvideo;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcvideo"
    [authentication]
    Expires: 600
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <[id]>;tag=[name]
    To: <[id]>
    Call-ID: [call_id]
    CSeq: 3 PUBLISH
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcvideo
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcvideo-info+xml

    <mcvideoinfo xmlns="urn:3gpp:ns:mcvideoInfo:1.0"><mcvideo-Params>
    <mcvideo-request-uri type="Normal"><mcvideoURI>[id]</mcvideoURI></mcvideo-request-uri>
    <mcvideo-client-id type="Normal"><mcvideoString>[name]-client</mcvideoString></mcvideo-client-id>
    </mcvideo-Params></mcvideoinfo>

    --part
    Content-Type: application/poc-settings+xml

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="[name]-client">
    <am-settings><answer-mode>automatic</answer-mode></am-settings>
    </entity></poc-settings>

    --part--
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    PUBLISH [psi] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <[id]>;tag=[name]
    To: <[id]>
    Call-ID: [call_id]
    CSeq: 4 PUBLISH
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcvideo
    Event: presence
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcvideo-info+xml

    <mcvideoinfo xmlns="urn:3gpp:ns:mcvideoInfo:1.0"><mcvideo-Params>
    <mcvideo-request-uri type="Normal"><mcvideoURI>[id]</mcvideoURI></mcvideo-request-uri>
    <mcvideo-client-id type="Normal"><mcvideoString>[name]-client</mcvideoString></mcvideo-client-id>
    </mcvideo-Params></mcvideoinfo>

    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcvideoPresInfo:1.0" entity="[id]">
    <tuple id="[name]-client"><status><m:affiliation group="[group]"/></status></tuple>
    <m:p-id>1</m:p-id></presence>

    --part--
  ]]></send>
  <recv response="200"/>
</scenario>
