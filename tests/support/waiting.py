"""Tests wait on conditions and never on durations, because test machines are noisy."""

import time

PATIENCE = 15.0  # seconds; only a failing test waits this long


def until(condition, what="the condition"):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.005)
    return value
