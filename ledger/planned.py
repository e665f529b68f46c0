"""Which of an item's time is maintenance. Sets of time are sorted rows of start and end."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Protocol

import numpy as np
from msgspec import structs

from dependability.spans import common, merged
from detectors.verdicts import Floats, Ints
from ledger.name_patterns import name_matcher
from ledger.records import Naming, Window

NOTHING: Ints = np.zeros((0, 2), np.int64)
_STRETCH = 1 << 38
"""Later than any second that a ledger can hold."""

FailedMembers = Sequence[tuple[int, tuple[str, ...]]]
"""In time order: from when which members are the bad ones."""


def _union(parts: Sequence[Ints | Floats]) -> Ints:
    return merged(np.concatenate([NOTHING, *parts])).astype(np.int64)


class Covered(Protocol):
    """An item, as maintenance picks it."""

    @property
    def name(self) -> str: ...
    @property
    def labels(self) -> Mapping[str, str]: ...
    @property
    def peer(self) -> str | None: ...
    @property
    def earlier(self) -> Sequence[Naming]: ...


class Planned:
    def __init__(self, windows: Iterable[Window]) -> None:
        spans = defaultdict(list)
        for window in windows:
            times = window.start, window.end, max(window.start, window.entered)
            spans[window.items, tuple(sorted(window.labels.items()))].append(times)
        self._times = [np.array(each, np.int64) for each in spans.values()]
        """Rows of start, end, and the time whose names and labels say what the window covers."""
        self._spans = [each[:, :2] for each in self._times]
        self._edges: list[int] = _union(self._spans).reshape(-1).tolist()
        self._labels = [dict(labels).items() for _, labels in spans]
        self._by_name: dict[str, list[int]] = defaultdict(list)
        self._patterns: list[tuple[int, Callable[[str], bool]]] = []
        for index, (names, _) in enumerate(spans):
            if names and not any("*" in name for name in names):
                for name in names:
                    self._by_name[name].append(index)
            else:
                self._patterns.append((index, name_matcher(names or ["*"])))
        self._unions: dict[tuple[int, ...], Ints] = {(): NOTHING}

    def __bool__(self) -> bool:
        return bool(self._spans)

    def touches(self, start: int, end: int) -> bool:
        """Whether any window overlaps the span."""
        following = bisect_right(self._edges, start)
        return following % 2 == 1 or (following < len(self._edges) and self._edges[following] < end)

    def _naming(self, name: str, labels: Mapping[str, str], former: Iterable[str] = ()) -> set[int]:
        named = [index for each in (name, *former) for index in self._by_name.get(each, ())]
        named += (index for index, matches in self._patterns if matches(name))
        return {index for index in named if self._labels[index] <= labels.items()}

    def own(self, item: Covered, items: Callable[[str], Covered | None]) -> Ints:
        """The windows that name the item or the other end of its cable. Equal sets are the same object."""
        ends = [item, *filter(None, [items(item.peer)] if item.peer else ())]
        if any(end.earlier for end in ends):
            return _union([spans for end in ends for spans in self._over_time(end, items)])
        key = tuple(sorted({index for end in ends for index in self._naming(end.name, end.labels)}))
        if key not in self._unions:
            self._unions[key] = _union([self._spans[index] for index in key])
        return self._unions[key]

    def _over_time(self, item: Covered, items: Callable[[str], Covered | None]) -> Iterator[Ints]:
        """A window covers an item to its end once it has named it, and from when it first does."""
        former = [each.name for each in item.earlier if (items(each.name) or item).name == item.name]
        since = 0
        for until, name, labels in (*map(structs.astuple, item.earlier), (_STRETCH, item.name, item.labels)):
            for index in self._naming(name, labels, former):
                start, end, decided_at = self._times[index].T
                start = np.where(since <= decided_at, start, since)
                yield np.column_stack([start, end])[(decided_at < until) & (start < end)]
            since = until

    def excused(
        self,
        item: Covered,
        items: Callable[[str], Covered | None],
        failed_members: Mapping[str, FailedMembers],
        within: tuple[str, ...] = (),
    ) -> Ints:
        """When its down time is planned: for a system also while all its bad members are in maintenance."""
        own = self.own(item, items)
        history = failed_members.get(item.name)
        if not history or item.name in within:
            return own
        in_force = defaultdict(list)
        for (start, members), (end, _) in zip(history, [*list(history)[1:], (_STRETCH - 1, ())], strict=True):
            in_force[members].append((start, max(start, end)))
        of_member = {
            name: self.excused(member, items, failed_members, (*within, item.name)) if member else NOTHING
            for name in {name for members in in_force for name in members}
            for member in [items(name)]
        }
        parts = [
            reduce(common, (of_member[name].astype(np.float64) for name in members), merged(spans))
            for members, spans in in_force.items()
            if members and all(len(of_member[name]) for name in members)
        ]
        return _union([own, *parts]) if parts else own


class ItemSpans:
    """A set of time for each item, all on one number line, so that one search serves any number of items."""

    def __init__(self, sets: Sequence[Ints]) -> None:
        self.sets = sets
        distinct = {id(spans): spans for spans in sets}
        bases = {key: index * _STRETCH for index, key in enumerate(distinct)}
        self._base = np.array([bases[id(spans)] for spans in sets], np.int64)
        rows = np.concatenate([NOTHING, *(spans + bases[key] for key, spans in distinct.items())])
        self._starts, self._ends = np.append(rows[:, 0], 1 << 62), rows[:, 1].copy()
        self._totals = np.append(0, np.cumsum(rows[:, 1] - rows[:, 0]))

    def _before(self, item: Ints, moment: Ints) -> Ints:
        points = self._base[item] + moment.clip(0, _STRETCH - 1)
        ended = np.searchsorted(self._ends, points, side="right")
        return np.asarray(self._totals[ended] + np.maximum(points - self._starts[ended], 0))

    def covered(self, item: Ints, start: Ints, end: Ints) -> Ints:
        if not len(self._ends):
            return np.zeros(len(item), np.int64)
        return self._before(item, end) - self._before(item, start)

    def free_from(self, item: Ints, moment: Ints) -> Ints:
        """The first second from `moment` on that is not covered."""
        points = self._base[item] + moment
        at = np.searchsorted(self._ends, points, side="right")
        return np.where(self._starts[at] <= points, np.append(self._ends, 0)[at] - self._base[item], moment)

    def covered_by_either(self, item: Ints, other: "ItemSpans", others: Ints, start: Ints, end: Ints) -> Ints:
        """The seconds that are in an item's set here, or in another item's set there."""
        mine, theirs = self.covered(item, start, end), other.covered(others, start, end)
        covered = np.maximum(mine, theirs)
        for at in np.flatnonzero((mine > 0) & (theirs > 0) & (covered < end - start)).tolist():
            spans = _union([self.sets[item[at]], other.sets[others[at]]]).clip(start[at], end[at])
            covered[at] = np.diff(spans).sum()
        return covered
