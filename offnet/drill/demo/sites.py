"""`offnet demo --network`: two sites, their gateways and a server, which dies and returns.

Real sites share a multicast address and are kept apart by distance. On loopback each needs an
address of its own, so the group has an ID: the gateways join by it, and with call control the
radios' alerts name it.
"""

import secrets
import subprocess
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from offnet.client.events import Event
from offnet.config import Group, gateway, server, storage
from offnet.config.keyfile import key_text, new_key
from offnet.config.writing import assignments, literal
from offnet.drill.demo.media import LOOPBACK, DemoMedia
from offnet.drill.demo.radio import DemoRadio, last_lines, new_address, reserve_port, start_offnet
from offnet.drill.demo.stage import Stage, TranscriptLine, require
from offnet.errors import OffnetError
from offnet.fleet import authority
from offnet.network import stack
from offnet.protocol.arbitration.settings import Settings

_NAMES = ("alpha", "base", "charlie", "hq")  # two at each site, the second with the gateway
_GROUP = "sip:rescue@demo.example"
_SERVER = gateway.server_id(LOOPBACK)
_GROUP_KEYS = f'id = "{_GROUP}"\ncall_control = true\nkey_file = "../group.key"'


def link_sites(tell: Callable[[TranscriptLine], None]) -> None:
    """Raises `DemoError` if the story does not come true."""
    stack.library()  # to fail before anything has started
    with ExitStack() as owner:
        stage = _Sites(owner, _NAMES, tell, DemoMedia)
        alpha, base, charlie, hq = stage.radios
        stage.scene("Two sites on loopback, out of each other's range. Every camera is running.")
        stage.say(base, "is in the valley with alpha, and runs a gateway")
        stage.say(hq, "is in town with charlie, and runs a gateway")
        stage.say("server", "starts, with TLS and without the group's key")
        stage.wait_for_server(connected=True)

        stage.scene("1. Talk crosses, under the talker's own name.")
        stage.press(alpha, "granted")
        _heard_everywhere(stage, alpha)

        stage.scene("2. A far emergency: charlie, in town, pre-empts alpha in the valley.")
        _emergency(stage, talker=alpha, asker=charlie)

        stage.scene("3. The server dies. Everybody is told, and each site talks on.")
        stage.say("server", "is killed with SIGKILL")
        stage.kill_server()
        stage.wait_for_server(connected=False)
        for radio in alpha, charlie:
            stage.press(radio, "granted")
        stage.wait(lambda: _is_unheard(alpha) and _is_unheard(charlie), "the talkers to be told")
        stage.watch_each({base: alpha, hq: charlie})
        _let_go(stage, charlie, hq)

        stage.scene("4. The server returns, while alpha is still talking.")
        stage.say("server", "starts again")
        stage.start_server()
        stage.wait_for_server(connected=True)
        _heard_everywhere(stage, alpha)
        require(not _is_unheard(alpha), "alpha is still told that the town does not hear it")
        _let_go(stage, alpha, base, charlie, hq)
        stage.scene("The sites shared one channel, and no press waited for the server.")


def _heard_everywhere(stage: Stage, talker: DemoRadio) -> None:
    stage.wait(
        lambda: all(_on_air(radio) == [talker.id] for radio in stage.radios),
        f"every radio to show {talker.name} on air",
    )
    stage.say(talker, "is on air by name, on every radio at both sites")
    stage.watch(talker)


def _emergency(stage: Stage, talker: DemoRadio, asker: DemoRadio) -> None:
    others = [radio for radio in stage.radios if radio is not asker]

    def receipts() -> set[str]:
        return set(alert["received_by"]) if (alert := asker.status()["alert"]) else set()

    stage.press(asker, "granted", emergency=True)
    stage.expect(talker, "revoked")
    _heard_everywhere(stage, asker)
    stage.wait(lambda: receipts() == {radio.id for radio in others}, "the alert's receipts")
    stage.say(asker, f"knows that its alert reached {', '.join(radio.name for radio in others)}")
    _let_go(stage, asker, *others)
    stage.say(asker, "cancels the alert")
    asker.client.alert("cancel")
    stage.wait(lambda: not any(r.status()["alarms"] for r in others), "the alarms to end")


