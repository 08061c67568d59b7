"""A scenario's radio as a daemon's configuration file, with the drill's key."""

from collections.abc import Mapping
from typing import Any

from offnet.config.keyfile import new_key
from offnet.config.writing import literal
from offnet.drill.model import GROUP_ID, DrillRadio, Scenario
from offnet.drill.record import SIGNALLING, Record
from offnet.errors import OffnetError
from offnet.protocol.arbitration import Timers
from offnet.protocol.arbitration.settings import Kind
from offnet.protocol.keys import Key
from offnet.protocol.settings import CallTimers
from offnet.wire import monp

# Not the defaults, so that a drill stays apart from a device's service.
CONTROL_PORT, VIDEO_PORT, REPAIR_PORT, AUDIO_PORT = 19032, 19034, 19035, 19036
KINDS = {CONTROL_PORT: "control", VIDEO_PORT: "video", AUDIO_PORT: "audio", REPAIR_PORT: "repair"}
KINDS[monp.PORT] = SIGNALLING
KEY_FILE = "drill.key"


def group_table(scenario: Scenario, radio: DrillRadio, address: str) -> dict[str, Any]:
    """The [[group]] table, as plain JSON values. Each field of Settings is the key of its name."""
    ports = {f"{kind}_port": port for port, kind in KINDS.items() if kind != SIGNALLING}
    table = {"name": "drill", "address": address, **ports, **_plain(scenario.settings_of(radio))}
    usual = CallTimers.for_link(scenario.settings.timers.T201)
    changed = _plain(scenario.calls.timers).items() - _plain(usual).items()
    table["timers"] |= dict(changed)  # one that follows T201 may be shorter than a file allows
    if scenario.calls.call_control:
        table |= {"id": GROUP_ID, "call_control": True}
    return table | {"key_file": KEY_FILE} if scenario.keyed else table


def to_toml(radio: Mapping[str, object], group: Mapping[str, object]) -> str:
    return f"radio = {literal(radio)}\ngroup = [{literal(group)}]\n"


def _plain(value: Any) -> Any:
    if isinstance(value, Timers):  # a whole number of seconds is still a time
        usual = Timers._field_defaults
        value = {key: type(usual[key])(item) for key, item in value._asdict().items()}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    return f"{value * 1000:.3f}ms" if isinstance(value, float) else value


class Keying:
    """For a clear drill, `key` is None and `reveal` changes nothing."""

    def __init__(self, scenario: Scenario) -> None:
        self.key: Key | None = None
        if scenario.keyed:  # a missing package must show now, and not after the drill
            from offnet.capture.protection import SrtpDecryptor

            self.key = new_key(private=scenario.settings.kind is Kind.PRIVATE)
            self._opener = SrtpDecryptor([self.key])

    def reveal(self, record: Record) -> Record:
        """Decrypt the recorded packets now, since the key is not saved."""
        if self.key is None:
            return record
        for index, datagram in enumerate(record.datagrams):
            if opened := self._opener.open(datagram.data):
                record.datagrams[index] = datagram._replace(data=opened[0])
        count, total = self._opener.counts["opened"], len(record.datagrams)
        if total and not count:
            raise OffnetError("the drill is keyed, but no packet was under its key")
        record.notes.append(
            f"Keyed: {count} of {total} recorded packets were protected by a throw-away key, "
            "and are shown decrypted."
        )
        return record
