"""Which UDP ports programs on this machine listen on."""

from contextlib import suppress


def bound_ports() -> set[int] | None:
    """None if the kernel does not tell. Trying to bind a port could take it from its owner."""
    found: set[int] | None = None
    for name in ("udp", "udp6"):
        with suppress(OSError), open(f"/proc/self/net/{name}", encoding="ascii") as table:
            ports = {int(line.split()[1][-4:], 16) for line in list(table)[1:]}
            found = ports | (found or set())
    return found
