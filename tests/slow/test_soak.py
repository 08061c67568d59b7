"""Real daemons under random presses and faults: the promises hold, and nothing grows.

Two groups of six run side by side for $SOAK_SECONDS, from $SOAK_SEED. The record of a group that
fails is kept in build/soak/.
"""

import os
import pickle
import subprocess
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from random import Random
from statistics import median, multimode

import pytest

from offnet.drill import archive, summary
from offnet.drill.live.config import Keying
from offnet.drill.live.process import ROOT, python
from offnet.drill.model import Action, DrillRadio, Link, RandomPresses, Scenario
from offnet.drill.promises import judge
from offnet.drill.promises.access import PROMISED_LOSS
from offnet.protocol.arbitration import CallType, Settings

SECONDS = float(os.environ.get("SOAK_SECONDS", "1200"))
SEED = int(os.environ.get("SOAK_SEED", "1"))

GROUPS = {"clear": False, "keyed-queueing": True}
RADIOS = tuple(
    map(DrillRadio, ("alpha", "bravo", "charlie", "delta", "echo", "foxtrot"), (0, 1, 2) * 2)
)
MORTAL = RADIOS[3:]
GROWTH = 256  # kB: one more of the allocator's blocks is not a leak
REJOIN = 1.5  # seconds; the kernel may hold back its notice of a carrier for one


def scenario_of(name):
    random = Random(f"soak {SEED} {name}")
    actions = sorted([*weather(random), *mishaps(random)], key=lambda action: action.time)
    settings = Settings(max_transmitters=2, queueing=GROUPS[name])
    traffic = RandomPresses(idle=6, hold=(0.5, 5), emergency=0.1)
    return Scenario(name, "", SECONDS, settings, RADIOS, tuple(actions), traffic, (), GROUPS[name])


def weather(random):
    """Never above the promised loss, since one such period would turn off the checks of speed."""
    time = 0.0
    while time < SECONDS:
        loss = random.choice((0, 0.2, 0.5, 1)) * PROMISED_LOSS
        yield Action(time, "link", link=Link(loss, delay=(0.001, 0.004)), note=f"loss {loss:.0%}")
        time += random.uniform(5, 20)


def mishaps(random):
    """Kills and flaps in turn, each over before the end."""
    time, kill = 0.0, True
    while (time := time + random.uniform(2, 8)) < SECONDS - 6:
        radio = random.choice(MORTAL if kill else RADIOS).name
        yield Action(time, "kill" if kill else "flap", radio)
        time += random.uniform(0.05, 4)
        yield Action(time, "restart" if kill else "advice", radio)
        kill = not kill


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    assert SECONDS >= 60, "SOAK_SECONDS must be 60 or more, for every fault to come up"
    directory, runs = tmp_path_factory.mktemp("soak"), {}
    with ExitStack() as stack:
        for name in GROUPS:
            scenario, path = scenario_of(name), directory / name
            keying = Keying(scenario)
            path.write_bytes(pickle.dumps((scenario, SEED, keying.key)))
            command = python("tests.slow.soak", str(path))
            process = subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE)
            runs[name] = stack.enter_context(process), path, keying
        for process, _, _ in runs.values():
            process.wait()
    return runs


def set_outages_apart(record):
    """The judge knows no down link, so the presses that one refused are checked here instead.

    Returns the record without them, their number, and the faults found.
    """
    refused, faults = {}, []
    flaps, mends = ([a for a in record.actions if a.verb == verb] for verb in ("flap", "advice"))
    for flap, advice in zip(flaps, mends, strict=True):
        radio, where = flap.radio, f"{flap.radio}, down at {flap.time:.3f} s,"
        events = [(t, e) for t, name, e in record.events if name == radio and t >= flap.time]
        back = next((t for t, e in events if e["event"] == "link" and e["up"]), None)
        if back is None or back > advice.time + REJOIN:
            faults.append(f"{where} did not rejoin within {REJOIN} s")
            continue
        for press in record.actions:
            if press.verb != "press" or press.radio != radio or not flap.time <= press.time < back:
                continue
            answers = ("granted", "rejected", "queued", "released")
            later = ((t, e["event"]) for t, e in events if t >= press.time)
            when, answer = next(((t, e) for t, e in later if e in answers), (SECONDS, "nothing"))
            if answer == "rejected" and when - press.time <= 0.3:
                refused[press] = back
            elif press.time < advice.time - 0.3:  # later, it may be served as the link returns
                faults.append(f"{where} gave {answer} to a press after {when - press.time:.3f} s")
    actions = [action for action in record.actions if action not in refused]
    for press, back in refused.items():  # a held emergency asks again when the link returns
        ends = (a for a in actions if a.radio == press.radio and a.verb in ("release", "kill"))
        is_held = not any(press.time <= end.time <= back for end in ends)
        if press.call_type is CallType.EMERGENCY and is_held:
            actions.append(press._replace(time=back))
    actions.sort(key=lambda action: action.time)
    return replace(record, actions=actions), len(refused), faults


def first_and_last(samples):
    """The second fifth of the run, after warm-up, and the last.

    Descriptors are the commonest count: clients and reloads add some, and a down link closes some.
    """
    fifth = len(samples) // 5
    for window in (samples[fifth : 2 * fifth], samples[-fifth:]):
        resident, anonymous, descriptors = zip(*window, strict=True)
        yield round(median(resident)), round(median(anonymous)), min(multimode(descriptors))


@pytest.mark.timeout(SECONDS + 600)
@pytest.mark.parametrize("name", GROUPS)
def test_the_promises_hold_and_nothing_grows(results, name):
    process, path, keying = results[name]
    assert process.returncode == 0
    record, counts, footprints, faults = pickle.loads(path.read_bytes())
    judged, refused, outage_faults = set_outages_apart(keying.reveal(record))
    verdict = judge(judged)
    figures = summary.summarise(judged, verdict)
    faults += outage_faults + [f"{v.start:.3f} s: {v.text}" for v in verdict.violations]

    verbs = Counter(action.verb for action in record.actions)
    done = {
        "presses": verbs["press"],
        "emergencies": sum(a.call_type is CallType.EMERGENCY for a in record.actions),
        "kills": verbs["kill"],
        "restarts": verbs["restart"],
        "flaps": verbs["flap"],
        "reloads": counts["reloads"],
        "clients": counts["clients"],
        "media packets": record.sent.total(),
    }
    faults += [f"the run had no {what}" for what, count in done.items() if not count]
    print(*summary.lines(figures), sep="\n")
    print(", ".join(f"{count} {what}" for what, count in done.items()))
    print(f"{refused} of the presses were refused for a down link")

    assert footprints.keys() >= {radio.name for radio in RADIOS if radio not in MORTAL}
    for radio, samples in footprints.items():
        first, last = first_and_last(samples)
        line = "{}: resident {} to {} kB, anonymous {} to {} kB, descriptors {} to {}".format(
            radio, *(value for pair in zip(first, last, strict=True) for value in pair)
        )
        print(line)
        if max(last[0] - first[0], last[1] - first[1]) > GROWTH or last[2] != first[2]:
            faults.append(f"not flat: {line}")

    if faults:
        directory = ROOT / "build" / "soak" / name
        archive.prepare(directory)
        page, _ = archive.save(
            directory, record.scenario, record, verdict, figures | {"ok": False, "faults": faults}
        )
        archive.save_json(directory / "footprints.json", footprints)
        pytest.fail("\n".join([*faults, f"see {page}"]), pytrace=False)
