"""Turns a base Raspberry Pi OS or Debian image file into an offnet image.

All work is on a copy, which takes the output's name only once it is whole.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from offnet.fleet.image import disk, files, host, packages, system

ROOM = 160 << 20  # bytes that stay free, for a card whose root never grows


def build(
    base: Path,
    out: Path,
    package: Path | None,
    say: Callable[[str], None],
    *,
    media: bool = True,
    tools: bool = False,
) -> None:
    """With `media`, the cards have the codecs, and start the feed and the player."""
    files.check_output(out)
    unpack = files.unpacker(base)
    if package:
        packages.architecture(package)
    host.require_tools(unpack[0])
    with TemporaryDirectory(prefix=".offnet-image-", dir=out.absolute().parent) as directory:
        work = Path(directory)
        image = work / "image"
        say(f"Copying {base}")
        files.copy(base, unpack, image)
        target = system.examine(image, str(base))
        package = packages.choose(package, target.architecture)
        ours = [package, packages.beside(package, "offnet-network", target.architecture)]
        if tools:
            ours.append(packages.beside(package, "offnet-tools", "all"))
        host.require_root()
        host.require_emulator(target.architecture)
        say(f"Fetching what {package.name} needs on {target.release}")
        debs = packages.fetch(ours, packages.extras(media=media), target, work / "apt")
        say("Installing; for another architecture this takes a few minutes")
        room = ROOM + packages.installed_size(debs) * 6 // 5  # small files fill whole blocks
        _install(image, disk.make_room(image, target.root, room), debs, media=media)
        files.publish(image, out)


def _install(image: Path, root: disk.Partition, debs: Path, *, media: bool) -> None:
    """Mounts and processes live in namespaces of their own, so none can outlast a failure."""
    mount_point = image.with_name("root")
    mount_point.mkdir()
    with disk.attached(image, root) as device:
        host.run(
            *("unshare", "--mount", "--pid", "--net", "--uts", "--fork", "--kill-child"),
            *(sys.executable, "-P", "-m", "offnet.fleet.image.inside", device, mount_point, debs),
            "media" if media else "bare",
            doing="installing into the image",
        )
