"""Reliability block diagrams of independent elements, solved exactly. A block named twice is one block.

A diagram is held as the fault tree of its failure: a series fails by OR, and a parallel group by AND.
"""

from collections.abc import Mapping

from dependability.fault_trees import FaultTree, Gate
from dependability.redundancy import Repairable
from dependability.validity import positive, require


def series(*members: Gate | str) -> Gate:
    """Works while all members do."""
    return k_of_n(len(members), *members)


def parallel(*members: Gate | str) -> Gate:
    """Works while any member does."""
    return k_of_n(1, *members)


def k_of_n(at_least: int, *members: Gate | str) -> Gate:
    """Works while `at_least` members do."""
    require(1 <= at_least <= len(members), f"a block cannot need {at_least} of {len(members)} members")
    return Gate(len(members) - at_least + 1, members)


def block_probability(block: Gate | str | FaultTree, elements: Mapping[str, float]) -> float:
    """The chance that the block works: availability from availabilities, reliability from reliabilities."""
    return _tree(block).complement({name: 1 - works for name, works in elements.items()})


def block_figures(block: Gate | str | FaultTree, elements: Mapping[str, tuple[float, float]]) -> Repairable:
    """Long-run figures from each element's (MTBF, MTTR), where every element is repaired on its own."""
    for name, (mtbf, mttr) in elements.items():
        positive(f"the MTBF of {name!r}", mtbf)
        positive(f"the MTTR of {name!r}", mttr)
    tree = _tree(block)
    down = {name: mttr / (mtbf + mttr) for name, (mtbf, mttr) in elements.items()}
    # The block fails whenever an element fails at a moment when that element decides.
    frequency = sum(rank.birnbaum / sum(elements[name]) for name, rank in tree.importance(down).items())
    require(1e-300 < frequency < 1e300, "the system's MTBF is outside the range that can be computed")
    unavailability = tree.probability(down)
    return Repairable(tree.complement(down) / frequency, unavailability / frequency, unavailability)


def _tree(block: Gate | str | FaultTree) -> FaultTree:
    return block if isinstance(block, FaultTree) else FaultTree(block)
