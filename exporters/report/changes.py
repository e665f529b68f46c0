"""The changes to the record that were entered after the fact, each with the figures before and after."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np
from msgspec import convert

from ledger.contract_figures import ContractFigures, contract_figures
from ledger.contracts import TERMS, Contract
from ledger.formats import counted
from ledger.history import History
from ledger.records import Correction, Entry, Signature

_SYSTEM_MARGIN = 2 * 86400
"""How far from a member's correction the rule can move its system's transitions."""
_NO_CONTRACT = Contract("", 0)

Standing = dict[str, Any]
"""An item's figures over the period, by their keys in JSON."""


class Event(NamedTuple):
    kind: str
    what: str
    start: int
    end: int
    """The time that it is about."""
    by: Signature
    entry: int | None = None


class Change(NamedTuple):
    """What one event did to one item."""

    event: Event
    item: str
    before: Standing
    after: Standing


def _standing(figures: ContractFigures) -> Standing:
    up, down, unreachable = figures.up, figures.down.counted, figures.unreachable.counted
    standing = {
        "result": None if figures.result is None else float(figures.result),
        "availability": up / (up + down) if up + down else None,
        "service_availability": up / (up + down + unreachable) if up + down + unreachable else None,
        "up_seconds": up,
        "down_seconds": down,
        "unreachable_seconds": unreachable,
        "planned_down_seconds": figures.down.planned,
        "unmonitored_seconds": figures.unmonitored - figures.unreachable.excluded,
    }
    if figures.contract is _NO_CONTRACT:
        return standing
    return standing | {
        "excluded_down_seconds": figures.down.excluded,
        "objective_met": figures.met,
        "credit_ratio": figures.credit,
    }


def read_changes(
    history: History, names: Sequence[str], start: int, end: int, contract: Contract | None = None
) -> list[Change]:
    """Those that alter these items' figures: late samples first, and then in the order of their entry."""
    return list(_Changes(history, names, start, end, contract or _NO_CONTRACT))


class _Changes:
    def __init__(
        self, history: History, names: Sequence[str], start: int, end: int, contract: Contract
    ) -> None:
        self._history, self._names, self._contract = history, names, contract
        self._start, self._end = start, end

    def __iter__(self) -> Iterator[Change]:
        history, names = self._history, self._names
        entries, corrections = history.entries(), history.corrections(None, self._start, self._end)
        yield from self._late_samples(corrections, entries[-1].id if entries else 0)
        by_id = {correction.id: correction for correction in corrections}
        for entry in entries:
            if entry.kind == TERMS:
                yield from self._terms(entry)
            elif (event := self._event(entry, by_id)) and event.start < self._end and event.end > self._start:
                before, after = history.as_of(entry.id - 1, names), history.as_of(entry.id, names)
                touched = self._touched(before, after, event.start, event.end)
                outage = history.outage(entry.subject) if event.kind == "cause" else None
                noted = {outage.item} & {*names} if outage else set()
                for change in self._compared(event, before, after, sorted(touched | noted)):
                    # A report ranks down time by cause, so there a cause that is replaced alters a figure.
                    is_ranked = self._contract is _NO_CONTRACT and change.item in noted
                    if change.before != change.after or (is_ranked and entry.before.get("cause")):
                        yield change

    def _event(self, entry: Entry, corrections: Mapping[int, Correction]) -> Event | None:
        if entry.kind in ("correction", "withdrawal") and (made := corrections.get(entry.subject)):
            what = f"{made.item} restated as {made.state}"
            if entry.kind == "withdrawal":
                what = f"Correction {made.id} withdrawn, which had {what}"
            return Event(entry.kind, what, made.start, made.end, entry.by, entry.id)
        if entry.kind == "maintenance":
            old, new = entry.before, entry.after
            what = "Maintenance " + ("cut short" if old and new else "entered" if new else "removed")
            start, end = (
                sorted((new["end"], old["end"])) if old and new else map((old or new).get, ("start", "end"))
            )
            # A window that starts "now" is signed a moment later.
            return (
                Event("maintenance", what, start, end, entry.by, entry.id)
                if start < entry.by.at - 1
                else None
            )
        if entry.kind == "notes":
            old, new = entry.before.get("cause"), entry.after.get("cause")
            if old != new and (outage := self._history.outage(entry.subject)):
                was, now = (f"“{cause}”" if cause else "none" for cause in (old, new))
                what = f"Cause of outage {outage.id} of {outage.item} changed from {was} to {now}"
                return Event("cause", what, outage.start, outage.end or self._end, entry.by, entry.id)
        return None

    def _late_samples(self, corrections: Sequence[Correction], last_entry: int) -> Iterator[Change]:
        if not (automatic := [each for each in corrections if not each.entry and not each.withdrawn_by]):
            return
        history, by_item = self._history, defaultdict(list)
        for correction in automatic:
            by_item[correction.item].append(correction)

        def within(name: str, seen: tuple[str, ...] = ()) -> list[Correction]:
            known = name in history.positions and name not in seen
            members = history.items[history.positions[name]].members if known else ()
            return by_item[name] + [each for member in members for each in within(member, (*seen, name))]

        own = {name: found for name in self._names if (found := within(name))}
        before = history.as_of(last_entry, list(own), automatic=False)
        old, new = (self._standings(each, self._contract, list(own)) for each in (before, history))
        for (name, found), was, now in zip(own.items(), old, new, strict=True):
            if was != now:
                what = f"{counted(len(found), 'automatic correction')} from samples that arrived late"
                start, end = min(each.start for each in found), max(each.end for each in found)
                by = max((each.by for each in found), key=lambda by: by.at)
                event = Event("late samples", what, max(start, self._start), min(end, self._end), by)
                yield Change(event, name, was, now)

    def _terms(self, entry: Entry) -> Iterator[Change]:
        if not (entry.before and entry.after and entry.after["name"] == self._contract.name):
            return
        if entry.by.at > self._start:
            then = self._history.as_of(entry.id, self._names)
            old, new = (
                self._standings(then, convert(terms, Contract), self._names)
                for terms in (entry.before, entry.after)
            )
            event = Event("terms", "Terms changed", self._start, self._end, entry.by, entry.id)
            changes = (Change(event, *each) for each in zip(self._names, old, new, strict=True))
            yield from (change for change in changes if change.before != change.after)

    def _touched(self, before: History, after: History, start: int, end: int) -> set[str]:
        """The items that are worth a closer look. This costs little for each of the others."""
        start, end = max(start - _SYSTEM_MARGIN, self._start), min(end + _SYSTEM_MARGIN, self._end)
        old, new = (np.array(astuple(each.figures(start, end))) for each in (before, after))
        differs = (old != new).any(axis=0)
        behind = after.unreachable(self._names, start, end) if self._contract.excluded_causes else ()
        return {name for name in self._names if differs[after.positions[name]]} | {s.item for s in behind}

    def _compared(self, event: Event, before: History, after: History, names: list[str]) -> list[Change]:
        old, new = (self._standings(each, self._contract, names) for each in (before, after))
        return [Change(event, *each) for each in zip(names, old, new, strict=True)]

    def _standings(self, history: History, contract: Contract, names: Sequence[str]) -> list[Standing]:
        return list(map(_standing, contract_figures(history, contract, names, self._start, self._end)))
