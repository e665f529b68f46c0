"""Sets of time, as rows of (start, end)."""

import numpy as np
from numpy.typing import ArrayLike

from dependability.validity import Floats, require


def merged(spans: ArrayLike) -> Floats:
    """The same time as sorted spans that neither touch nor overlap."""
    rows = np.asarray(spans, dtype=np.float64)
    require(rows.size == 0 or rows.shape[1:] == (2,), "spans must be pairs of start and end")
    rows = rows.reshape(-1, 2)
    require(np.all(np.isfinite(rows)) and np.all(rows[:, 0] <= rows[:, 1]), "a span ends before it starts")
    rows = rows[rows[:, 0] < rows[:, 1]]
    if not rows.size:
        return rows
    rows = rows[np.argsort(rows[:, 0])]
    reach = np.maximum.accumulate(rows[:, 1])
    apart = rows[1:, 0] > reach[:-1]
    return np.column_stack([rows[np.append(True, apart), 0], reach[np.append(apart, True)]])


def time_before(spans: Floats, moments: Floats) -> Floats:
    """How much of the merged `spans` lies before each moment."""
    if not spans.size:
        return np.zeros(moments.shape)
    totals = np.append(0, np.cumsum(spans[:, 1] - spans[:, 0]))
    return np.asarray(np.interp(moments, spans.ravel(), np.repeat(totals, 2)[1:-1]))


def inside(spans: Floats, moments: Floats) -> Floats:
    """1 for each moment within the merged `spans`, else 0."""
    return (np.searchsorted(spans.ravel(), moments, side="right") % 2).astype(np.float64)


def length(spans: Floats) -> int:
    return int(np.sum(spans[:, 1] - spans[:, 0]))


def common(one: Floats, other: Floats) -> Floats:
    """The time that is in both of these merged sets."""
    return _where(one, other, 1)


def without(one: Floats, other: Floats) -> Floats:
    """The time that is only in the first of these merged sets."""
    return _where(one, other, 0)


def _where(one: Floats, other: Floats, in_other: int) -> Floats:
    if not one.size:
        return one
    edges = np.union1d(one, other)
    kept = (inside(one, edges[:-1]) == 1) & (inside(other, edges[:-1]) == in_other)
    return np.column_stack([edges[:-1][kept], edges[1:][kept]])
