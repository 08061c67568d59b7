"""A hub namespace, and one for each radio with a veth pair to the hub.

None has a name or a route out. Each lasts only as long as a descriptor or a process holds it, so
runs cannot collide and there is nothing to delete afterwards.
"""

import ctypes
import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyroute2 import IPRoute, NetlinkError  # type: ignore[import-untyped,unused-ignore]

from offnet.errors import InputError
from offnet.media.tools import libc

INTERFACE = "air0"
MTU = 9000  # so that the relay never meets a fragment

_CLONE_NEWUSER, _CLONE_NEWNET = 0x10000000, 0x40000000
_IFF_UP, _IFF_NOARP = 0x1, 0x80


class Namespace:
    """A radio's namespace. Make it from inside the hub."""

    def __init__(self, hub: int, number: int) -> None:
        self.port = f"port{number}"  # the hub's end
        self.address = f"192.0.2.{number}"
        self._hub = hub
        try:
            _check(libc.unshare(_CLONE_NEWNET))
            self._fd = _current()
            self._wire()
        except (OSError, NetlinkError) as error:
            raise InputError(
                f"cannot make a namespace with a veth pair for radio {number}: {error}; "
                "check `modprobe veth` and the sysctl user.max_net_namespaces, or use --on sim"
            ) from None

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets and processes made in this block belong to the radio."""
        _check(libc.setns(self._fd, _CLONE_NEWNET))
        try:
            yield
        finally:
            _check(libc.setns(self._hub, _CLONE_NEWNET))

    def _wire(self) -> None:
        with self.entered(), IPRoute() as ip:
            peer = {"ifname": self.port, "net_ns_fd": self._hub, "mtu": MTU}
            ip.link("add", ifname=INTERFACE, kind="veth", mtu=MTU, peer=peer)
            (index,) = ip.link_lookup(ifname=INTERFACE)
            ip.addr("add", index=index, address=self.address, prefixlen=24)
            # The relay carries only IP, so a private call must not wait for ARP.
            ip.link("set", index=index, flags=_IFF_UP | _IFF_NOARP, change=_IFF_UP | _IFF_NOARP)
            ip.link("set", index=ip.link_lookup(ifname="lo")[0], state="up")
        with IPRoute() as ip:
            ip.link("set", index=ip.link_lookup(ifname=self.port)[0], state="up")


def enter_hub() -> int:
    """Leave the machine's network for good. An ordinary user does so in a user namespace."""
    user, group = os.geteuid(), os.getegid()
    try:
        if libc.unshare(_CLONE_NEWNET):
            _check(libc.unshare(_CLONE_NEWUSER | _CLONE_NEWNET))
            Path("/proc/self/setgroups").write_text("deny")
            Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
            Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    except OSError as error:
        raise InputError(
            f"this user may not make network namespaces here ({error.strerror}); run as root, "
            "allow user namespaces (the sysctls user.max_user_namespaces, "
            "kernel.unprivileged_userns_clone and kernel.apparmor_restrict_unprivileged_userns), "
            "or use --on sim"
        ) from None
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)  # each radio takes several descriptors
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    return _current()


def _current() -> int:
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def _check(failed: int) -> None:
    if failed:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
