"""A reduced ordered binary decision diagram of a failure condition, so that a repeated event counts once.

Nodes are numbers. 0 is "works" and 1 is "failed"; any other tests one event and leads to `low` if it has not
happened and to `high` if it has. A node is made after its children, so counting up visits children first.
"""

from collections.abc import Mapping, Sequence

from dependability.validity import require

# `_choose` recurses once for each event, and must stay inside Python's default limit of 1,000 frames.
MOST_EVENTS = 500
_MOST_STEPS = 300_000
_MOST_CUT_SETS = 10_000
_MOST_PARTIAL_CUT_SETS = 300_000


class DecisionDiagram:
    def __init__(self, events: Sequence[str]) -> None:
        require(len(events) <= MOST_EVENTS, f"a model may have at most {MOST_EVENTS} elements or events")
        self.events = list(events)
        self._nodes = [(len(events), 0, 0), (len(events), 1, 1)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._chosen: dict[tuple[int, int, int], int] = {}
        self.event = {name: self._node(level, 0, 1) for level, name in enumerate(events)}

    def vote(self, at_least: int, inputs: Sequence[int]) -> int:
        """The node that is failed when `at_least` of `inputs` are."""
        reached = [1] + [0] * at_least
        for done, node in enumerate(reversed(inputs), 1):
            for count in range(min(at_least, done), max(at_least - (len(inputs) - done), 1) - 1, -1):
                reached[count] = self._choose(node, reached[count - 1], reached[count])
        return reached[at_least]

    def below(self, top: int) -> list[int]:
        """The testing nodes that `top` leads to, children first."""
        found = {top}
        for node in range(top, 1, -1):
            if node in found:
                found.update(self._nodes[node][1:])
        return sorted(found - {0, 1})

    def chances(
        self, nodes: Sequence[int], happens: Mapping[str, float], outcome: int = 1
    ) -> dict[int, float]:
        """For each node, the chance of ending at `outcome`."""
        chances = {outcome: 1.0, 1 - outcome: 0.0}
        for node in nodes:
            level, low, high = self._nodes[node]
            p = happens[self.events[level]]
            chances[node] = p * chances[high] + (1 - p) * chances[low]
        return chances

    def sensitivities(self, nodes: Sequence[int], happens: Mapping[str, float]) -> dict[str, float]:
        """For each event, the chance that it alone decides the outcome at the last of `nodes`."""
        fails, works = self.chances(nodes, happens), self.chances(nodes, happens, 0)
        reach = dict.fromkeys(fails, 0.0) | {nodes[-1]: 1.0}
        decisive = dict.fromkeys(self.events, 0.0)
        for node in reversed(nodes):
            level, low, high = self._nodes[node]
            p = happens[self.events[level]]
            reach[high] += reach[node] * p
            reach[low] += reach[node] * (1 - p)
            # Take the difference on the side where the numbers are small, and so keep their digits.
            gap = fails[high] - fails[low] if fails[low] < 0.5 else works[low] - works[high]
            decisive[self.events[level]] += reach[node] * max(gap, 0.0)
        return decisive

    def cut_sets(self, nodes: Sequence[int]) -> list[tuple[str, ...]]:
        """The least sets of events that fail the last of `nodes`."""
        # A set is a bit mask over levels.
        sets: dict[int, list[int]] = {0: [], 1: [0]}
        held = 0
        for node in nodes:
            level, low, high = self._nodes[node]
            sets[node] = sets[low] + [cut | 1 << level for cut in sets[high] if not self._fails(low, cut)]
            held += len(sets[high])
            require(
                len(sets[node]) <= _MOST_CUT_SETS and held <= _MOST_PARTIAL_CUT_SETS,
                f"there are too many minimal cut sets to list (the limit is {_MOST_CUT_SETS:,})",
            )
        return [
            tuple(name for level, name in enumerate(self.events) if cut >> level & 1)
            for cut in sets[nodes[-1]]
        ]

    def _fails(self, node: int, cut: int) -> bool:
        while node > 1:
            level, low, high = self._nodes[node]
            node = high if cut >> level & 1 else low
        return node == 1

    def _node(self, level: int, low: int, high: int) -> int:
        if low == high:
            return low
        key = (level, low, high)
        if key not in self._numbers:
            self._numbers[key] = len(self._nodes)
            self._nodes.append(key)
        return self._numbers[key]

    def _choose(self, test: int, then: int, otherwise: int) -> int:
        if test == 1 or then == otherwise:
            return then
        if test == 0:
            return otherwise
        if (then, otherwise) == (1, 0):
            return test
        key = (test, then, otherwise)
        if key not in self._chosen:
            require(len(self._chosen) < _MOST_STEPS, "the model is too entangled to be solved exactly")
            level = min(self._nodes[node][0] for node in key)
            lows, highs = zip(
                *(self._nodes[node][1:] if self._nodes[node][0] == level else (node, node) for node in key),
                strict=True,
            )
            low = self._choose(lows[0], lows[1], lows[2])
            self._chosen[key] = self._node(level, low, self._choose(highs[0], highs[1], highs[2]))
        return self._chosen[key]
