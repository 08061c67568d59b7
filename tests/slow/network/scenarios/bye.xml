<?xml version="1.0"?>
<!-- A client leaves its call. -->
<scenario name="bye">
  <send retrans="500"><![CDATA[
    BYE [target] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <[id]>;tag=[name]
    To: [to]
    Call-ID: [call_id]
    CSeq: [number] BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
