"""How the media programs end: at their own first failure, but at no viewer's or talker's."""

import asyncio
import os
import signal
import threading
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any

from offnet.errors import OffnetError
from offnet.media.connection import warn

CLEAN_UP_TIME = 2.0  # seconds that a failure waits for other work to end

_told: set[tuple[str, type]] = set()


def serve(main: Coroutine[Any, Any, None]) -> None:
    """Run until `main` ends, or SIGTERM. An error in any callback or task ends it too."""
    failures: list[BaseException] = []
    threads = set(threading.enumerate())

    def give_up() -> None:
        """A library's task or thread can hang, and systemd restarts only a process that exits."""
        cause = f", after {_first(failures[0])!r}" if failures else ""
        warn(f"some work did not stop, and is abandoned{cause}")
        os._exit(1 if failures else 0)

    deadline = threading.Timer(CLEAN_UP_TIME, give_up)
    deadline.daemon = True

    async def guarded() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(main)

        def fail(_: object, context: dict[str, Any]) -> None:
            failures.append(context.get("exception") or OffnetError(context["message"]))
            task.cancel()

        loop.set_exception_handler(fail)
        loop.add_signal_handler(signal.SIGTERM, task.cancel)
        try:
            await task
        except Exception as error:
            failures.append(error)
        finally:
            deadline.start()

    try:
        asyncio.run(guarded())
    except asyncio.CancelledError:
        pass
    finally:
        if all(each.daemon or each in threads for each in threading.enumerate()):
            deadline.cancel()
    if failures:
        raise _first(failures[0])


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


async def first_of(*jobs: Coroutine[Any, Any, None]) -> int:
    """Run the jobs until one ends, and give its index. Its error is raised."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    patience = None
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        first = next(task for task in tasks if task in done)
        first.result()
        return tasks.index(first)
    except Exception:
        patience = CLEAN_UP_TIME
        raise
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait([asyncio.gather(*tasks, return_exceptions=True)], timeout=patience)


@contextmanager
def contained(work: str) -> Iterator[None]:
    """For work on one talker's or one viewer's behalf, whose error must end nothing else."""
    try:
        yield
    except Exception as error:
        report_once(work, error)


def report_once(work: str, error: BaseException | None) -> None:
    """Once for each kind of error, since the next packet may fail in the same way."""
    if (kind := (work, type(error))) not in _told:
        _told.add(kind)
        warn(f"{work} failed: {error!r}")
