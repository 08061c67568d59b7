"""Assigns the roster's devices to the scenario's radios, starts them together and waits."""

import secrets
import shutil
import time
from contextlib import ExitStack

from offnet.config.roster import Device, load
from offnet.drill.fleet.connection import SILENCE, VERSION, pack_action, pack_key
from offnet.drill.fleet.merge import merge
from offnet.drill.fleet.remote import CONNECT_TIME, Remote
from offnet.drill.live.config import Keying, group_table
from offnet.drill.live.loop import EventLoop
from offnet.drill.live.station import BOOT_TIME
from offnet.drill.model import Action, Link, Scenario, plan
from offnet.drill.record import Record, finish
from offnet.errors import InputError, OffnetError
from offnet.protocol.arbitration.settings import Kind

_LEAD = 1.0  # seconds from the order to the start, beside the round trips
_FAULTS = {"deaf": "radios out of range", "duplicate": "duplication", "batch": "batching"}


def run(scenario: Scenario, seed: int, roster: str, *, media: bool = False) -> Record:
    """With `media`, the record holds every media packet as well as the control messages."""
    _refuse_impossible(scenario)
    listed, notes = load(roster)
    try:
        devices = assign_devices(scenario, listed)
    except InputError as error:  # a skipped row may be the cause
        raise InputError("\n".join((str(error), *notes))) from None
    if not shutil.which("ssh"):
        raise InputError("a fleet drill needs `ssh` on the PATH; install openssh-client")
    # New for each run, so that drills hear neither each other nor a live group.
    address = f"239.195.{128 + secrets.randbelow(127)}.{1 + secrets.randbelow(254)}"
    actions, loop, keying = plan(scenario, seed), EventLoop(), Keying(scenario)
    with ExitStack() as owner:
        remotes = [Remote(owner, loop, name, device) for name, device in devices.items()]
        for radio, remote in zip(scenario.radios, remotes, strict=True):
            owner.callback(remote.hang_up)  # all of them, before any is waited for
            remote.channel.say(
                "hello",
                protocol=VERSION,
                name=radio.name,
                id=radio.id,
                interface=remote.device.interface,
                group=group_table(scenario, radio, address),
                media=media,
                key=pack_key(keying.key),  # inside SSH, and on no command line
            )
            own = [pack_action(action) for action in actions if action.radio == radio.name]
            remote.channel.say("plan", actions=own)
        start = _start_and_wait(loop, _await_ready(loop, remotes), scenario.duration)
    record = Record(scenario, "fleet", seed, [Action(start, "link", link=Link())])
    record.notes.append(f"The drill's group was {address}. The air was real: no fault was added.")
    record.notes += notes
    merge(record, remotes)
    return keying.reveal(finish(record, start))


def assign_devices(scenario: Scenario, devices: list[Device]) -> dict[str, Device]:
    """Each radio takes the device of its name. The rest take the other devices, in order."""
    if len(devices) < len(scenario.radios):
        raise InputError(
            f"{scenario.name} needs {len(scenario.radios)} devices, and the roster has "
            f"{len(devices)}; add rows, or choose a smaller drill"
        )
    named = {device.name.casefold(): device for device in devices}
    taken = {radio.name: named.pop(radio.name.casefold(), None) for radio in scenario.radios}
    spare = iter(named.values())
    return {name: device or next(spare) for name, device in taken.items()}


def _refuse_impossible(scenario: Scenario) -> None:
    if scenario.settings.kind is Kind.PRIVATE:
        raise InputError("a fleet drills only multicast groups; run a private call with --on netns")
    faults = {
        _FAULTS.get(field, field): None
        for link in scenario.links
        for field, value, perfect in zip(Link._fields, link, Link(), strict=True)
        if value != perfect
    }
    if scenario.rate:
        faults["a set link rate"] = None
    if any(action.drop for action in scenario.actions):
        faults["dropped messages"] = None
    if faults:
        raise InputError(
            f"{scenario.name} asks for {', '.join(faults)}, which a fleet's real air cannot be "
            "made to do; remove that, or use --on sim or --on netns"
        )


def _await_ready(loop: EventLoop, remotes: list[Remote]) -> list[Remote]:
    """Wait until each device is ready or given up, and return those that are ready."""
    deadline = time.monotonic() + CONNECT_TIME + BOOT_TIME
    loop.run(lambda: all(remote.ready or remote.fault for remote in remotes), deadline)
    present: dict[str, Remote] = {}
    for remote in remotes:
        if not remote.ready:
            remote.give_up(f"{remote.device.host} did not get ready in time")
        elif (first := present.setdefault(remote.address, remote)) is not remote:
            remote.give_up(f"it has the same address as {first.name}, {remote.address}")
    if not present:
        reasons = (f"{remote.name}: {remote.fault}" for remote in remotes)
        raise OffnetError("\n".join(("no device could take part", *reasons)))
    return list(present.values())


def _start_and_wait(loop: EventLoop, remotes: list[Remote], duration: float) -> float:
    start = time.monotonic() + _LEAD + 8 * max(remote.clock.error for remote in remotes)
    for remote in remotes:
        remote.start = start
        remote.channel.say("start", at=remote.clock.begin(start, duration), duration=duration)
    loop.run(lambda: all(each.done or each.fault for each in remotes), start + duration + SILENCE)
    for remote in remotes:
        remote.give_up(f"{remote.device.host} did not finish")  # no effect on one that did
    return start