def _let_go(stage: Stage, talker: DemoRadio, *listeners: DemoRadio) -> None:
    stage.say(talker, "lets go")
    talker.client.release()
    stage.wait(lambda: not any(map(_on_air, listeners)), "the channel to fall silent")


def _on_air(radio: DemoRadio) -> list[str | None]:
    return [each["id"] for each in radio.status()["transmitters"]]


def _is_unheard(radio: DemoRadio) -> bool:
    return bool((network := radio.status()["network"]) and network["unheard"])


class _Sites(Stage):
    def _new_radios(self, names: Sequence[str]) -> list[DemoRadio]:
        self._services: dict[Path, subprocess.Popen[bytes]] = {}  # by their logs
        self._reach: dict[DemoRadio, tuple[bool, bool]] = {}  # as last told: connected, unheard
        storage.create(self.directory / "group.key", key_text([new_key()]))
        root, port = authority.new_authority(), reserve_port(self._owner)
        sip_port = port + 1  # the reservation holds TCP's even port
        radios, hosts, clients = [], [], []
        for address, site in (self.address, names[:2]), (new_address(self._owner), names[2:]):
            (folder := self.directory / site[-1]).mkdir()
            radios += [DemoRadio(self._owner, folder, name, address, _GROUP_KEYS) for name in site]
            user, secret = f"sip:{site[-1]}-gateway@demo.example", secrets.token_urlsafe(24)
            settings = gateway.GatewaySettings(
                "", user, secret, _SERVER, LOOPBACK, sip_port, root.certificate_text
            )
            groups = assignments({literal(Group("", None, address).place): _GROUP})
            text = f"{gateway.gateway_text(settings)}[groups]\n{groups}"
            storage.create(folder / gateway.FILE, text)
            clients.append(server.ServerClient(user, secret, (_GROUP,), 0, is_gateway=True))
            hosts.append(radios[-1])
        issued = authority.issue(root, LOOPBACK)
        whole = server.ServerSettings(
            path="",
            id=_SERVER,
            host=LOOPBACK,
            listen=LOOPBACK,
            sip_port=sip_port,
            media_port=port,
            certificate=issued.certificate_text,
            private_key=issued.key_text,
            plain=False,
            groups=(server.ServerGroup(_GROUP, "", "chat", Settings()),),
            clients=tuple(clients),
        )
        storage.create(self.directory / server.FILE, server.server_text(whole))
        self.start_server()
        for host in hosts:
            log = self.directory / f"{host.name}-gateway.log"
            self._services[log] = host.start(log, "gateway")
        return radios

    def start_server(self) -> None:
        log, file = self.directory / "server.log", self.directory / server.FILE
        self._services[log] = start_offnet(self._owner, log, "serve", str(file))

    def kill_server(self) -> None:
        process = self._services.pop(self.directory / "server.log")
        process.kill()
        process.wait()

    def wait_for_server(self, *, connected: bool) -> None:
        def knows(radio: DemoRadio) -> bool:
            return bool((state := radio.status()["network"]) and state["connected"] == connected)

        what = "is reached" if connected else "is lost"
        self.wait(lambda: all(map(knows, self.radios)), f"every radio to know the server {what}")

    def _is_news(self, radio: DemoRadio, event: Event) -> bool:
        """A change of reason alone is none."""
        if event["event"] != "network":
            return super()._is_news(radio, event)
        before = self._reach.get(radio, (False, False))
        self._reach[radio] = event["connected"], event["unheard"]
        return self._reach[radio] != before

    def check(self) -> None:
        for log, process in self._services.items():
            if process.poll() is not None:
                raise OffnetError(f"{log.stem} has stopped:\n{last_lines(log)}")
