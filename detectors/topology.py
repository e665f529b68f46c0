"""Systems and `depends_on`, in an order in which every member and parent is judged before those who ask."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from detectors.verdicts import BAD, GOOD, UNMONITORED, Codes, Flags, Ints

ABSENT = -1
"""In place of a member or parent that is not watched, such as one that no topic has yet shown."""


class Links:
    """Some items, each with the others that it looks at."""

    def __init__(self, others: Mapping[int, Sequence[int]]) -> None:
        self.rows: Ints = np.array(list(others), np.int64)
        self.sizes: Ints = np.array([len(linked) for linked in others.values()], np.int64)
        self.others: Ints = np.array([row for linked in others.values() for row in linked], np.int64)
        self.offsets: Ints = np.cumsum(self.sizes) - self.sizes

    def count(self, flags: Flags, weights: Ints | int = 1) -> Ints:
        """For each item, how many of its others have the flag. `flags` is a line or a block."""
        chosen = flags[..., self.others] & (self.others != ABSENT)
        return np.asarray(np.add.reduceat(chosen * weights, self.offsets, axis=-1))

    def most(self, values: Ints) -> Ints:
        """For each item, the greatest of `values`, which has an entry for each of `others`."""
        return np.asarray(np.maximum.reduceat(values, self.offsets))


class Systems(Links):
    def __init__(self, members: Mapping[int, Sequence[int]], at_least: Mapping[int, int]) -> None:
        super().__init__(members)
        self.at_least: Ints = np.array([at_least[row] for row in members], np.int64)
        place = np.arange(len(self.others)) - np.repeat(self.offsets, self.sizes)
        self._weights = np.random.default_rng(0).integers(1, 1 << 62, self.sizes.max(initial=0))[place]

    def judge(self, verdicts: Codes) -> Codes:
        """Unmonitored only where the unmonitored members could change the answer."""
        good, possible = self.count(verdicts == GOOD), self.sizes - self.count(verdicts == BAD)
        judged = np.where(good >= self.at_least, GOOD, np.where(possible < self.at_least, BAD, UNMONITORED))
        return judged.astype(np.int8)

    def fingerprint(self, verdicts: Codes) -> Ints:
        """A number that changes whenever the set of bad members does."""
        return self.count(verdicts == BAD, self._weights)


class Level(NamedTuple):
    children: Links
    systems: Systems


def levels(
    parents: Mapping[int, Sequence[int]], members: Mapping[int, Sequence[int]], at_least: Mapping[int, int]
) -> list[Level]:
    # Most children have no children of their own. They need no sorting, and come last.
    looked_at = {row for links in (parents, members) for others in links.values() for row in others}
    leaves = {row: others for row, others in parents.items() if row not in looked_at}
    parents = {row: others for row, others in parents.items() if row in looked_at}
    graph = {row: set(others) - {ABSENT} for row, others in (*parents.items(), *members.items())}
    while True:
        sorter = TopologicalSorter(graph)
        try:
            sorter.prepare()
            break
        except CycleError as cycle:
            # Names that devices supply can close a cycle that the configuration did not show.
            for row in set(cycle.args[1]) & set(parents):
                del parents[row], graph[row]
    ordered = []
    while sorter.is_active():
        ready = sorted(sorter.get_ready())
        sorter.done(*ready)
        children = Links({row: parents[row] for row in ready if row in parents})
        systems = Systems({row: members[row] for row in ready if row in members}, at_least)
        if len(children.rows) or len(systems.rows):
            ordered.append(Level(children, systems))
    return [*ordered, Level(Links(leaves), Systems({}, {}))] if leaves else ordered
