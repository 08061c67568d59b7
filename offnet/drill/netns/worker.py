"""The process that runs one drill, inside the hub namespace."""

import os
import pickle
import sys
import time
from contextlib import ExitStack, closing

from offnet.drill.live.config import group_table
from offnet.drill.live.loop import EventLoop
from offnet.drill.live.process import exit_on_signals
from offnet.drill.live.station import LiveRadio
from offnet.drill.model import MEDIA_PERIOD, Action, Scenario, address_of, plan
from offnet.drill.netns.media import MediaProbe
from offnet.drill.netns.namespaces import INTERFACE, Namespace, enter_hub
from offnet.drill.netns.relay import AirRelay
from offnet.drill.netns.shaping import share_channel
from offnet.drill.record import GRACE, RadioEvent, Record, finish
from offnet.errors import OffnetError
from offnet.json_types import Json
from offnet.protocol.arbitration.settings import Kind
from offnet.protocol.keys import Key
from offnet.text import show_bit_rate

_AT_ONCE = 8  # daemons that start together


class _Drill:
    def __init__(
        self, owner: ExitStack, scenario: Scenario, seed: int, media: bool, key: Key | None
    ) -> None:
        self._record = Record(scenario, "netns", seed)
        self._loop = EventLoop()
        self._loop.watch(0, sys.exit)  # the caller has gone, or has given up
        self._stations: dict[str, LiveRadio] = {}
        self._media: list[MediaProbe] = []  # only with a link rate
        self._worst_lag = 0.0
        hub = enter_hub()
        spaces = [Namespace(hub, number + 1) for number in range(len(scenario.radios))]
        if scenario.rate:
            share_channel(spaces, scenario.rate)
        for radio, space, peer in zip(scenario.radios, spaces, reversed(spaces), strict=True):
            address = peer.address if scenario.settings.kind is Kind.PRIVATE else address_of(0)
            own = {"id": radio.id, "interface": INTERFACE}
            group = group_table(scenario, radio, address)
            if scenario.stated_rate:
                own["link_rate"] = show_bit_rate(scenario.stated_rate)
            if scenario.rate:
                with space.entered():
                    self._media.append(MediaProbe(owner, self._loop, self._record, radio.name))
                group |= self._media[-1].group_keys
            station = LiveRadio(self._loop, self, radio.name, (own, group), space.entered, key)
            self._stations[radio.name] = owner.enter_context(closing(station))
        ports = {name: space.port for name, space in zip(self._stations, spaces, strict=True)}
        self._relay = AirRelay(self._loop, self._record, ports, self._is_up, media=media, key=key)

    def run(self) -> Record:
        record, loop, stations = self._record, self._loop, self._stations.values()
        self._boot()
        actions = plan(record.scenario, record.seed)
        start = time.monotonic() + MEDIA_PERIOD
        self._relay.open(start)
        for action in actions:
            loop.at(start + action.time, self._perform, action, start + action.time)
        for number, station in enumerate(stations):  # cameras are not in step
            delay = MEDIA_PERIOD * number / len(stations)
            if self._media:
                self._media[number].start(start, delay)
            else:
                station.start_camera(start + delay)
        loop.run(until=start + record.scenario.duration + GRACE)
        for station in stations:
            station.close()
        lag = max(self._worst_lag, self._relay.worst_lag)
        record.notes.append(f"Actions and relayed packets were at most {lag * 1000:.0f} ms late.")
        if lost := self._relay.close():
            record.notes.append(f"The relay was overloaded, and lost {lost} packets by itself.")
        record.notes += self._relay.drops.notes()
        return finish(record, start)

    def acted(self, action: Action) -> None:
        self._record.actions.append(action)

    def saw(self, when: float, radio: str, event: Json) -> None:
        self._record.events.append(RadioEvent(when, radio, event))

    def failed(self, radio: str, why: str) -> None:
        self._record.missing.setdefault(radio, why)

    def _is_up(self, name: str) -> bool:
        return self._stations[name].up

    def _boot(self) -> None:
        stations = self._stations.values()
        for station in stations:
            self._loop.run(lambda: sum(each.booting for each in stations) < _AT_ONCE)
            station.boot()
        self._loop.run(lambda: not any(each.booting for each in stations))
        for name, why in self._record.missing.items():
            raise OffnetError(f"{name}: {why}")
        self._record.events.clear()

    def _perform(self, action: Action, due: float) -> None:
        now = time.monotonic()
        self._worst_lag = max(self._worst_lag, now - due)
        if action.link:
            # The first state of the air holds from the very start: nothing was sent before.
            self.acted(action._replace(time=now if action.time else due))
            self._relay.air.change(action.time, action.link)
        elif action.drop:
            self.acted(action._replace(time=now))
            self._relay.drops.add(action.drop)
        else:
            self._stations[action.radio].perform(action)


def main() -> None:
    exit_on_signals()
    request = pickle.load(sys.stdin.buffer)
    outcome: Record | OffnetError
    try:
        with ExitStack() as owner:
            outcome = _Drill(owner, *request).run()
    except OffnetError as error:
        outcome = error
    with os.fdopen(1, "wb", closefd=False) as caller:
        pickle.dump(outcome, caller)


if __name__ == "__main__":
    main()
