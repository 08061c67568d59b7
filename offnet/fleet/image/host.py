"""What the machine that makes the image must have, and how its tools are run."""

import os
import shutil
import signal
import subprocess
from collections.abc import Container
from contextlib import suppress
from pathlib import Path

from offnet.errors import OffnetError

_PACKAGE_OF = {
    "apt-get": "apt",
    "debugfs": "e2fsprogs",
    "dpkg-deb": "dpkg",
    "e2fsck": "e2fsprogs",
    "losetup": "mount",
    "mount": "mount",
    "resize2fs": "e2fsprogs",
    "sfdisk": "fdisk",
    "unshare": "util-linux",
}
_UNPACKERS = {"cat": "coreutils", "gzip": "gzip", "xz": "xz-utils", "zstd": "zstd"}
_QEMU_NAME = {"amd64": "x86_64", "arm64": "aarch64", "armhf": "arm"}
_BINFMT = Path("/proc/sys/fs/binfmt_misc")
_LAST_LINES = 15  # of a failed tool's output


def _path() -> str:
    return f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"


def require_tools(unpacker: str) -> None:
    wanted = _PACKAGE_OF | {unpacker: _UNPACKERS[unpacker]}
    if missing := [tool for tool in wanted if not shutil.which(tool, path=_path())]:
        names = " ".join(sorted({wanted[tool] for tool in missing}))
        raise OffnetError(f"this machine lacks {', '.join(missing)}: sudo apt-get install {names}")


def require_root() -> None:
    if os.geteuid() != 0:
        raise OffnetError("mounting the image needs root: run the same command with sudo")


def require_emulator(architecture: str) -> None:
    """The image's own dpkg has to run here, and inside a chroot: binfmt's flag F allows that."""
    own = run("dpkg", "--print-architecture", doing="asking dpkg").strip()
    if architecture == own or (own, architecture) == ("arm64", "armhf"):
        return
    with suppress(OSError):
        lines = (_BINFMT / f"qemu-{_QEMU_NAME.get(architecture)}").read_text().splitlines()
        if "enabled" in lines and any(x.startswith("flags:") and "F" in x for x in lines):
            return
    raise OffnetError(
        f"this machine cannot run the image's {architecture} programs: "
        "sudo apt-get install qemu-user-static binfmt-support && sudo update-binfmts --enable"
    )


def run(
    *command: str | Path,
    doing: str,
    feed: str = "",
    good: Container[int] = (0,),
) -> str:
    """A tool's output. If we are interrupted, it and its children end before we clean up."""
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"PATH": _path(), "LC_ALL": "C"},
        errors="replace",
        start_new_session=True,
    ) as process:
        try:
            output, errors = process.communicate(feed)
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            raise
    if process.returncode not in good:
        said = f"{output}{errors}".strip().splitlines()[-_LAST_LINES:]
        raise OffnetError("\n".join([f"{doing} failed; {command[0]} said:", *said]))
    return output
