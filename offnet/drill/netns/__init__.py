"""The `netns` back end: real daemons, each in a network namespace, joined by a faulty relay.

The work is done in a process of its own, since entering a user namespace cannot be undone. That
process ends when its standard input closes, so it does not outlive even a killed caller.
"""

import pickle
import subprocess
import tempfile
from contextlib import suppress

from offnet.drill.live.config import Keying
from offnet.drill.live.process import ROOT, last_line, python
from offnet.drill.model import Scenario
from offnet.drill.record import Record
from offnet.errors import InputError, OffnetError
from offnet.protocol.arbitration.settings import Kind


def run(scenario: Scenario, seed: int, *, media: bool = False) -> Record:
    """With `media`, the record holds every media packet as well as the control messages."""
    if scenario.settings.kind is Kind.PRIVATE and len(scenario.radios) != 2:
        raise InputError(f"a private call has 2 radios, and this drill has {len(scenario.radios)}")
    keying = Keying(scenario)
    with tempfile.TemporaryFile() as log:
        with subprocess.Popen(
            python("offnet.drill.netns.worker"),
            cwd=ROOT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,  # Ctrl-C is for the caller
        ) as worker:
            assert worker.stdin
            assert worker.stdout
            try:
                with suppress(BrokenPipeError):
                    worker.stdin.write(pickle.dumps((scenario, seed, media, keying.key)))
                    worker.stdin.flush()
                answer = worker.stdout.read()
            finally:
                with suppress(BrokenPipeError):
                    worker.stdin.close()
                worker.stdout.close()
                worker.wait()
        if worker.returncode:
            why = last_line(log) or f"status {worker.returncode}"
            raise OffnetError(f"the process that ran the namespaces failed: {why}")
    outcome: Record | OffnetError = pickle.loads(answer)
    if isinstance(outcome, OffnetError):
        raise outcome
    return keying.reveal(outcome)
