"""The faults that a user can fix. Their text is the whole message, shown with no traceback."""


class OffnetError(Exception):
    """Something could not be done. A command exits 1."""


class InputError(OffnetError):
    """Bad usage or a bad file. A command exits 2."""


class RefusalError(InputError):
    """The radio will not do what was asked. The text becomes the control socket's "error"."""


class SetupError(InputError):
    """Something that the configuration names cannot be had. The text ends with advice."""


def interrupt(*_: object) -> None:
    """A signal handler that does what Ctrl-C does."""
    raise KeyboardInterrupt
