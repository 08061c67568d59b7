"""Installs into the image's root. Runs as a program, in namespaces that end when it does."""

import os
import sys
from pathlib import Path

from offnet.errors import OffnetError
from offnet.fleet.image import cloning
from offnet.fleet.image.host import run

_DEBS = "run/offnet-packages"
_NO_SERVICES = Path("/usr/sbin/policy-rc.d")


def _mount(*arguments: str | Path) -> None:
    run("mount", *arguments, doing="mounting the image")


def _enter(device: str, root: Path, debs: Path) -> None:
    """After this, even an absolute link in the image leads nowhere but into the image."""
    _mount("-t", "ext4", device, root)
    _mount("-t", "proc", "-o", "ro", "proc", root / "proc")
    for name in ("dev", "run", "tmp"):
        _mount("-t", "tmpfs", "tmpfs", root / name)
    for name in ("null", "zero", "random", "urandom"):  # and no disk of this machine
        (root / "dev" / name).touch()
        _mount("--bind", f"/dev/{name}", root / "dev" / name)
    (root / "dev/fd").symlink_to("/proc/self/fd")
    (root / _DEBS).mkdir()
    _mount("--bind", debs, root / _DEBS)
    os.chroot(root)
    os.chdir("/")
    os.umask(0o022)
    os.environ.clear()
    os.environ.update(PATH="/usr/sbin:/usr/bin:/sbin:/bin", DEBIAN_FRONTEND="noninteractive")


def _install() -> None:
    ours = not os.path.lexists(_NO_SERVICES)
    if ours:
        _NO_SERVICES.write_text("#!/bin/sh\nexit 101\n")
        _NO_SERVICES.chmod(0o755)
    run(
        *("apt-get", "-qy", "install", "--reinstall", "--allow-downgrades", "--no-remove"),
        *("--no-install-recommends", "-oDpkg::Use-Pty=0", "-oDpkg::Options::=--force-confold"),
        "-oDpkg::Options::=--force-unsafe-io",  # the whole image is flushed once, at the end
        *("-oDir::Etc::SourceList=/dev/null", "-oDir::Etc::SourceParts=/dev/null"),
        *("-oAPT::Get::List-Cleanup=0", "-oDir::Cache::pkgcache=", "-oDir::Cache::srcpkgcache="),
        *sorted(Path("/", _DEBS).glob("*.deb")),
        doing="installing the packages",
    )
    if ours:
        _NO_SERVICES.unlink()


if __name__ == "__main__":
    try:
        _enter(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
        _install()
        cloning.prepare(Path("/"))
        if sys.argv[4] == "media":
            cloning.enable_media(Path("/"))
        # Leaves the file system clean now; the kernel unmounts it a moment after we end.
        _mount("-o", "remount,ro", "--options-mode=ignore", "--options-source=disable", "none", "/")
    except (OffnetError, OSError) as error:
        sys.exit(str(error))
