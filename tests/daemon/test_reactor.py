import time

from offnet.daemon.core import Loop
from offnet.daemon.reactor import Reactor


class Part:
    def __init__(self, deadline, action):
        self.deadline, self.tick = deadline, lambda _: action()


def test_due_parts_run_in_order_of_registration_unless_removed_meanwhile(own):
    reactor, ran, now = Reactor(own(Loop())), [], time.monotonic()
    removed = Part(now, lambda: ran.append("removed"))
    for part in (
        Part(now, lambda: (ran.append("first"), reactor.unschedule(removed))),
        removed,
        Part(None, lambda: ran.append("idle")),
        Part(now + 600, lambda: ran.append("later")),
        Part(now - 1, lambda: ran.append("second")),
    ):
        reactor.schedule(part)
    reactor.schedule(Part(now, lambda: ran.append("input")), first=True)
    assert reactor.deadline == now - 1
    reactor.run_due()
    assert ran == ["input", "first", "second"]
