"""A process for each core, for simulated runs."""

import os
import signal
from multiprocessing import get_context
from multiprocessing.pool import Pool


def workers(jobs: int) -> Pool:
    """The workers ignore Ctrl-C. The parent ends them when it leaves the `with` block."""
    count = min(jobs, len(os.sched_getaffinity(0)))
    return get_context("fork").Pool(count, signal.signal, (signal.SIGINT, signal.SIG_IGN))
