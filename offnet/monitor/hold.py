"""The monitor's own press."""

import time

from offnet.client import ANSWERS, Client, engaged
from offnet.json_types import Json


class Hold(Client):
    """A connection that holds a press. Closing it lets go, and leaves other holders alone."""

    emergency = False
    _asked_at = 0.0
    _answered = _released = _resumes = False

    def ask(self, *, emergency: bool, anyway: bool) -> None:
        """Unlike `press`, this does not wait for the outcome, so a release never waits either."""
        self.emergency |= emergency
        self._asked_at, self._answered, self._released = time.monotonic(), False, False
        self._request("press", hold=True, emergency=self.emergency, anyway=anyway)

    def on_event(self, event: Json) -> None:
        if event["group"] == self._group and event["monotonic"] >= self._asked_at:
            self._released |= event["event"] == "released"
            if event["event"] in ANSWERS:
                self._answered, self._resumes = True, event.get("resumes", False)

    def is_over(self, group: Json) -> bool:
        if self.emergency:  # the daemon carries a held emergency through an outage or a reload
            waiting = self._resumes or not group["link"]["up"]  # the status may outrun the event
            return self._answered and not waiting and not engaged(group)
        return self._released or (self._answered and not engaged(group))
