"""Every order of press, release, delivery, loss and expiry for three radios, to a depth.

The search is breadth first, so the first fault that it meets has a shortest path. From each state
that it reaches, loss stops and the three promises are tried. It does not duplicate packets or kill
radios; the drills do.
"""

from collections import deque
from math import inf
from random import Random
from typing import NamedTuple

from offnet.drill.promises.bounds import Bounds
from offnet.protocol.arbitration import Approach, CallType, Participant, Settings, State
from tests.protocol.proofs.world import LATENCY, RADIOS, Press, World

NORMAL, URGENT = Press("normal"), Press("priority 5", 5)
EMERGENCY = Press("emergency", call_type=CallType.EMERGENCY)
ANYWAY = Press("anyway", options=(("anyway", True),))
MAX_DELAY = 0.25  # a packet that would be older than this has been delivered or lost


# Where a search starts. Radio b leads, so that it meets both a higher and a lower SSRC.


def silence(_):
    pass


def race(world):
    """Two radios have asked in vain, unheard by each other, and are about to claim."""
    timers = world.settings.timers
    world.press("a", NORMAL)
    world.press("b", NORMAL)
    world.run((timers.C201 - 1) * timers.T201 + 2 * LATENCY, cut_off=RADIOS)


def one_on_air(world):
    world.press("b", NORMAL)
    world.run(0.5)


def full(world):
    for radio in "bac"[: world.settings.max_transmitters]:
        world.press(radio, NORMAL)
        world.run(0.5)


def hand_over(world):
    """The arbitrator has released, and nobody has heard of it yet."""
    full(world)
    world.release("b")


def pre_emption(world):
    """The arbitrator's answer to a higher request is in the air."""
    full(world)
    world.press("c", URGENT)
    world.run(1.5 * LATENCY)


def islands(world):
    """Radio c has been out of range, and each side is full."""
    for radio in "cba"[: world.settings.max_transmitters + 1]:
        world.press(radio, NORMAL)
        world.run(0.5, cut_off="c")


def fade(world):
    """The arbitrator has been unheard for so long that the others are about to replace it."""
    full(world)
    world.run(world.settings.timers.quiet, cut_off="b")


def lost_grant(world):
    """Radio c was granted, heard nothing of it, and has claimed the role."""
    one_on_air(world)
    world.press("c", URGENT)
    world.run(1.5 * LATENCY)
    world.run(0.29, cut_off="c")


STARTS = (silence, race, one_on_air, full, hand_over, pre_emption, islands, fade, lost_grant)


def cases():
    """Each start at limits 1 and 2. At limit 1, one on air is full."""
    return [(s, limit) for limit in (1, 2) for s in STARTS if (s, limit) != (one_on_air, 1)]


def waiting(world):
    """The air is full, and the others have asked as well."""
    for radio in "bac":
        world.press(radio, NORMAL)
        world.run(0.5)


def serving(world):
    """The arbitrator has released with others waiting, and nobody has heard of it yet."""
    waiting(world)
    world.release("b")


def orphans(world):
    """Those who wait are about to give the arbitrator up."""
    waiting(world)
    world.run(world.settings.timers.quiet - 0.08, cut_off="b")


def refused_anyway(world):
    """Radio c has just been refused, and goes on the air anyway."""
    full(world)
    world.press("c", ANYWAY)
    world.run(2.5 * LATENCY)


MODES = {
    "queueing": (Settings(queueing=True), (race, islands, waiting, serving, orphans), NORMAL),
    "self": (
        Settings(arbitration=Approach.SELF),
        (race, full, pre_emption, islands, lost_grant),
        URGENT,
    ),
    "anyway": (Settings(queueing=True), (islands, refused_anyway), ANYWAY),
    "self anyway": (Settings(arbitration=Approach.SELF), (islands, refused_anyway), ANYWAY),
}


def own_cases():
    """For offnet's own procedures: (mode, start, settings, the presses to try)."""
    return [
        (mode, start, settings._replace(max_transmitters=limit), (press, EMERGENCY))
        for mode, (settings, starts, press) in MODES.items()
        for start in starts
        for limit in (1, 2)
    ]


# The promises. Each gets its own copy of the world, and returns what is wrong.


def settles(world):
    terms = Bounds.of(world.settings)
    world.run(terms.settle)
    if fault := _unsettled(world):
        return fault
    for _ in world.running(terms.answer - terms.settle):
        if fault := _unsettled(world):
            return fault
    if world.in_state(State.QUEUED) and len(_counted(world)) < world.settings.max_transmitters:
        return "queued though there is room"
    if any(radio not in world.on_air for radio in world.anyway_requested):
        return "transmit anyway was undone"
    return "a press has no answer" if world.in_state(State.PENDING_REQUEST) else None


