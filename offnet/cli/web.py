"""`offnet web`: serve the radio to browsers and RTSP clients."""

import json
import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from offnet.cli import _options
from offnet.cli._extras import require_web_libraries
from offnet.client import DEFAULT_SOCKET
from offnet.config import ConfigError, web
from offnet.config.keyfile import service_gid
from offnet.config.radio import DEFAULT_CONFIG
from offnet.errors import InputError
from offnet.media.tasks import serve
from offnet.security import storage


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _options.add_socket_options(parser)
    ports = "HTTPS and RTSP take the next two ports"
    add("--listen", metavar="HOST:PORT", help=f"{ports} (default: {web.FILE}'s, or {web.Listen()})")
    beside = f"the secrets' file; made if it is absent (default: {web.FILE} beside the radio's)"
    add("--settings", metavar="FILE", type=_options.filled, help=beside)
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
    require_web_libraries()
    from offnet.web import links

    socket = _options.socket_path(args)
    beside = args.config or (DEFAULT_CONFIG if socket == DEFAULT_SOCKET else socket)
    path = args.settings or str(Path(beside).with_name(web.FILE))
    settings = _settings(path, args)

    def print_links() -> None:
        if args.json:
            print(json.dumps({"ok": True, "links": links.links(settings)}), flush=True)
        else:
            print(*links.lines(settings, qr_codes=sys.stdout.isatty()), sep="\n", flush=True)

    def ready() -> None:
        if "JOURNAL_STREAM" in os.environ and not sys.stdout.isatty():  # secrets stay out of logs
            print(f"listening on {settings.listen}; see `sudo offnet web --links`", flush=True)
        else:
            print_links()

    if args.links or args.renew:
        print_links()
        return 0
    from offnet.web.certificate import tls_context
    from offnet.web.server import serve_web

    tls = tls_context(settings, Path(os.environ.get("STATE_DIRECTORY") or Path(path).parent))
    serve(serve_web(socket, path, settings, tls, ready))
    return 0


def _settings(path: str, args: Namespace) -> web.WebSettings:
    try:
        listen = None if args.listen is None else web.listen(args.listen)
    except ValueError as error:
        raise InputError(f"--listen {args.listen}: {error}") from None
    if not os.path.lexists(path):
        _create(Path(path))
    elif args.renew:
        web.renew(path, web.ROLES if args.renew == "both" else [args.renew])
    settings = web.read_web(path)
    return settings._replace(listen=listen or settings.listen)


def _create(path: Path) -> None:
    try:
        storage.create(path, web.web_text(web.Listen()))
        if os.geteuid() == 0 and (group := service_gid()) is not None:  # for the service to read
            os.chown(path, 0, group)
            path.chmod(0o640)
    except OSError as error:
        raise ConfigError(str(path), f"cannot be made: {error.strerror}; give --settings") from None
