"""The libraries that only a command post needs."""

from importlib.util import find_spec

from offnet.errors import OffnetError


def require_web_libraries() -> None:
    if missing := [name for name in ("aiohttp", "aiortc", "segno") if not find_spec(name)]:
        packages = " ".join(f"python3-{name}" for name in missing)
        raise OffnetError(
            f"this needs the packages {packages}; in a checkout, run `make setup-web`"
        )
