"""The timers of 11.1.1 and 11.1.3, with the counters of 11.2. Times are in seconds."""

from collections.abc import Callable, Hashable, Sequence

from offnet.protocol.schedule import Schedule

# A timer that repeats a message is the wait after each copy. Its counter is the number of waits.
T100 = T101 = T102 = T103 = T104 = (1.0,) * 3  # the participant's five requests
T2 = (1.0,) * 10  # Idle
T3 = (1.0,) * 3  # Revoked, and then as often End Request
T4 = T6 = (1.0,) * 3  # Granted, and Receive Media Response

T1 = 30.0  # Inactivity
T11 = 10.0  # Stream Reception Idle
C9 = 4  # the streams that one client may ask to receive

# offnet's own
QUICK = (0.1,) * 3  # early repeats, so that an emergency pre-empts within 0.5 s despite a loss
REFRESH = 1.0  # how often a press, a notification or Idle is repeated while it is true
LEASE = 4  # how long it is believed without a repeat


def quick(waits: Sequence[float]) -> tuple[float, ...]:
    """The same timer, with more copies in its first wait."""
    return *QUICK, waits[0] - sum(QUICK), *waits[1:]


def repeat(
    schedule: Schedule,
    timer: Hashable,
    waits: Sequence[float],
    send: Callable[[], None],
    then: Callable[[], None] = lambda: None,
) -> None:
    """`send` before each wait, and `then` after the last, unless the timer is stopped."""
    if waits:
        send()
        schedule.start(timer, waits[0], lambda: repeat(schedule, timer, waits[1:], send, then))
    else:
        then()
