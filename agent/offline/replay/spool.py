"""Samples on disk, put in as the file has them and taken out in time order, in memory that stays flat.

Samples are written in sorted runs. Every so-many-th time of each run stays in memory. From those marks the
whole span is cut into stretches of about one batch, and each stretch is read from the runs that touch it.
A file in time order needs no sorting at either step.
"""

import os
from collections.abc import Iterator
from itertools import pairwise
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.offline.replay.recording import SAMPLE, Samples
from agent.offline.tables.origin import temporary_space

_BATCH = 1 << 17
_MARK_EVERY = 1 << 8


class _Run(NamedTuple):
    start: int
    length: int
    marks: NDArray[np.float64]


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._runs: list[_Run] = []
        self._run_spans: list[tuple[float, float]] = []
        self._waiting: list[Samples] = []
        self._written = 0
        self.count = 0

    def add(self, samples: Samples) -> None:
        self._waiting.append(samples)
        self.count += len(samples)
        if self.count - self._written >= _BATCH:
            self._write_run()

    def _write_run(self) -> None:
        run, self._waiting = _in_order(self._waiting), []
        if len(run):
            with temporary_space():
                self._file.write(run.tobytes())
                self._file.flush()
            self._runs.append(_Run(self._written, len(run), run["time"][::_MARK_EVERY].copy()))
            self._run_spans.append((run["time"][0], run["time"][-1]))
            self._written = self.count

    def busiest_second(self) -> tuple[int, int]:
        """The second with the most samples, and about how many: a batch can be no smaller."""
        self._write_run()
        if not self._runs:
            return 0, 0
        seconds, marks = np.unique(np.concatenate([run.marks for run in self._runs]) // 1, return_counts=True)
        return int(seconds[marks.argmax()]), int(marks.max()) * _MARK_EVERY

    def batches(self) -> Iterator[Samples]:
        """No second is split between two batches, and samples of equal time keep the file's order."""
        self._write_run()
        if not self._runs:
            return
        marks = np.sort(np.concatenate([run.marks for run in self._runs]))
        edges = np.unique(np.floor(marks[:: _BATCH // _MARK_EVERY]))
        firsts, lasts = np.array(self._run_spans).T
        for begin, end in pairwise([*edges.tolist(), np.inf]):
            touched = np.flatnonzero((firsts < end) & (lasts >= begin))
            yield _in_order([self._read(self._runs[at], begin, end) for at in touched])

    def _read(self, run: _Run, begin: float, end: float) -> Samples:
        low, high = np.searchsorted(run.marks, [begin, end]).tolist()
        low, high = max(low - 1, 0) * _MARK_EVERY, min(high * _MARK_EVERY, run.length)
        data = os.pread(
            self._file.fileno(), (high - low) * SAMPLE.itemsize, (run.start + low) * SAMPLE.itemsize
        )
        samples = np.frombuffer(data, SAMPLE)
        return samples[slice(*np.searchsorted(samples["time"], [begin, end]))]


def _in_order(parts: list[Samples]) -> Samples:
    # As plain bytes, since numpy copies a record with fields one field at a time.
    samples = np.frombuffer(bytearray().join(part.data for part in parts), SAMPLE)
    times = samples["time"]
    return samples if (times[1:] >= times[:-1]).all() else samples.take(np.argsort(times, kind="stable"))
