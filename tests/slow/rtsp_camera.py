"""An RTSP camera that asks for $PASSWORD. Usage: rtsp_camera.py ADDRESS ELEMENTS"""

import os
import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtspServer  # noqa: E402

address, elements = sys.argv[1:]
Gst.init([])
token = GstRtspServer.RTSPToken()
token.set_string("media.factory.role", "viewer")
auth = GstRtspServer.RTSPAuth()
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
server = GstRtspServer.RTSPServer(address=address)
server.set_auth(auth)
server.get_mount_points().add_factory("/live", factory)
server.attach(None)
GLib.MainLoop().run()
