"""Records written out by hand."""

from offnet.drill.model import Action, DrillRadio, Link, Scenario
from offnet.drill.promises import judge
from offnet.drill.record import RadioEvent, Record
from offnet.protocol.arbitration import CallType, Settings

ARBITRATES, HOLDS = "transmission_arbitration", "has_permission"


class Story:
    def __init__(self, link=Link(), expect=(), **settings):  # noqa: B008
        start = Action(0, "link", link=link)
        radios = DrillRadio("a"), DrillRadio("b"), DrillRadio("c", 5), DrillRadio("d")
        self.record = Record(
            Scenario("x", "", 60, Settings(**settings), radios, (start,), None, expect),
            "sim",
            1,
            [start],
        )

    def tell(self, time, radio, name, **values):
        self.record.events.append(RadioEvent(time, radio, {"event": name, **values}))
        return self

    def state(self, time, radio, state):
        return self.tell(time, radio, "state", state=state)

    def act(self, time, verb, radio, anyway=False):
        self.record.actions.append(Action(time, verb, radio, anyway=anyway))
        return self

    def talks(self, radio, start, end, state=ARBITRATES, wait=0.1):
        self.act(start - wait, "press", radio).tell(
            start, radio, "granted", call_type="normal", priority=0
        )
        return self.state(start, radio, state).leaves(radio, end)

    def granted(self, radio, start, end, state=ARBITRATES, anyway=False):
        self.tell(start, radio, "granted", call_type="normal", priority=0, anyway=anyway)
        return self.state(start, radio, state).leaves(radio, end)

    def leaves(self, radio, time):
        self.act(time, "release", radio).tell(time, radio, "released")
        return self.state(time, radio, "silence")

    def waits(self, radio, time, position=1):
        self.act(time, "press", radio).tell(time + 0.01, radio, "queued", position=position)
        return self.state(time + 0.01, radio, "queued")

    def anyway(self, radio, start, end, chosen=True):
        return self.act(start - 0.1, "press", radio, chosen).granted(radio, start, end, HOLDS, True)

    def refused(self, radio, time):
        return self.act(time, "press", radio).tell(time + 0.01, radio, "rejected")

    def verdict(self):
        for press in self.record.actions:
            for radio in "abcd" if press.call_type is CallType.EMERGENCY else "":
                alarm = {"id": DrillRadio(press.radio).id, "state": "raised", "position": None}
                self.tell(press.time, radio, "alarm", **alarm)
        self.record.events.sort(key=lambda entry: entry.time)
        self.record.actions.sort(key=lambda action: action.time)
        return judge(self.record)

    def faults(self):
        return "; ".join(violation.text for violation in self.verdict().violations)
