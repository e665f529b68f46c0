"""A progress bar on standard error, for a terminal and for work that takes a while."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BEFORE_PROGRESS = 0.5
_BAR_WIDTH = 30


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    due = time.monotonic() + _SECONDS_BEFORE_PROGRESS if sys.stderr.isatty() else math.inf
    shown = ""

    def show(stage: str, share: float) -> None:
        nonlocal shown
        line = f"{stage} [{'#' * int(share * _BAR_WIDTH):{_BAR_WIDTH}}] {share:4.0%}"
        if line != shown and time.monotonic() >= due:
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
            shown = line

    try:
        yield show
    finally:
        if shown:
            print(f"\r{' ' * len(shown)}\r", end="", file=sys.stderr, flush=True)
