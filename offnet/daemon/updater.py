"""Runs `Updates` on a real socket, stores each update, and makes a configuration of it."""

import os
import threading
import time
from contextlib import suppress

from offnet.client import types
from offnet.config import Config, ConfigError, Group
from offnet.config.radio import updated
from offnet.daemon.core import Endpoint
from offnet.daemon.log import Log
from offnet.daemon.plain_port import PlainPort
from offnet.daemon.reactor import Reactor
from offnet.daemon.saved import replace, state_path
from offnet.errors import RefusalError
from offnet.protocol.updates import Keys, Updates
from offnet.wire import MalformedError, update

_BACKGROUND = 8  # the DSCP CS1, so that speech goes first


def stored_updates(card: Config) -> tuple[Updates, update.Version]:
    """They hold the latest update that is on the disk. The version is that of the card itself."""
    fleet = card.fleet
    assert fleet
    assert fleet.key
    updates, versions = Updates(os.urandom, fleet.public_key, fleet.key.secret, fleet.revision), []
    beside = os.path.join(os.path.dirname(card.path), update.FILE)
    for path in beside, state_path(card.path, "update"):
        with suppress(OSError, MalformedError), open(path, "rb") as file:
            for piece in update.split(file.read(update.MAX_PIECES * update.PIECE_SIZE)):
                updates.take_piece(time.monotonic(), piece)
        versions.append(updates.opened.version)
    return updates, versions[0]


class Updater:
    """For a radio whose `card` names a fleet. `pending` is a configuration to apply."""

    def __init__(self, card: Config, reactor: Reactor, log: Log) -> None:
        assert card.fleet
        self.fleet, self._card, self._reactor, self._log = card.fleet, card, reactor, log
        updates, self._of_card = stored_updates(card)
        self._updates = updates
        self._path = state_path(card.path, "update")
        self._air: Endpoint | None = None
        self._fault: str | None = None
        self._storage_fault: str | None = None
        self._writer: threading.Thread | None = None

        self._stored = updates.opened.version
        self._in_force: dict[str, Group] = {}  # by place
        self._retired: set[str] = set()  # the IDs of the keys that it has last stored as retired
        with (
            suppress(OSError),
            open(f"{self._path}.retired", encoding="ascii", errors="replace") as file,
        ):
            version, *key_ids = file.read(10_000).split("\n")
            self._retired = set(key_ids)
            if version == str(updates.opened.version):
                updates.retire_old_keys()
        if updates.opened.version.revision == 1:  # a new fleet has no keys to change from
            updates.retire_old_keys()
        self._followed = updates.opened.version, updates.keys
        self.pending: Config | None = None
        self.config = self._configuration(card)

        self._port = PlainPort(reactor, self._hear, unicast=False, port=update.PORT)
        reactor.schedule(self)

    def close(self) -> None:
        self._port.close()
        self._reactor.unschedule(self)
        if self._writer:
            self._writer.join(5)

    def reload(self, card: Config) -> Config:
        self._card = card
        return self._configuration(self.config)

    def with_new_keys(self, running: Config) -> Config:
        """The keys of `pending` end no press, so a lost radio cannot hold them up by talking."""
        new = {group.place: group for group in (self.pending or running).groups if group.keys}

        def rekeyed(group: Group) -> Group:
            source = new.get(group.place, group) if group.keys else group
            return group._replace(keys=source.keys, retired_keys=source.retired_keys)

        return running._replace(groups=tuple(map(rekeyed, running.groups)))

    def runs(self, config: Config) -> None:
        self._in_force = {group.place: group for group in config.groups if group.keys}

    def applied(self, config: Config, fault: str | None = None) -> None:
        self.pending, self.config, self._fault = None, config, fault or self._fault
        self._updates.link_rate = config.radio.link_rate or self._updates.link_rate

    def follow(self, air: Endpoint | None, *, is_talking: bool) -> None:
        """`air` is that of any of the radio's groups."""
        if air != self._air:
            self._air, address = air, update.address(self.fleet.public_key)
            self._port.follow(air and air._replace(address=address, control_dscp=_BACKGROUND))
            if air:
                self._updates.link_is_up(time.monotonic())
        if is_talking:
            self._updates.talks(time.monotonic())

    def hand_over(self, data: bytes) -> None:
        """One piece, from this radio's user."""
        if not (
            (piece := update.read_piece(data)) and update.is_authentic(self.fleet.public_key, piece)
        ):
            raise RefusalError("this update is damaged, or is for another fleet")
        if piece.version < (ours := self._updates.opened.version):
            raise RefusalError(f"this radio has a later update, of revision {ours.revision}")
        self._updates.take_piece(time.monotonic(), piece)
        self._carry_out()

    def status(self) -> types.Fleet:
        version = self._updates.opened.version
        return {
            "revision": version.revision,
            "is_applied": not (self.pending or self._fault),
            "is_stored": self._stored == version,
            "fault": self._fault or self._storage_fault or self._port.fault,
        }

    @property
    def deadline(self) -> float | None:
        return self._updates.deadline

    def tick(self, now: float) -> None:
        self._updates.expire(now)
        self._carry_out()

    def _hear(self, data: bytes, _source: str, _is_direct: bool) -> None:
        self._updates.receive(time.monotonic(), data)
        self._carry_out()

    def _carry_out(self) -> None:
        updates = self._updates
        for data in updates.take_datagrams():
            self._port.send(data, None)
        if (state := (updates.opened.version, updates.keys)) == self._followed:
            return
        if state[0] != self._followed[0]:
            self._log.say(f"has the fleet's update of revision {state[0].revision}")
        self._followed, self.pending = state, self._configuration(self.config)
        # A thread writes, since a memory card can take a second.
        if updates.keys is Keys.RETIRED:
            self._retired = {f"{key:08x}" for g in self.pending.groups for key in g.retired_keys}
        work = self._writer, updates.opened, updates.keys
        self._writer = threading.Thread(target=self._store, args=work, daemon=True)
        self._writer.start()

    def _store(self, earlier: threading.Thread | None, opened: update.Opened, keys: Keys) -> None:
        if earlier:
            earlier.join()
        try:
            if self._stored != opened.version:
                replace(self._path, b"".join(opened.pieces))
            if keys is Keys.RETIRED:
                lines = str(opened.version), *sorted(self._retired)
                replace(f"{self._path}.retired", "\n".join(lines).encode())
            self._stored, self._storage_fault = opened.version, None
        except OSError as error:
            self._storage_fault = f"the update would not outlast a restart: {error.strerror}"

    def _configuration(self, in_use: Config) -> Config:
        opened, config, self._fault = self._updates.opened, self._card, None
        if opened.version > self._of_card and not opened.files:
            self._fault = "this radio has been removed from the fleet; it needs a new card"
            return in_use
        if opened.version > self._of_card:
            try:
                config = updated(config, opened.files)
            except ConfigError as error:
                self._fault = f"the update cannot be used, so upgrade offnet: {error}"
                return in_use
        return config._replace(groups=tuple(map(self._with_keys_in_force, config.groups)))

    def _with_keys_in_force(self, group: Group) -> Group:
        if (keys := self._updates.keys) is Keys.RETIRED:
            return group
        before = self._in_force.get(group.place)
        first = before.keys[0] if before and keys is Keys.OLD else None
        ring = sorted(group.keys, key=lambda key: key != first)
        # Keys that an earlier update has retired stay so.
        still = before.retired_keys if before else group.retired_keys[1:]
        retired = tuple(
            key for key in group.retired_keys if key in still or f"{key:08x}" in self._retired
        )
        return group._replace(keys=tuple(ring), retired_keys=retired)
