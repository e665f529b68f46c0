"""The changes to the record that were entered after the fact, each with the figures before and after."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from msgspec import convert

from ledger.contract_figures import ContractFigures, contract_figures
from ledger.contracts import TERMS, Contract
from ledger.formats import counted
from ledger.history import History
from ledger.records import Correction, Entry, Signature, Unreachable

_LONGEST_GRACE = 86400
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
    item: str = ""
    """Whose seconds or outage it names."""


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
        history = self._history
        entries, corrections = history.entries(), history.corrections(None, self._start, self._end)
        yield from self._late_samples(corrections, entries[-1].id if entries else 0)
        by_id = {correction.id: correction for correction in corrections}
        for entry in entries:
            if entry.kind == TERMS:
                yield from self._terms(entry)
            elif (event := self._event(entry, by_id)) and event.start < self._end and event.end > self._start:
                yield from self._entered(entry, event)

    def _entered(self, entry: Entry, event: Event) -> Iterator[Change]:
        if not (names := self._touched(entry, event)):
            return
        views = (self._history.as_of(id, names) for id in (entry.id - 1, entry.id))
        old, new = (self._standings(each, self._contract, names) for each in views)
        # A report ranks down time by cause, so there a cause that is replaced alters a figure.
        is_ranked = self._contract is _NO_CONTRACT and event.kind == "cause" and entry.before.get("cause")
        for name, was, now in zip(names, old, new, strict=True):
            if was != now or (is_ranked and name == event.item):
                yield Change(event, name, was, now)

    def _event(self, entry: Entry, corrections: Mapping[int, Correction]) -> Event | None:
        if entry.kind in ("correction", "withdrawal") and (made := corrections.get(entry.subject)):
            what = f"{made.item} restated as {made.state}"
            if entry.kind == "withdrawal":
                what = f"Correction {made.id} withdrawn, which had {what}"
            return Event(entry.kind, what, made.start, made.end, entry.by, entry.id, made.item)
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
                return Event(
                    "cause", what, outage.start, outage.end or self._end, entry.by, entry.id, outage.item
                )
        return None

    def _late_samples(self, corrections: Sequence[Correction], last_entry: int) -> Iterator[Change]:
        history, own = self._history, defaultdict(list)
        for correction in corrections:
            if not (correction.entry or correction.withdrawn_by):
                for name in self._affected_by[correction.item]:
                    own[name].append(correction)
        if not own:
            return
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

    def _touched(self, entry: Entry, event: Event) -> list[str]:
        """The items that are worth a closer look. This costs little for each of the others."""
        history, names = self._history, self._names
        start, end = max(event.start, self._start), min(event.end, self._end)
        if event.kind == "maintenance":
            # Time behind a planned outage stays planned for a while after it.
            end = min(end + _LONGEST_GRACE, self._end)
            views = (history.as_of(id, names) for id in (entry.id - 1, entry.id))
            old, new = (np.array(astuple(each.figures(start, end))) for each in views)
            differs = (old != new).any(axis=0)
            return [name for name in names if differs[history.positions[name]]]
        if event.kind == "cause" and not (self._contract.excluded_causes or entry.before.get("cause")):
            return []
        touched = set(self._affected_by[event.item])
        if self._contract.excluded_causes and event.kind == "cause":
            touched |= {each.item for each in self._cut_off if each.outage == entry.subject}
        return sorted(touched)

    @cached_property
    def _cut_off(self) -> list[Unreachable]:
        return self._history.unreachable(self._names, self._start, self._end)

    @cached_property
    def _affected_by(self) -> Mapping[str, list[str]]:
        """By any item, those of the report that it is, or is a part of."""
        history, affected = self._history, defaultdict(list)
        for name in self._names:
            parts = [name]
            for part in parts:
                affected[part].append(name)
                members = history.items[history.positions[part]].members
                parts += [each for each in members if each in history.positions and each not in parts]
        return affected

    def _standings(self, history: History, contract: Contract, names: Sequence[str]) -> list[Standing]:
        return list(map(_standing, contract_figures(history, contract, names, self._start, self._end)))
