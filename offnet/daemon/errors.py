"""The two ways in which the daemon says no. Each message gives the cause, ready to print."""

from offnet.errors import InputError


class SetupError(InputError):
    """Something that the configuration names cannot be had. The message ends with advice."""


class RefusalError(InputError):
    """A request on the control socket is refused. The message becomes the reply's "error"."""
