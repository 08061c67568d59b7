"""An RTSP camera that asks for $PASSWORD. Usage: rtsp_camera.py ADDRESS ELEMENTS

With QUIRK=udp it refuses TCP. It serves TLS with $CERTIFICATE, and marks each login in $LOGINS.
"""

import os
import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import Gio, GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

address, elements = sys.argv[1:]
Gst.init([])
token = GstRtspServer.RTSPToken()
token.set_string("media.factory.role", "viewer")


class Auth(GstRtspServer.RTSPAuth):
    def do_authenticate(self, context):
        if "LOGINS" in os.environ and context.request.get_header_by_name("Authorization", 0)[1]:
            with open(os.environ["LOGINS"], "a") as log:
                log.write("x")
        return GstRtspServer.RTSPAuth.do_authenticate(self, context)


auth = Auth()
if "CERTIFICATE" in os.environ:
    auth.set_tls_certificate(Gio.TlsCertificate.new_from_file(os.environ["CERTIFICATE"]))
auth.set_supported_methods(2)  # digest, as most cameras ask
auth.add_digest("admin", os.environ["PASSWORD"], token)
permissions = GstRtspServer.RTSPPermissions()
for permission in ("access", "construct"):
    permissions.add_permission_for_role("viewer", f"media.factory.{permission}", True)
factory = GstRtspServer.RTSPMediaFactory()
factory.set_launch(
    f"( {elements} name=pay0 audiotestsrc is-live=true ! mulawenc ! rtppcmupay name=pay1 )"
)
factory.set_permissions(permissions)
if os.environ.get("QUIRK") == "udp":
    factory.set_protocols(GstRtsp.RTSPLowerTrans.UDP)
server = GstRtspServer.RTSPServer(address=address)
server.set_auth(auth)
server.get_mount_points().add_factory("/live", factory)
server.attach(None)
GLib.MainLoop().run()
