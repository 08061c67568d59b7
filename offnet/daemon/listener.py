"""The control socket's place in the file system: claimed by one daemon, and removed at exit."""

import errno
import fcntl
import os
import socket
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from offnet.errors import SetupError

MODE = 0o660
MAX_PATH = 107  # sun_path, less its terminator
SERVICE_DIRECTORY = "/run/offnet"
_ADVICE = 'set "socket" in [radio] to another path'


class Listener:
    def __init__(self, path: str) -> None:
        self.path = path
        if len(os.fsencode(path)) > MAX_PATH:
            raise SetupError(f"socket {path}: the path is over {MAX_PATH} octets long; {_ADVICE}")
        directory = os.path.dirname(path) or "."
        if directory == SERVICE_DIRECTORY:  # /run is emptied at each boot
            with suppress(OSError):
                os.mkdir(directory, 0o755)
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        try:
            with _one_at_a_time(directory):
                _remove_stale(path)
                self._bind()
        except OSError as error:
            self.socket.close()
            raise SetupError(f"socket {path}: {_explain(error, directory)}") from None
        except SetupError:
            self.socket.close()
            raise

    def _bind(self) -> None:
        umask = os.umask(0o777 & ~MODE)  # a chmod afterwards would leave a moment open
        try:
            self.socket.bind(self.path)
        finally:
            os.umask(umask)
        self.socket.listen(socket.SOMAXCONN)
        self._file = os.lstat(self.path)

    def close(self) -> None:
        with suppress(OSError):
            if os.path.samestat(os.lstat(self.path), self._file):  # it may be a successor's
                os.unlink(self.path)
        self.socket.close()


@contextmanager
def _one_at_a_time(directory: str) -> Iterator[None]:
    """Keep two daemons that start together from each taking the other's socket for stale."""
    fd = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
    try:
        for _ in range(100):  # a daemon needs microseconds; a longer lock is some other program's
            try:
                fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                time.sleep(0.01)
        yield
    finally:
        os.close(fd)


def _remove_stale(path: str) -> None:
    try:
        mode = os.lstat(path).st_mode
    except FileNotFoundError:
        return
    if not stat.S_ISSOCK(mode):
        raise SetupError(
            f"socket {path}: it exists and is not a socket; move it away, or {_ADVICE}"
        )
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as probe:
        outcome = probe.connect_ex(path)
    if outcome == errno.ECONNREFUSED:
        os.unlink(path)
    elif outcome in (0, errno.EAGAIN):  # a frozen daemon's queue may be full
        raise SetupError(f"socket {path}: another daemon is already running; stop it, or {_ADVICE}")
    elif outcome != errno.ENOENT:
        raise OSError(outcome, os.strerror(outcome))


def _explain(error: OSError, directory: str) -> str:
    if error.errno == errno.ENOENT:
        return f"the directory {directory} does not exist; create it, or {_ADVICE}"
    if error.errno in (errno.EACCES, errno.EPERM):
        return f"permission denied; run as a user who may write in {directory}, or {_ADVICE}"
    return f"{error.strerror}; {_ADVICE}"
