"""The monitor's connection to the daemon, with its own press.

It has a thread of its own, so that a frozen daemon cannot stall the screen, and a stalled
screen cannot keep the radio on the air.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import cast

from offnet.client import ANSWERS, LEASE, Client, DaemonError, Events, RequestError, engaged
from offnet.client.events import Event
from offnet.client.types import Group, Status, Transmitter
from offnet.client.wording import describe, status_rows
from offnet.errors import InputError
from offnet.text import match_case, with_names


class Hold(Client):
    """A connection that holds a press. Closing it lets go, and leaves other holders alone."""

    emergency = False
    _asked_at = _renewed_at = 0.0
    _answered = _released = _resumes = False

    def ask(self, *, emergency: bool, anyway: bool) -> None:
        """Unlike `press`, this does not wait for the outcome, so a release never waits either."""
        self.emergency |= emergency
        self._asked_at, self._answered, self._released = time.monotonic(), False, False
        self._request("press", hold=True, lease=LEASE, emergency=self.emergency, anyway=anyway)

    def renew(self) -> None:
        if time.monotonic() > self._renewed_at + LEASE / 5:
            self._renewed_at = time.monotonic()
            self._request("renew")

    def on_event(self, event: Event) -> None:
        if event["group"] == self._group and event["monotonic"] >= self._asked_at:
            self._released |= event["event"] == "released"
            if event["event"] in (*ANSWERS, "revoked"):
                self._answered, self._resumes = True, bool(event.get("resumes"))

    def is_over(self, group: Group) -> bool:
        if self.emergency:  # the daemon asks again for as long as it is held
            waiting = self._resumes or not group["link"]["up"]  # the status may outrun the event
            return self._answered and not waiting and not engaged(group)
        return self._released or (self._answered and not engaged(group))


_WINDOW = 2.0  # seconds; it spans several key frames
_SHORTEST = 0.2


def identity(transmitter: Transmitter) -> tuple[str | None, str | None]:
    return transmitter["id"], transmitter["source"]


class Rates:
    def __init__(self) -> None:
        self._samples: dict[tuple[str | None, str | None], deque[tuple[float, int]]] = {}

    def update(self, group: Group, now: float) -> dict[tuple[str | None, str | None], float]:
        """Bits a second, for each transmitter that has been watched long enough."""
        totals = {identity(each): each["octets"] for each in group["transmitters"]}
        self._samples = {key: self._samples.get(key, deque()) for key in totals}
        rates = {}
        for key, samples in self._samples.items():
            if samples and totals[key] < samples[-1][1]:  # a new transmission
                samples.clear()
            samples.append((now, totals[key]))
            while now - samples[0][0] > _WINDOW:
                samples.popleft()
            then, before = samples[0]
            if now - then >= _SHORTEST:
                rates[key] = 8 * (totals[key] - before) / (now - then)
        return rates


_TIMEOUT = 3.0  # seconds without a reply before the daemon counts as lost
_LATE = 1.0  # and before the screen stops showing its last status
_POLL = 0.25
_KEY_POLL = 0.02
_MAX_LOG = 200
_MAX_ACTIONS = 16
_UNLOGGED = "state", "arbitrator", "output", "message", "position"  # these have places of their own


@dataclass(frozen=True)
class ScreenContent:
    """What the screen shows. It is replaced whole, so the threads need no lock."""

    status: Status | None = None
    group: Group = field(default_factory=lambda: cast(Group, {}))  # until the first status
    taken: float = 0.0
    trouble: str = "connecting"  # why there is no status
    pressed: bool = False
    emergency: bool = False
    rates: dict[tuple[str | None, str | None], float] = field(default_factory=dict)
    log: tuple[tuple[float, str], ...] = ()  # the latest first
    notice: str = ""  # why the last press ended, or the last key did nothing
    emergencies: int = 0  # how many have begun, in any group

    @property
    def rings(self) -> bool:
        groups = self.status["groups"] if self.status else ()
        alarms = (alarm for group in groups for alarm in group["alarms"])
        labels = (label for group in groups for label, _ in status_rows(group))
        return any(not alarm["acknowledged"] for alarm in alarms) or "incoming" in labels


class MonitorSession:
    def __init__(self, socket: str | None, group: str | None) -> None:
        self.failure: Exception | None = None
        self.watched_until = math.inf  # the screen renews this; when it passes, a press ends
        self._socket, self._name = socket, group
        self._now = ScreenContent()
        self._radio = Client(socket, timeout=_TIMEOUT)
        self._hold: Hold | None = None
        self._rates = Rates()
        self._actions: deque[Callable[[], None]] = deque(maxlen=_MAX_ACTIONS)
        self._stop = threading.Event()

    # For the screen's thread

    def start(self) -> None:
        threading.Thread(target=self._run, daemon=True).start()

    def stop(self) -> None:
        self._stop.set()

    def snapshot(self) -> ScreenContent:
        now = self._now
        if now.status and time.monotonic() - now.taken > _LATE:
            return replace(now, status=None, trouble="the daemon is late; it may be frozen")
        return now

    def submit(self, name: str) -> None:
        """A key does nothing while the daemon is away: it must not take effect later.

        Only an emergency waits for a slow daemon, and only until the connection times out.
        """
        actions: dict[str, Callable[[], None]] = {
            "talk": self._talk,
            "emergency": lambda: self._press(emergency=True),
            "anyway": lambda: self._press(anyway=True),
            "release": self._release,
            "show": self._show_next,
            "group": self._next_group,
            "alert": self._radio.alert,
            "cancel": lambda: self._radio.alert("cancel"),
            "replay": self._radio.replay,
            "louder": lambda: self._radio.set_volume(min(self._radio.status()["volume"] + 1, 10)),
            "quieter": lambda: self._radio.set_volume(max(self._radio.status()["volume"] - 1, 1)),
            "acknowledge": lambda: self._radio.alert("ack"),
            "who": lambda: self._in_group(Client.start_roll_call),
            "yes": lambda: self._radio.call("accept"),
            "no": self._decline,
        }
        if self.snapshot().status or (name in ("emergency", "alert") and self._now.status):
            self._actions.append(actions[name])
        elif name in ("talk", "release"):
            self._actions.clear()
            self._actions.append(self._end_press)

    # The session's thread

    def _run(self) -> None:
        try:
            while not self._stop.is_set():
                try:
                    with self._radio, self._radio.events() as events:
                        self._follow(events)
                except (DaemonError, RequestError) as error:
                    self._on_disconnect(str(error))
                    self._stop.wait(_POLL)
        except Exception as error:  # the screen's thread raises it
            self.failure = error
        finally:
            self._end_press()

    def _follow(self, events: Events) -> None:
        self._refresh()
        self._log("connected to the daemon")
        while not self._stop.is_set():
            changed = self._read_events(events)
            if self._hold and time.monotonic() > self.watched_until:
                self._end_press()
                self._notify("released: the terminal stopped responding", log=True)
            if self._hold:
                self._hold.renew()
            if self._actions:
                self._refresh()  # so that no press is left waiting in a frozen daemon's socket
                self._run_action()
                changed = True
            if changed or time.monotonic() - self._now.taken > _POLL:
                self._refresh()

    def _read_events(self, events: Events) -> bool:
        """Take events for a short while, however many there are. True if there were any."""
        heard, end = False, time.monotonic() + _KEY_POLL
        while (left := end - time.monotonic()) > 0 and (event := events.get(left)):
            names = self._now.status["names"] if self._now.status else {}
            heard, name, text = True, event["event"], with_names(describe(event), names)
            if self._hold:
                self._hold.on_event(event)
            if event["event"] == "transmitter_started" and event["call_type"] == "emergency":
                self._now = replace(self._now, emergencies=self._now.emergencies + 1)
            if name == "selected" and not self._hold:
                self._change_group(event["group"])
            if event["group"] != self._name:
                text = f"[{event['group']}] {text}"
            elif name in ("rejected", "revoked", "released", "granted"):
                self._notify("" if name == "granted" else text)
            if name not in _UNLOGGED:
                self._log(text)
        return heard

    def _run_action(self) -> None:
        self._notify("")
        try:
            self._actions.popleft()()
        except IndexError:
            pass  # withdrawn meanwhile
        except RequestError as error:
            self._notify(str(error), log=True)

    def _refresh(self) -> None:
        status = self._radio.status()
        groups = {group["name"]: group for group in status["groups"]}
        self._name = match_case(self._name, list(groups)) if self._name else status["selected"]
        if self._name not in groups:
            if self._now.group.get("dialled") and self._name != status["selected"]:
                self._end_press()
                self._change_group(status["selected"])
                self._refresh()
                return
            if not self._now.taken:
                raise InputError(f'there is no group "{self._name}"; there is {", ".join(groups)}')
            self._end_press()
            self._actions.clear()  # they were meant for that group
            self._notify(f"the group {self._name} is gone", log=True)
        group = groups.get(self._name, status["groups"][0])
        self._name, now = group["name"], time.monotonic()
        if self._hold and self._hold.is_over(group):
            self._end_press()
        self._now = replace(
            self._now,
            status=status,
            group=group,
            taken=now,
            pressed=self._hold is not None,
            emergency=self._hold is not None and self._hold.emergency,
            rates=self._rates.update(group, now),
        )

    def _on_disconnect(self, why: str) -> None:
        if self._now.status:
            self._log("lost the daemon" + (", and with it your press" if self._hold else ""))
            self._notify("your press ended when the daemon was lost" if self._hold else "")
        self._now = replace(self._now, status=None, trouble=why)
        self._end_press()
        self._actions.clear()

    def _talk(self) -> None:
        if self._hold:
            self._end_press()
        else:
            self._press()

    def _press(self, *, emergency: bool = False, anyway: bool = False) -> None:
        if not self._hold and not emergency and engaged(self._now.group):
            # If we joined a press made without --hold, our release would end that press too.
            self._notify("this radio is already pressed from elsewhere")
            return
        if emergency and self._now.status and self._now.group["dialled"]:
            self._end_press()  # an emergency is for the whole group
            self._change_group(self._now.status["home_group"])
        self._hold = self._hold or Hold(self._socket, self._name, timeout=_TIMEOUT)
        self._hold.ask(emergency=emergency, anyway=anyway)

    def _release(self) -> None:
        if not self._hold and engaged(self._now.group):
            self._notify("not this screen's press: `offnet release` ends it")
        self._end_press()

    def _end_press(self) -> None:
        if self._hold:
            self._hold.close()
            self._hold = None
            self._now = replace(self._now, pressed=False, emergency=False)

    def _show_next(self) -> None:
        """Pin each of the others in turn, and then nobody."""
        group = self._now.group
        users = [each["id"] for each in group["transmitters"] if each["id"] and each["source"]]
        turns, pinned = [None, *dict.fromkeys(users), None], group["pinned"]
        if not users and not pinned:
            self._notify("nobody else is on air to show")
            return
        user = turns[turns.index(pinned) + 1] if pinned in turns else None
        self._in_group(lambda radio: radio.show(user))

    def _in_group(self, request: Callable[[Client], None]) -> None:
        with Client(self._socket, self._name, timeout=_TIMEOUT) as radio:
            request(radio)

    def _decline(self) -> None:
        groups = self._now.status["groups"] if self._now.status else ()
        self._radio.call("end" if any(group["private_call"] for group in groups) else "reject")

    def _next_group(self) -> None:
        assert self._now.status
        names = [group["name"] for group in self._now.status["groups"]]
        if len(names) == 1:
            self._notify("this radio has no other group")
        elif self._hold and self._hold.emergency:
            self._notify("release your emergency before you change group")
        else:
            if self._hold:
                self._end_press()
                self._notify(f"released in {self._name}, to change group")
            self._change_group(
                name := names[(names.index(self._now.group["name"]) + 1) % len(names)]
            )
            self._radio.select(name)

    def _change_group(self, name: str) -> None:
        self._name, self._rates = name, Rates()

    def _notify(self, notice: str, *, log: bool = False) -> None:
        self._now = replace(self._now, notice=notice)
        if log:
            self._log(notice)

    def _log(self, text: str) -> None:
        self._now = replace(self._now, log=((time.time(), text), *self._now.log)[:_MAX_LOG])
