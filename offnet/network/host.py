"""The radio beside which a gateway runs: its groups, and the keys that it has in force."""

import threading
from contextlib import suppress

from offnet.client import Client
from offnet.client.types import Status
from offnet.config import Config, Group, load
from offnet.config.radio import read_socket, updated
from offnet.daemon.updater import stored_updates
from offnet.errors import OffnetError

PERIOD = 1.0  # seconds between looks at the daemon's status


class HostRadio:
    """A thread follows the daemon, which may be frozen or absent. `config` stays as it last was."""

    def __init__(self, path: str) -> None:
        self.config: Config | None = None
        self.fault: str | None = None
        self._path, self._socket = path, read_socket(path)
        self._followed: object = None
        self._closing = threading.Event()
        self._look()
        threading.Thread(target=self._keep_looking, daemon=True).start()

    def close(self) -> None:
        self._closing.set()

    def _keep_looking(self) -> None:
        while not self._closing.wait(PERIOD):
            self._look()

    def _look(self) -> None:
        try:
            with Client(self._socket) as daemon:
                status = daemon.status()
            if (state := (status["configured_at"], status["fleet"])) != self._followed:
                self.config, self._followed = self._in_force(status), state
            self.fault = None
        except OffnetError as error:
            self.fault = str(error)

    def _in_force(self, status: Status) -> Config:
        """The status names the keys, and the files hold them. No key crosses the socket."""
        config = load(self._path)
        if config.fleet:
            updates, of_card = stored_updates(config)
            if updates.opened.version > of_card and updates.opened.files:
                config = updated(config, updates.opened.files)
        written, groups = {group.place: group for group in config.groups}, list[Group]()
        for running in (each for each in status["groups"] if not each["dialled"]):
            with suppress(KeyError):
                group = written[f"{running['address']}:{running['control_port']}"]
                keys, protection = {str(key): key for key in group.keys}, running["protection"]
                if protection:
                    ring = tuple(keys[name] for name in protection["key_ids"])
                    retired = tuple(int(name, 16) for name in protection["retired"])
                    group = group._replace(keys=ring, retired_keys=retired)
                groups.append(group)
                continue
            raise OffnetError(
                f'the daemon\'s group "{running["name"]}" is not as its files have it'
            )
        return config._replace(groups=tuple(groups))
