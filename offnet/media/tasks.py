"""Running asyncio's tasks so that the first failure, or a signal, ends them all."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any

from offnet.errors import OffnetError


def serve(main: Coroutine[Any, Any, None]) -> None:
    """Run until `main` ends, or SIGTERM. An error in any callback or task ends it too."""
    failures: list[BaseException] = []

    async def guarded() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(main)

        def fail(_: object, context: dict[str, Any]) -> None:
            failures.append(context.get("exception") or OffnetError(context["message"]))
            task.cancel()

        loop.set_exception_handler(fail)
        loop.add_signal_handler(signal.SIGTERM, task.cancel)
        await task

    try:
        asyncio.run(guarded())
    except asyncio.CancelledError:
        pass
    except BaseExceptionGroup as group:
        failures.append(group)
    if failures:
        error = failures[0]
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        raise error


async def first_of(*jobs: Coroutine[Any, Any, None]) -> int:
    """Run the jobs until one ends, and give its index. Its error is raised."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        first = next(task for task in tasks if task in done)
        first.result()
        return tasks.index(first)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
