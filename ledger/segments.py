"""An item's time as rows of kind, start and end: in order and without holes."""

from collections.abc import Iterable, Sequence

import numpy as np

from detectors.verdicts import BAD, DOWN, GOOD, UNMONITORED, UP, Ints

NO_SEGMENTS: Ints = np.zeros((0, 3), np.int64)


def edges_of(parts: Iterable[Ints], start: int, end: int) -> Ints:
    return np.unique(
        np.concatenate([[start, end], *(part[:, 1:].reshape(-1) for part in parts)]).clip(start, end)
    )


def kinds_at(rows: Ints, seconds: Ints, otherwise: int) -> Ints:
    """`rows` are in order, and may have holes."""
    kind, start, _ = np.append(rows, [[otherwise, 0, 0]], axis=0)[
        np.searchsorted(rows[:, 2], seconds, "right")
    ].T
    return np.where(start <= seconds, kind, otherwise)


def joined(kinds: Ints, edges: Ints) -> Ints:
    """From the kind between each two edges."""
    news = np.flatnonzero(np.diff(kinds, prepend=-2))
    return np.column_stack([kinds[news], edges[news], np.append(edges[news], edges[-1])[1:]])


def overlaid(below: Ints, layers: Ints, start: int, end: int, otherwise: int = UP) -> Ints:
    """Each of `layers` covers those before it."""
    edges = edges_of((below, layers), start, end)
    kinds = kinds_at(below, edges[:-1], otherwise)
    for kind, (low, high) in zip(
        layers[:, 0].tolist(), np.searchsorted(edges, layers[:, 1:]).tolist(), strict=True
    ):
        kinds[low:high] = kind
    return joined(kinds, edges)


def differences(old: Ints, new: Ints) -> tuple[Ints, Ints]:
    """The parts of each in which they differ. Both cover the same time."""
    edges = np.union1d(old[:, 1:], new[:, 1:])
    before, after = kinds_at(old, edges[:-1], UP), kinds_at(new, edges[:-1], UP)
    spans = np.column_stack([edges[:-1], edges[1:]])[differs := before != after]
    return np.column_stack([before[differs], spans]), np.column_stack([after[differs], spans])


def outages_in(segments: Ints, lasting: int) -> Ints:
    """Rows of start, end, last down second and down seconds. The end is `lasting` until up time comes."""
    kind, start, end = segments[segments[:, 0] != UNMONITORED].T
    steps = np.diff((kind == DOWN).astype(np.int64), prepend=0, append=0)
    first, after = np.flatnonzero(steps > 0), np.flatnonzero(steps < 0)
    seconds = np.append(0, np.cumsum(end - start))
    return np.column_stack(
        [start[first], np.append(start, lasting)[after], end[after - 1] - 1, seconds[after] - seconds[first]]
    )


def of_system(
    members: Sequence[Ints], at_least: int, down_after: int, up_after: int, start: int, end: int
) -> Ints:
    """A system's time from its members', whose down time is taken as bad and whose up time as good."""
    edges = edges_of(members, start, end)
    kinds = np.array([kinds_at(each, edges[:-1], UNMONITORED) for each in members])
    good, possible = (kinds == UP).sum(axis=0), (kinds != DOWN).sum(axis=0)
    runs = joined(np.select([good >= at_least, possible < at_least], [GOOD, BAD], UNMONITORED), edges)
    state, states = UP, []
    for verdict, low, high in runs.tolist():
        if verdict != UNMONITORED and high - low >= (down_after if verdict == BAD else up_after):
            state = DOWN if verdict == BAD else UP
        states.append(UNMONITORED if verdict == UNMONITORED else state)
    return joined(np.array(states, np.int64), np.append(runs[:, 1], end))
