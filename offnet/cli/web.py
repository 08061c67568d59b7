"""`offnet web`: serve the radio to browsers and RTSP clients."""

import fcntl
import json
import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from offnet.cli import _options
from offnet.client import DEFAULT_SOCKET, Client
from offnet.config import ConfigError, web
from offnet.config.keyfile import create_secret
from offnet.config.radio import DEFAULT_CONFIG, load_without_keys
from offnet.errors import InputError, OffnetError
from offnet.fleet.problems import BOOT_MOUNTS, find_card
from offnet.media.connection import warn
from offnet.media.tasks import serve

if TYPE_CHECKING:
    from offnet.post.links import RadioInfo

_SERVING = ".serving"  # added to the settings' name, for the flags of the post that runs
_SERVICES_STATE = Path("/var/lib/offnet-web")  # as in offnet-web.service

EPILOG = (
    "--listen, --plain and --map last for one run. While that post runs, --links and --renew "
    "print its links. The post exits if web.toml is removed or replaced."
)


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _options.add_socket_options(parser)
    ports = "HTTPS and RTSP take the next two ports"
    add("--listen", metavar="HOST:PORT", help=f"{ports} (default: {web.FILE}'s, or {web.Listen()})")
    beside = f"the secrets' file; made if it is absent (default: {web.FILE} beside the radio's)"
    add("--settings", metavar="FILE", type=_options.filled, help=beside)
    plain = "also serve a keyed group by HTTP and RTSP, in clear; never on the radios' link"
    add("--plain", action="store_true", help=plain)
    tiles = f"an MBTiles file of PNG, JPEG or WebP tiles for the page (default: {web.FILE}'s)"
    add("--map", metavar="FILE", type=_options.filled, help=tiles)
    add("--links", action="store_true", help="print the links, and serve nothing")
    add(
        "--renew",
        nargs="?",
        const="both",
        choices=(*web.ROLES, "both"),
        help="replace the secrets, which shuts out all who have the old links; print the new",
    )
    _options.add_json(parser)


def run(args: Namespace) -> int:
    from offnet.post import links

    socket = _options.socket_path(args)
    beside = args.config or (DEFAULT_CONFIG if socket == DEFAULT_SOCKET else socket)
    path = args.settings or str(Path(beside).with_name(web.FILE))
    settings = _settings(path, args)
    radio = _radio(socket, args.config or str(Path(path).with_name(Path(DEFAULT_CONFIG).name)))

    state, while_serving = _state_folder(path, args), ExitStack()

    def print_links() -> None:
        authorities = _authorities(settings, radio, state)
        if args.json:
            report = links.report(settings, radio) | {"authorities": authorities}
            print(json.dumps({"ok": True, **report}), flush=True)
            return
        print(*links.lines(settings, radio, qr_codes=sys.stdout.isatty()), sep="\n")
        for each in authorities:
            print(f"To end a phone's warnings, install {each['link']}\n  SHA-256 {each['sha256']}")
        sys.stdout.flush()

    def ready() -> None:
        if args.listen or args.plain:
            while_serving.enter_context(_noting_flags(path, settings))
        if "JOURNAL_STREAM" in os.environ and not sys.stdout.isatty():  # secrets stay out of logs
            print(f"listening on {settings.listen}; see `sudo offnet web --links`", flush=True)
        else:
            print_links()

    if args.links or args.renew:
        print_links()
        return 0
    from offnet.post.certificate import Certificates
    from offnet.post.server import serve_web

    _check_map(settings.map)
    with while_serving:
        serve(serve_web(socket, path, settings, Certificates(settings, state), radio, ready))
    return 0


def _settings(path: str, args: Namespace) -> web.WebSettings:
    try:
        listen = None if args.listen is None else web.listen(args.listen)
    except ValueError as error:
        raise InputError(f"--listen {args.listen}: {error}") from None
    if not os.path.lexists(path):
        _create(Path(path))
    elif args.renew:
        _renew(path, web.ROLES if args.renew == "both" else (args.renew,))
    settings = web.read_web(path)
    if args.links or args.renew:
        settings = _as_served(path, settings)
    return settings._replace(
        listen=listen or settings.listen,
        plain=args.plain or settings.plain,
        map=args.map or settings.map,
    )


@contextmanager
def _noting_flags(path: str, settings: web.WebSettings) -> Iterator[None]:
    """For --links and --renew. The note counts only while it is locked, so a crash leaves none."""
    with ExitStack() as stack:
        with suppress(OSError):
            flags = os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW
            note = stack.enter_context(open(os.open(path + _SERVING, flags, 0o644), "w"))
            fcntl.flock(note, fcntl.LOCK_EX | fcntl.LOCK_NB)
            stack.callback(Path(path + _SERVING).unlink, missing_ok=True)
            note.truncate()
            print(json.dumps([str(settings.listen), settings.plain]), file=note, flush=True)
        yield


def _as_served(path: str, settings: web.WebSettings) -> web.WebSettings:
    with suppress(OSError, ValueError, TypeError), open(path + _SERVING) as note:
        try:
            fcntl.flock(note, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            listen, plain = json.load(note)
            return settings._replace(listen=web.listen(listen), plain=bool(plain))
    return settings


def _state_folder(path: str, args: Namespace) -> Path:
    """`sudo offnet web --links` reads the service's."""
    if folder := os.environ.get("STATE_DIRECTORY"):
        return Path(folder)
    is_default = Path(path) == Path(DEFAULT_CONFIG).with_name(web.FILE)
    is_services = is_default and (args.links or args.renew)
    return _SERVICES_STATE if is_services and os.path.isdir(_SERVICES_STATE) else Path(path).parent


def _authorities(
    settings: web.WebSettings, radio: "RadioInfo | None", state: Path
) -> list[dict[str, str]]:
    """Those that the post has made for the addresses of its HTTPS links."""
    from offnet.post import certificate, links

    made = []
    with suppress(ConfigError):
        made = [] if settings.certificate else certificate.read_authorities(state)
    places = [urlsplit(str(at["talk"])) for at in links.links(settings, radio)]
    return [
        {"link": f"https://{place.netloc}/offnet.crt", "sha256": authority.fingerprint}
        for place in places
        for authority in made
        if place.scheme == "https" and place.hostname in authority.addresses
    ]


def _check_map(path: str | None) -> None:
    """A bad map must not keep the alarms from the viewers."""
    from offnet.post import mbtiles

    try:
        if path:
            mbtiles.describe(path)
    except ConfigError as error:
        warn(f"{error}. The page draws a grid in its place")


def _radio(socket: str, config: str) -> "RadioInfo | None":
    """From the daemon, or else from its file."""
    from offnet.post.links import RadioInfo

    with suppress(OffnetError), Client(socket) as client:
        return RadioInfo.of(client.status())
    with suppress(ConfigError):
        found = load_without_keys(config)
        return RadioInfo(found.radio.interface, any(group.key_file for group in found.groups))
    return None


def _renew(path: str, roles: tuple[str, ...]) -> None:
    """Where the root cannot keep the file, the card still has it, and would bring it back."""
    copies = []
    with suppress(ConfigError):
        card = find_card([Path("/", place) for place in BOOT_MOUNTS])
        if card and web.read_web(copy := str(card / web.FILE)).watch == web.read_web(path).watch:
            copies.append(copy)
    web.renew(path, roles, copies)


def _create(path: Path) -> None:
    try:
        create_secret(path, web.web_text(web.new_settings()))
    except OSError as error:
        raise ConfigError(str(path), f"cannot be made: {error.strerror}; give --settings") from None
