"""Provisioned sites and their server, as real processes. Each site is an air of its own."""

import signal
import subprocess
import sys
from contextlib import closing, nullcontext
from pathlib import Path

from offnet.cli import main
from tests.support.cards import NETWORK, boot
from tests.support.network import Namespace, Network, Tap
from tests.support.radio import Radio
from tests.support.waiting import PATIENCE, until

SERVER = "198.51.100.1"


class Service:
    """`offnet serve` or `offnet gateway`, which can be stopped and started again.

    With no `host` it runs in the present network namespace.
    """

    def __init__(self, host, log, *words):
        self._host, self._log, self._words, self.process = host, log, words, None

    def start(self):
        command = ["setpriv", "--pdeathsig", "KILL", sys.executable, "-m", "offnet", *self._words]
        with self._log.open("ab") as log, self._host.entered() if self._host else nullcontext():
            self.process = subprocess.Popen(
                command, cwd=Path(__file__).parents[2], stdin=subprocess.DEVNULL, stderr=log
            )
        return self

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(PATIENCE)

    @property
    def log(self):
        return self._log.read_text()

    def close(self):
        if self.process:
            self.stop(signal.SIGKILL)
            print(f"--- {self._log.stem}\n{self.log[-6000:]}")  # pytest shows it on a failure
            assert "Traceback" not in self.log


class Sites(dict):
    """The radios by name. `sites` has the names at each; one that ends in + is a gateway."""

    def __init__(self, resources, directory, sites, *flags):
        self._own = lambda thing: resources.enter_context(closing(thing))
        self.directory, self._flags, self._cards = directory, flags, None
        self.internet = self._own(Namespace())
        self.internet.ip(
            "link set lo up",
            "link add wan type bridge",
            f"address add {SERVER}/24 dev wan",
            "link set wan up",
        )
        self.tap = self._own(Tap(self.internet, "modem"))
        self.hosts, self._rows, self.gateways = {}, {}, {}
        for names in sites:
            air = self._own(Network())
            for marked in names:
                name, number = marked.rstrip("+"), len(self.hosts) + 1
                self.hosts[name] = air.host(number=number)
                is_gateway = "yes" if marked.endswith("+") else ""
                self._rows[name] = f"{name},Fire,192.0.2.{number},{is_gateway}"
                if is_gateway:
                    self._plug_modem(name, number)
        cards = self.provision()
        (file := directory / "server.toml").write_bytes((cards / "server.toml").read_bytes())
        file.chmod(0o600)
        self.server = self._own(Service(self.internet, directory / "server.log", "serve", file))
        for name, host in self.hosts.items():
            self[name] = radio = boot(self._own(Radio(directory, name, (), host)), directory, cards)
            if self._rows[name].endswith("yes"):
                log = directory / f"{name}-gateway.log"
                service = Service(host, log, "gateway", "--config", radio.config)
                self.gateways[name] = self._own(service)

    def provision(self, without=()):
        """Returns the new folder."""
        rows = [row for name, row in self._rows.items() if name not in without]
        roster = self.directory / "team.csv"
        roster.write_text("\n".join(["name,groups,IP address,gateway", *rows]))
        earlier = ("--keys-from", str(self._cards)) if self._cards else ()
        self._cards = Path(f"{self._cards}+") if self._cards else self.directory / "cards"
        flags = *NETWORK, "--server", SERVER, *earlier, *self._flags
        assert main(["provision", str(roster), "--out", str(self._cards), *flags]) == 0
        return self._cards

    def start(self):
        for each in (self.server, *self.values(), *self.gateways.values()):
            each.start()
        self.wait_for_server()
        return self

    def wait_for_server(self, *, connected=True):
        def is_known(radio):
            network = radio.status()["network"]
            return network and network["connected"] == connected

        running = [radio for radio in self.values() if radio.process.poll() is None]
        until(lambda: all(map(is_known, running)), "word of the server")

    def _plug_modem(self, name, number):
        host = self.hosts[name]
        self.internet.ip(
            f"link add modem{number} type veth peer name wwan0 netns {host.path}",
            f"link set modem{number} master wan up",
        )
        host.ip(f"address add 198.51.100.{10 + number}/24 dev wwan0", "link set wwan0 up")
