"""How long a big recording takes to become a debrief, and that page to open in Chromium.

The events are made up, but the recorder's own code chooses and writes the snapshots.
"""

import argparse
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from scripts.browser import Browser
from tests.post.scripted import Script

HOURS, TRANSMISSIONS, RADIOS = 4, 20_000, 40
_TIMED = """(async () => {
    const start = performance.now();
    %s;
    await new Promise(requestAnimationFrame).then(() => new Promise(requestAnimationFrame));
    return performance.now() - start;
})()"""
_ACTIONS = {
    "next emergency": 'document.getElementById("emergencies").click()',
    "zoom": 'document.getElementById("zoom-in").click()',
    "search": """Object.assign(document.getElementById("search"), {value: "radio"})
        .dispatchEvent(new Event("input", {bubbles: true}))""",
}


def make_recording(folder: Path) -> None:
    """Every radio moves all the time. Each press has the events that a real one has."""
    draw, script, step = random.Random(1), Script(), HOURS * 3600 / TRANSMISSIONS
    users = [f"sip:radio-{n}@rescue.example" for n in range(RADIOS)]
    places = {user: [54.45, -3.2] for user in users}
    script.begin(0)
    for n in range(TRANSMISSIONS):
        at, user, is_emergency = n * step, draw.choice(users), n % 4000 == 2500
        for mover in users[n % 7 :: 7]:  # each radio every 5 s, which is all that is kept
            places[mover] = [each + draw.gauss(0, 5e-5) for each in places[mover]]
            script.move(at, mover, *places[mover])
        if is_emergency:
            script.alarm(at, user, "raised")
        script.event(at, "state", previous="silence", state="has_no_permission", cause="taken")
        script.event(at, "arbitrator", id=user)
        script.event(at, "output", slot=0, id=user, active=True, video_out=5008, audio_out=5010)
        script.start(at, user, "emergency" if is_emergency else "normal")
        (folder / script.clip(at, user)).touch()
        script.snapshot(at + 0.1)
        script.stop(end := at + 0.7 * step, user)
        script.event(end, "state", previous="has_no_permission", state="silence", cause="release")
        script.event(end, "arbitrator", id=None)
        script.event(end, "output", slot=0, id=None, active=False, video_out=5008, audio_out=5010)
        script.clip_ended(end, user)
        if n % 100 == 50:
            script.message(end, user, f"Sector {n // 100} is searched")
        if is_emergency:
            script.alarm(end, user, "cancelled")
        script.snapshot(end + 0.1)
    script.save(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="an empty folder to work in")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        make_recording(folder := (args.keep or Path(temporary)).absolute())
        taken: dict[str, list[float]] = {}
        for _ in range(args.runs):
            start, before = time.monotonic(), sum(os.times()[2:4])
            command = [sys.executable, "-m", "offnet", "report", folder]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            taken.setdefault("offnet report", []).append(time.monotonic() - start)
            taken.setdefault("offnet report, CPU", []).append(sum(os.times()[2:4]) - before)
        for _ in range(args.runs):
            with closing(Browser()) as browser:
                start = time.monotonic()
                browser.visit((folder / "report.html").as_uri())
                browser.evaluate(_TIMED % "")
                assert browser.evaluate("document.querySelectorAll('.row').length")
                taken.setdefault("open the page", []).append(time.monotonic() - start)
                assert not browser.errors, browser.errors
                for name, action in _ACTIONS.items():
                    taken.setdefault(name, []).append(browser.evaluate(_TIMED % action) / 1000)
        print(f"{HOURS} hours, {TRANSMISSIONS} transmissions, {RADIOS} radios")
        for name in "events.jsonl", "report.html", "tracks.gpx":
            print(f"{name}: {(folder / name).stat().st_size / 1e6:.1f} MB")
        for name, times in taken.items():
            print(f"{name}: median {statistics.median(times):.2f} s, worst {max(times):.2f} s")
        print(f"load average {os.getloadavg()[0]:.1f}, on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
