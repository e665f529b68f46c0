"""The paths from the agent to its devices and probed hosts, and what a failure on them cuts off.

A node is a polled device or a probed host. A link is a cable between two devices, or the way from a port to a
host behind it. The agent is one more node, with a link to each entry device.
"""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from detectors.topology import ABSENT
from detectors.verdicts import Flags, Ints


class Link(NamedTuple):
    near: int
    far: int
    ends: tuple[int, ...] = ()
    """The rows of the items that fail with it."""
    is_cable: bool = False
    """Only a cable leads both ways."""


class Failure(NamedTuple):
    since: int
    row: int


class Network:
    def __init__(self, node: Ints, entries: Sequence[int], links: Sequence[Link]) -> None:
        """`node` is each item's, or ABSENT. Nodes that no path leads to are left out."""
        self._agent = 1 + max(int(node.max(initial=-1)), *entries)
        self.size = self._agent + 1
        self.links = [*links, *(Link(self._agent, entry) for entry in entries)]
        self._out: list[list[tuple[int, int]]] = [[] for _ in range(self.size)]
        for index, link in enumerate(self.links):
            self._out[link.near].append((index, link.far))
            if link.is_cable:
                self._out[link.far].append((index, link.near))

        self.depth = self._reach({}, {})
        """For each node with a path, the links on the shortest."""
        self._in: dict[int, list[tuple[int, int]]] = {each: [] for each in self.depth}
        for near in self.depth:
            for index, far in self._out[near]:
                self._in[far].append((index, near))
        self.node: Ints = np.where(np.isin(node, list(self.depth)), node, ABSENT)
        self.rows: Ints = np.flatnonzero(self.node != ABSENT)
        ends = [(index, row) for index, link in enumerate(self.links) for row in link.ends]
        self.end_links, self.end_rows = np.array(ends, np.int64).reshape(-1, 2).T
        self._number_by_dominators()

    def _reach(self, links: Mapping[int, Failure], nodes: Mapping[int, Failure]) -> dict[int, int]:
        """Breadth first. A failed node is reached, but leads no further."""
        depth, order = {self._agent: 0}, [self._agent]
        for near in order:
            for index, far in () if near in nodes else self._out[near]:
                if far not in depth and index not in links:
                    depth[far] = depth[near] + 1
                    order.append(far)
        return depth

    def _number_by_dominators(self) -> None:
        """Numbers the nodes so that all that can be reached only through one follow it without a gap.

        The dominator tree is by Cooper, Harvey and Kennedy, "A Simple, Fast Dominance Algorithm".
        """
        order = list(self.depth)
        self._dominator = {self._agent: self._agent}
        changed = True
        while changed:
            changed = False
            for node in order[1:]:
                common, *others = (near for _, near in self._in[node] if near in self._dominator)
                for other in others:
                    common = self._common_dominator(common, other)
                changed |= self._dominator.get(node) != common
                self._dominator[node] = common
        sizes, first = [1] * self.size, [0] * self.size
        for node in order[:0:-1]:
            sizes[self._dominator[node]] += sizes[node]
        free = {self._agent: 1}
        for node in order[1:]:
            first[node] = free[self._dominator[node]]
            free[self._dominator[node]] += sizes[node]
            free[node] = first[node] + 1
        self._first: Ints = np.array(first)
        self._end: Ints = self._first + sizes

    def _common_dominator(self, one: int, other: int) -> int:
        while one != other:
            if self.depth[one] >= self.depth[other]:
                one = self._dominator[one]
            else:
                other = self._dominator[other]
        return one

    def carries(self, heard: Flags) -> Flags:
        """The nodes that must be forwarding, since one that is reached only through them is heard."""
        before = np.append(0, np.cumsum(np.bincount(self._first[heard], minlength=self.size)))
        return np.asarray(before[self._end] > before[self._first + 1])

    def upstream(self, node: int) -> Iterator[tuple[Link, int]]:
        """Each link on the shortest paths to the node, with the node at its nearer end."""
        waiting, seen = [node], {node}
        for far in waiting:
            for index, near in self._in[far]:
                if self.depth[near] < self.depth[far] and near != self._agent:
                    yield self.links[index], near
                    if near not in seen:
                        seen.add(near)
                        waiting.append(near)

    def rerouted(self, index: int) -> Flags:
        """The nodes whose traffic may have to find another way when this link fails."""
        near, far, _, is_cable = self.links[index]
        if not is_cable or near not in self.depth:
            return np.zeros(self.size, np.bool_)
        common = self._common_dominator(near, far)
        beyond = far if common == near else near
        ways_in = [other for _, other in self._in[beyond] if self._common_dominator(other, beyond) != beyond]
        behind_common = (self._first > self._first[common]) & (self._first < self._end[common])
        return np.asarray(behind_common & (len(ways_in) > 1))

    def cut_off(self, links: Mapping[int, Failure], nodes: Mapping[int, Failure], answered_at: Ints) -> Ints:
        """For each node, the row of the item whose failure took its last path; ABSENT for most.

        A node that has answered since then is not cut off: a weak link may forward, and management may run
        out of band. If it is silent now, that is its own failure, and cuts off what lies behind it.
        """
        reached, cut_by = self._reach(links, nodes), np.full(self.size, ABSENT)
        done = set(reached)
        waiting: list[tuple[int, int, Failure]] = []

        def pass_on(near: int, failure: Failure | None) -> None:
            for index, far in self._out[near]:
                if far not in done:
                    latest = max(filter(None, (failure, links.get(index))))
                    heapq.heappush(waiting, (-latest.since, far, latest))

        for node in reached:
            pass_on(node, nodes.get(node))
        # The latest failure first, since that took the last path.
        while waiting:
            _, node, failure = heapq.heappop(waiting)
            if node not in done:
                done.add(node)
                if answered_at[node] <= failure.since:
                    cut_by[node] = failure.row
                pass_on(node, failure if cut_by[node] != ABSENT else nodes.get(node, failure))
        return cut_by