def _counted(world):
    return [radio for radio in world.on_air if not getattr(world.core(radio), "anyway", False)]


def _unsettled(world):
    counted = _counted(world)
    if len(counted) > world.settings.max_transmitters:
        return "over the limit"
    wanted = bool(counted) and world.settings.arbitration is Approach.SINGLE
    if len(world.in_state(State.TRANSMISSION_ARBITRATION)) != wanted:
        return "not one arbitrator"
    return None


def emergency_gets_on_air(world):
    """Whichever radio has it, already or from now, unless other emergencies may fill the air."""
    for radio in RADIOS:
        if len(world.emergencies - {radio}) < world.settings.max_transmitters:
            trial = world.copy()
            press = trial.buttons.get(radio, NORMAL)
            if press.call_type is not CallType.EMERGENCY:
                trial.press(radio, EMERGENCY)
            trial.run(Bounds.of(world.settings).settle)
            if radio not in trial.on_air:
                vars(world).update(vars(trial))
                return f"an emergency at {radio} is not on the air"
    return None


def nothing_sticks(world):
    for radio in RADIOS:
        world.release(radio)
    world.run(world.settings.timers.T203 + Bounds.of(world.settings).settle)
    idle = world.in_state(State.SILENCE, State.START_STOP)
    return "stuck after everyone released" if len(idle) < len(RADIOS) else None


PROMISES = (settles, emergency_gets_on_air, nothing_sticks)


class Result(NamedTuple):
    states: int
    fault: str | None = None
    story: str = ""  # the shortest path to the fault


def search(start, settings, depth, *, presses=(NORMAL, EMERGENCY), core=Participant, keep=PROMISES):
    """Every path of up to `depth` steps."""
    start(first := World(core, settings))
    return _check(start, first, _explore(first, depth, presses), keep)


def wander(start, settings, depth, walks, *, presses=(NORMAL, URGENT, EMERGENCY), keep=PROMISES):
    """Seeded random paths, to look further than `search` can afford."""
    start(first := World(Participant, settings))
    states = (state for seed in range(walks) for state in _walk(first, depth, presses, seed))
    return _check(start, first, states, keep)


def _check(start, first, states, keep):
    count = 0
    for count, (world, path) in enumerate(states, 1):
        for promise in keep:
            if fault := promise(trial := world.copy()):
                return Result(count, fault, _story(start, first, path, fault, trial))
    return Result(count)


def _walk(world, depth, presses, seed):
    random, path = Random(seed), ()
    for _ in range(depth):
        path += (random.choice(list(_steps(world, presses))),)
        world = _after(world, path[-1])
        yield world, path


def _explore(first, depth, presses):
    seen = {first.key()}
    yield first, ()
    queue = deque([(first, ())] if depth else [])
    while queue:
        before, path = queue.popleft()
        for step in _steps(before, presses):
            world = _after(before, step)
            if (key := world.key()) not in seen:
                seen.add(key)
                yield world, (*path, step)
                if len(path) + 1 < depth:
                    queue.append((world, (*path, step)))


def _steps(world, presses):
    for radio in RADIOS:
        yield from (("press", radio, p) for p in presses if p != world.buttons.get(radio))
        if radio in world.buttons:
            yield "release", radio
    for packet in world.air:
        yield "deliver", packet
        yield "lose", packet
    timer = world.next_timer
    if timer < inf and all(timer - packet.sent <= MAX_DELAY for packet in world.air):
        yield from (("expire", radio) for radio in world.due_first())
    # Short cuts, each worth many of the steps above: a whole round of requests in one.
    for cut_off in ("", *RADIOS, RADIOS):
        yield "run", world.settings.timers.C201 * world.settings.timers.T201, cut_off


def _after(before, step):
    world = before.copy()
    getattr(world, step[0])(*step[1:])
    return world


def _story(start, world, path, fault, end):
    lines = [f"from {start.__name__}, limit {world.settings.max_transmitters}: {world}"]
    for step in path:
        world = _after(world, step)
        match step:
            case "press", radio, press:
                words = f"{radio} presses, {press.name}"
            case "run", seconds, cut_off:
                words = f"{seconds:.2f} s pass with {cut_off or 'nobody'} cut off"
            case verb, what:
                words = f"{verb} {what}"
        lines.append(f"  {world.now:.3f} {words}: {world}")
    return "\n".join([*lines, f"loss stops, and at {end.now:.3f}: {fault}: {end}"])
