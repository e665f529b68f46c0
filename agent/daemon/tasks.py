"""Background work that outlives its own faults."""

import asyncio
import logging
import os
import threading
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import contextmanager

from ledger.errors import HoldoffError

_PAUSE = 5
_logger = logging.getLogger("holdoff")


async def keep_running(name: str, work: Callable[[], Awaitable[None]], failed: Callable[[], None]) -> None:
    """Starts `work` again whenever it fails, so that a fault in one part stops no other."""
    while True:
        try:
            await work()
        except HoldoffError as error:
            _logger.error(str(error))
        except Exception:
            _logger.exception(
                "a part of the agent failed and will be started again", extra={"fields": {"part": name}}
            )
        for _ in range(_PAUSE):
            failed()
            await asyncio.sleep(1)


async def cancel(tasks: Iterable[asyncio.Task[None]]) -> None:
    tasks = list(tasks)
    for task in tasks:
        task.cancel()
    if tasks:
        await asyncio.wait(tasks, timeout=_PAUSE)


@contextmanager
def deadline(seconds: float, message: str) -> Iterator[None]:
    """Ends the process if the block lasts longer: a thread that waits for a dead disk cannot be cancelled."""

    def give_up() -> None:
        _logger.error(message)
        # The line is written by another thread.
        time.sleep(1)
        os._exit(HoldoffError.exit_status)

    timer = threading.Timer(seconds, give_up)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
