"""Log lines in logfmt, on standard error, written off the event loop."""

import json
import logging
import queue
import re
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener

from ledger.formats import iso, printable

MAX_WAITING_LINES = 250_000
_PLAIN = re.compile(r"[\w.:/@+,-]+", re.ASCII)
_logger = logging.getLogger("holdoff")


def log(level: int, message: str, **fields: object) -> None:
    """One line. Code outside `agent` gets the same from `logging`, with `extra={"fields": {…}}`."""
    _logger.log(level, message, extra={"fields": fields})


class Throttle:
    """Lets a kind of line through once in `period` seconds, and at most `burst` kinds of each level."""

    def __init__(
        self, period: float = 60, burst: int = 20, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._period, self._burst, self._clock = period, burst, clock
        self._seen: defaultdict[int, set[Hashable]] = defaultdict(set)
        self._since = clock()
        self._suppressed: Counter[int] = Counter()

    def log(self, kind: Hashable, level: int, message: str, **fields: object) -> None:
        if (now := self._clock()) - self._since >= self._period:
            self._seen.clear()
            self._since = now
        if kind in (seen := self._seen[level]) or len(seen) >= self._burst:
            self._suppressed[level] += 1
            return
        seen.add(kind)
        if suppressed := self._suppressed.pop(level, 0):
            fields["suppressed"] = suppressed
        log(level, message, **fields)


def _quoted(value: object) -> str:
    text = str(value)
    return text if _PLAIN.fullmatch(text) else printable(json.dumps(text, ensure_ascii=False))


class _Logfmt(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {"time": iso(record.created), "level": record.levelname.lower(), "msg": record.getMessage()}
        fields |= getattr(record, "fields", {})
        if record.exc_info:
            fields["trace"] = self.formatException(record.exc_info)
        return " ".join(f"{key}={_quoted(value)}" for key, value in fields.items() if value is not None)


class _BoundedHandler(QueueHandler):
    def emit(self, record: logging.LogRecord) -> None:
        # A reader that has stopped reading costs log lines, never detection.
        with suppress(queue.Full):
            self.enqueue(record)


@contextmanager
def logging_to_stderr(level: int = logging.INFO) -> Iterator[None]:
    """Libraries stay silent: their lines repeat ours, and may quote a secret."""
    lines: queue.Queue[logging.LogRecord] = queue.Queue(MAX_WAITING_LINES)
    stream, handler, silence = (
        logging.StreamHandler(sys.stderr),
        _BoundedHandler(lines),
        logging.NullHandler(),
    )
    stream.setFormatter(_Logfmt())
    listener = QueueListener(lines, stream)
    logging.root.addHandler(silence)
    level_before = _logger.level
    _logger.setLevel(level)
    _logger.addHandler(handler)
    listener.start()
    try:
        yield
    finally:
        _logger.setLevel(level_before)
        _logger.removeHandler(handler)
        logging.root.removeHandler(silence)
        with suppress(queue.Full):
            listener.stop()
