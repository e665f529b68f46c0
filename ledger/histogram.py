"""Counts of delays in buckets that widen by 2 % each, so that they add up without further error."""

import math
import struct
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.verdicts import Ints

BUCKETS = 1024
_GROWTH = math.log(1.02)
_LINEAR_BELOW = 100
"""Microseconds. Under this the buckets stop narrowing, at 2 µs."""
_HEADER = struct.Struct("<HH")
"""The first bucket, and the bytes of each count."""


def buckets_of(microseconds: Ints) -> Ints:
    buckets = np.rint(np.log1p(microseconds / _LINEAR_BELOW) / _GROWTH)
    return np.asarray(buckets.clip(0, BUCKETS - 1), np.int64)


class Histogram(NamedTuple):
    first: int = 0
    counts: NDArray[Any] = np.zeros(0, np.int64)
    """From the first bucket in use to the last."""

    @classmethod
    def of(cls, buckets: Ints, counts: Ints) -> "Histogram":
        """From distinct buckets in rising order."""
        if not len(buckets):
            return cls()
        dense = np.zeros(buckets[-1] - buckets[0] + 1, np.int64)
        dense[buckets - buckets[0]] = counts
        return cls(buckets.item(0), dense)

    @classmethod
    def total(cls, parts: Sequence["Histogram"]) -> "Histogram":
        if len(parts := [part for part in parts if len(part.counts)]) < 2:
            return parts[0] if parts else cls()
        low = min(part.first for part in parts)
        dense = np.zeros(max(part.first + len(part.counts) for part in parts) - low, np.int64)
        for first, counts in parts:
            dense[first - low : first - low + len(counts)] += counts
        return cls(low, dense)

    @classmethod
    def decode(cls, blob: bytes) -> "Histogram":
        if len(blob) < _HEADER.size:
            return cls()
        first, size = _HEADER.unpack_from(blob)
        return cls(first, np.frombuffer(blob, f"<u{size}", offset=_HEADER.size))

    def encode(self) -> bytes:
        if not len(self.counts):
            return b""
        size = np.min_scalar_type(self.counts.max()).itemsize
        return _HEADER.pack(self.first, size) + self.counts.astype(f"<u{size}").tobytes()

    def percentile(self, share: Fraction) -> float | None:
        """The microseconds that this share does not exceed, to within 1 % and 1 µs."""
        if not len(self.counts):
            return None
        running = np.cumsum(self.counts, dtype=np.int64)
        bucket = self.first + int(np.searchsorted(running, max(math.ceil(share * running.item(-1)), 1)))
        return _LINEAR_BELOW * math.expm1(bucket * _GROWTH)
