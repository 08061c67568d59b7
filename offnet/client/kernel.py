"""What the kernel tells of other programs' sockets on this machine."""

import pwd
import socket
import struct
from contextlib import suppress

_CREDENTIALS = struct.Struct("iII")  # process, user and group


def bound_ports() -> set[int] | None:
    """Of UDP, or None if the kernel does not tell. Trying to bind one could take it."""
    found: set[int] | None = None
    for name in ("udp", "udp6"):
        with suppress(OSError), open(f"/proc/self/net/{name}", encoding="ascii") as table:
            ports = {int(line.split()[1][-4:], 16) for line in list(table)[1:]}
            found = ports | (found or set())
    return found


def peer_user(connection: socket.socket) -> int:
    """The user at the other end of a Unix socket."""
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    user: int = _CREDENTIALS.unpack(credentials)[1]
    return user


def user_name(user: int) -> str:
    with suppress(KeyError):
        return pwd.getpwuid(user).pw_name
    return str(user)
