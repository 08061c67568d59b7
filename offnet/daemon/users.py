"""The users who may have this radio's media: on the media socket, and on the loopback ports."""

import grp
import os
import pwd
from contextlib import suppress

from offnet.config.keyfile import SERVICE_GROUP

MEDIA_GROUP = "offnet-media"  # unlike the service's own group, it gives no keys and no control


def allowed_users() -> frozenset[int]:
    """Root, the daemon's own user, and the members of the two groups."""
    users = {0, os.geteuid()}
    for name in (SERVICE_GROUP, MEDIA_GROUP):
        with suppress(KeyError):
            group = grp.getgrnam(name)
            users |= {
                user.pw_uid
                for user in pwd.getpwall()
                if user.pw_gid == group.gr_gid or user.pw_name in group.gr_mem
            }
    return frozenset(users)


def how_to_allow(name: str = "NAME") -> str:
    return f"to allow it, run `sudo usermod -aG {MEDIA_GROUP} {name}` and reload the daemon"
