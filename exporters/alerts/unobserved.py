"""Alerts for what we cannot observe: one for a broker or device where that will do, or one an item."""

from collections.abc import Iterator, Sequence

import numpy as np

from detectors.verdicts import DOWN, GOOD, UNMONITORED, Flags, Ints, Reason
from exporters.alerts.register import UNOBSERVED_ALERT, Register, Subject
from exporters.alerts.sustained import SustainedAlert
from ledger.formats import counted, duration
from ledger.snapshot import REASONS, Layout, Snapshot, SourceHealth

_UNSEEN = (
    Reason.NEVER_HEARD,
    Reason.BLIND,
    Reason.BROKER,
    Reason.UNUSABLE,
    Reason.SILENT,
    Reason.CAUSE_MISSING,
    Reason.ALIVE,
)


def _first_reason(snapshot: Snapshot, items: Flags) -> str:
    return REASONS[Reason(snapshot.reason[items.argmax()])] if items.any() else "it does not answer"


class Unobserved:
    def __init__(self, register: Register) -> None:
        self._register = register
        self._items = SustainedAlert(UNOBSERVED_ALERT, register)
        self._local_for = 0
        self._layout: Layout | None = None
        self._lost_for: dict[Subject, int] = {}
        """In reviewed seconds, so that a step of the clock counts for nothing."""

    def _lay_out(self, snapshot: Snapshot) -> None:
        layout = self._layout = snapshot.layout
        self._alerting = layout.column("alert", np.bool_)
        self._items.lay_out(snapshot, self._alerting)
        source, sources = layout.numbered("source")
        self._indices = {key: index for index, key in enumerate([None, *sources])}
        self._source = source + 1

        def links(attribute: str) -> Ints:
            rows = layout.having(attribute)
            named = ((row, name) for row in rows for name in getattr(layout.items[row], attribute))
            return (
                np.array([(row, layout.rows.get(name, -1)) for row, name in named], np.int64).reshape(-1, 2).T
            )

        (self._child, self._parent), (self._system, self._member) = links("depends_on"), links("members")

    def review(
        self, snapshot: Snapshot, sources: Sequence[SourceHealth], delay: int | None
    ) -> Iterator[None]:
        if self._layout is not snapshot.layout:
            self._lay_out(snapshot)
        local = snapshot.reason == Reason.LOCAL
        expected = (
            self._alerting & ~snapshot.in_maintenance & ~self._cut_off(snapshot) & (snapshot.behind < 0)
        )
        self._review_agent(snapshot, delay, local)
        if local.any():
            expected &= (self._count(local) == 0)[self._source]
        unseen = expected & self._unseen(snapshot) & ~snapshot.failed
        seen = (snapshot.verdict != UNMONITORED) | np.isin(snapshot.reason, (Reason.DISABLED, Reason.LATE))
        lost = self._review_sources(snapshot, sources, delay, expected, unseen, seen)

        def describe(row: int) -> tuple[str, str]:
            name, why = snapshot.layout.items[row].name, REASONS[Reason(snapshot.reason[row])]
            return f"{name} cannot be observed", f"{name} has been unmonitored for {duration(delay)}: {why}."

        yield from self._items.review(snapshot, delay, unseen & ~lost[self._source], seen, describe)

    def _review_agent(self, snapshot: Snapshot, delay: int | None, local: Flags) -> None:
        """One alert for the agent's own connection, unless the uplink item has one."""
        uplink, now = snapshot.uplink, snapshot.second
        has_uplink_alert = uplink >= 0 and (snapshot.state[uplink] == DOWN and self._alerting[uplink])
        holds = bool(delay and local.any() and not has_uplink_alert)
        self._local_for = (self._local_for + 1) * holds
        firing = [each for each in self._register.firing(UNOBSERVED_ALERT) if each.scope == "agent"]
        if not (delay and local.any()):
            for subject in firing:
                self._register.end(UNOBSERVED_ALERT, subject, now, "it is over")
        elif self._local_for >= delay and not firing:
            name, items = self._register.agent_name, counted(int(local.sum()), "item")
            annotations = {
                "summary": f"the agent on {name} has lost its own connection",
                "description": f"{name} has no carrier or no route towards {items}.",
            }
            self._register.begin(
                UNOBSERVED_ALERT, Subject("agent", name), now + 1 - self._local_for, {}, annotations
            )

    def _unseen(self, snapshot: Snapshot) -> Flags:
        """A system counts only if a member that leaves it open has no alert of its own to say so."""
        unseen = np.isin(snapshot.reason, _UNSEEN)
        open_systems = snapshot.reason == Reason.MEMBERS
        unspoken = np.append((unseen | open_systems) & ~self._alerting, True)
        unseen[self._system[open_systems[self._system] & unspoken[self._member]]] = True
        return unseen

    def _cut_off(self, snapshot: Snapshot) -> Flags:
        """The items with no good parent. Their parents' alerts speak for them."""
        cut = np.zeros(len(snapshot.state), np.bool_)
        cut[self._child] = True
        cut[self._child[(self._parent < 0) | (snapshot.verdict[self._parent] == GOOD)]] = False
        return cut

    def _count(self, items: Flags) -> Ints:
        """By source, with one more for a source that has no items yet."""
        return np.bincount(self._source[items], minlength=len(self._indices) + 1)

    def _review_sources(
        self,
        snapshot: Snapshot,
        sources: Sequence[SourceHealth],
        delay: int | None,
        expected: Flags,
        unseen: Flags,
        seen: Flags,
    ) -> Flags:
        """Returns the sources whose items need no alerts of their own."""
        now, firing = snapshot.second, self._register.firing(UNOBSERVED_ALERT)
        wanted, missing, heard = (self._count(flags).tolist() for flags in (expected, unseen, seen))
        lost, lost_for = np.zeros(len(wanted), np.bool_), {}
        for protocol, name, connected, problem, kind in sources if delay else ():
            index = self._indices.get((protocol, name), -1)
            if heard[index] and (connected or not kind.is_broker):
                continue
            subject = Subject(kind.label, name)
            if subject in firing:
                holds = not connected or index >= 0 or bool(problem)
            elif connected:
                holds = missing[index] > 1 or (index < 0 and bool(problem))
            else:
                # A device that was heard before and is silent now is an outage, and has that alert.
                holds = missing[index] > 0 or (kind.is_broker and (index < 0 or wanted[index] > 0))
            if holds:
                lost[index] = True
                seconds = lost_for[subject] = self._lost_for.get(subject, 0) + 1
                if delay and seconds >= delay and subject not in firing:
                    why = problem or _first_reason(snapshot, unseen & (self._source == index))
                    annotations = {
                        "summary": f"nothing can be observed through the {subject.scope} {name}",
                        "description": f"{name}: {why}. Items unmonitored: {missing[index]}.",
                    }
                    self._register.begin(UNOBSERVED_ALERT, subject, now + 1 - seconds, {}, annotations)
        self._lost_for = lost_for
        for subject in [
            each for each in firing if each.scope not in ("item", "agent") and each not in lost_for
        ]:
            self._register.end(UNOBSERVED_ALERT, subject, now, "it is over")
        return lost
