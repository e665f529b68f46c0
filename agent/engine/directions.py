"""Gives an outage the direction in which its frames were lost.

A probe learns it only from a later reply: after total loss, not before the path is back. So seconds are
judged on the round trip, and the direction is added here.
"""

from collections import Counter

from agent.config.specs import ItemSpec
from agent.engine.engine import Engine
from agent.engine.intake import Feed, Intake
from ledger.records import Direction, OpenOutage

LEAST_SHARE = 0.2
"""Of an outage's lost frames. A direction that lost fewer is not named."""


class Directions:
    def __init__(self, engine: Engine, intake: Intake) -> None:
        self._engine, self._losses = engine, intake.one_way_losses
        self._tallies: dict[Feed, tuple[int, Counter[str]]] = {}
        """Of each item's latest outage, with its id."""

    def enter(self) -> None:
        """Counts the losses of bad seconds towards the outages that last."""
        journal = self._engine.journal
        for feed in list(self._losses):
            if feed.row < 0:
                del self._losses[feed]
                self._tallies.pop(feed, None)
            elif (outage := journal.open_outages.get(feed.spec.name)) and _is_of_loss(feed.spec, outage):
                journal.set_direction(feed.spec.name, _direction(self._tally(feed, outage)))

    def _tally(self, feed: Feed, outage: OpenOutage) -> Counter[str]:
        if feed not in self._tallies or self._tallies[feed][0] != outage.id:
            self._tallies[feed] = outage.id, Counter()
        tally, losses = self._tallies[feed][1], self._losses[feed]
        while losses and losses[0].first <= self._engine.judge.rule.last_bad.item(feed.row):
            _, last, lost, backward = losses.popleft()
            if last < outage.start:
                continue
            if backward is None:
                tally.update(unknown=lost)
            else:
                tally.update(forward=lost - backward, backward=backward)
        return tally


def _is_of_loss(spec: ItemSpec, outage: OpenOutage) -> bool:
    """An outage of delay has no direction, though a frame may be lost in it."""
    return any(
        not (parameter := spec.parameters.get(cause)) or parameter.lost or parameter.unit == "ratio"
        for cause in outage.causes
    )


def _direction(tally: Counter[str]) -> Direction | None:
    known = tally["forward"] + tally["backward"]
    if known <= tally["unknown"]:
        return None
    if min(tally["forward"], tally["backward"]) >= LEAST_SHARE * known:
        return "both"
    return "forward" if tally["forward"] > tally["backward"] else "backward"
