"""The faults that a user can fix. Their text is the whole message, shown with no traceback."""


class OffnetError(Exception):
    """Something could not be done. A command exits 1."""


class InputError(OffnetError):
    """Bad usage or a bad file. A command exits 2."""


def interrupt(*_: object) -> None:
    """A signal handler that does what Ctrl-C does."""
    raise KeyboardInterrupt
