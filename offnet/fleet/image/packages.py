"""The offnet package, and what it needs that the base lacks.

This machine's apt does the fetching, so its mirror, proxy and credentials apply and none of
them ends up in the image. It works on lists of its own and changes nothing here.
"""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from offnet import __version__
from offnet.errors import InputError, OffnetError
from offnet.fleet.image.host import run
from offnet.fleet.image.system import System

_KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")

# Its package starts it for a USB receiver that is plugged in, and it listens only on loopback.
POSITIONS = ("gpsd",)

# What the feed, the player and the command post use. Raspberry Pi OS has rpicam-vid already.
MEDIA = (
    *("python3-gi", "gir1.2-gstreamer-1.0", "fonts-dejavu-core"),
    *("python3-aiohttp", "python3-aiortc", "python3-segno", "hostapd", "dnsmasq-base"),
    "espeak-ng",
    *(f"gstreamer1.0-{part}" for part in ("tools", "libav", "alsa", "x")),
    *(f"gstreamer1.0-plugins-{part}" for part in ("base", "good", "bad", "ugly")),
)


def extras(*, media: bool) -> tuple[str, ...]:
    return (*POSITIONS, *(MEDIA if media else ()))


def architecture(package: Path) -> str:
    if not package.is_file():
        raise InputError(f"there is no package file {package}; `make deb` builds one in dist/")
    show = ("dpkg-deb", "--show", "--showformat=${Package} ${Architecture}", package.absolute())
    name, _, built_for = run(*show, doing="reading the package", good=(0, 2)).partition(" ")
    if name != "offnet":
        raise InputError(f"{package} is not offnet's Debian package; `make deb` builds it")
    return built_for


def choose(package: Path | None, wanted: str) -> Path:
    if package is None:
        name = f"offnet_{__version__}_{wanted}.deb"
        package = next(filter(Path.is_file, (Path("dist", name), Path(name))), None)
        if package is None:
            raise InputError(
                f"{name} is neither here nor in dist/: "
                f"build it with `make deb ARCH={wanted}`, or name it with --package"
            )
    if (built_for := architecture(package)) != wanted:
        raise InputError(f"{package} is for {built_for}, but the base is {wanted}")
    return package


def beside(package: Path, name: str, built_for: str) -> Path:
    if not (other := package.with_name(f"{name}_{__version__}_{built_for}.deb")).is_file():
        raise InputError(f"{other.name} is not beside {package}; `make deb` builds both")
    return other


def sources(release: str) -> list[str]:
    """This machine's Debian sources, turned to the image's release."""
    form = "--format=$(REPO_URI) $(CODENAME)"
    listed = run(
        "apt-get", "indextargets", form, "Origin: Debian", "Component: main", doing="asking apt"
    )
    found = re.findall(r"(?m)^(\S+) [a-z]+(-security|-updates|)$", listed)
    if not found:
        raise OffnetError(
            "this machine's apt knows no Debian mirror: "
            "have one in its sources, and run `sudo apt-get update`"
        )
    if not _KEYRING.is_file():
        raise OffnetError("Debian's keys are missing: sudo apt-get install debian-archive-keyring")
    lines = (f"deb [signed-by={_KEYRING}] {uri} {release}{kind} main" for uri, kind in found)
    return list(dict.fromkeys(lines))


def fetch(own: Sequence[Path], others: Sequence[str], target: System, work: Path) -> Path:
    """Returns a directory of every package to install."""
    debs = work / "archives"
    for directory in (debs / "partial", work / "lists/partial", work / "none"):
        directory.mkdir(parents=True)
    (work / "status").write_text(target.installed)
    (work / "sources.list").write_text("\n".join(sources(target.release)) + "\n")
    ours = [shutil.copy(deb, work / f"offnet-{number}.deb") for number, deb in enumerate(own)]
    settings = {
        "APT::Architecture": target.architecture,
        "APT::Architectures": target.architecture,
        "APT::Default-Release": "",
        "Acquire::Languages": "none",
        "Acquire::Retries": 3,
        "Dir::Cache": work,
        "Dir::Cache::archives": debs,
        "Dir::Etc::Preferences": work / "none/preferences",
        "Dir::Etc::PreferencesParts": work / "none",
        "Dir::Etc::SourceList": work / "sources.list",
        "Dir::Etc::SourceParts": work / "none",
        "Dir::State": work,
        "Dir::State::lists": work / "lists",
        "Dir::State::status": work / "status",
    }
    apt = ["apt-get", "-qy", *(f"-o{key}={value}" for key, value in settings.items())]
    run(*apt, "update", "--error-on=any", doing="reading the mirror's package lists")
    run(
        *(*apt, "install", "--download-only", "--no-install-recommends", "--no-remove"),
        *("--allow-downgrades", *ours, *others),
        doing="fetching packages",
    )
    for deb in ours:
        shutil.move(deb, debs)
    return debs


def installed_size(debs: Path) -> int:
    """Bytes, as the packages state them."""
    form = "--showformat=${Installed-Size}"
    sizes = (run("dpkg-deb", "--show", form, deb, doing="reading") for deb in debs.glob("*.deb"))
    return sum(int(size or 0) for size in sizes) << 10
