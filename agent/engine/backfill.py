"""Late samples on their way to the ledger's writer, and what it finds on its way back to the live items."""

from dataclasses import dataclass, field

import numpy as np

from agent.engine.engine import Engine
from agent.engine.intake import Intake
from agent.engine.journal import Transition
from detectors.verdicts import BAD, DOWN, NEVER, SILENCE, UP, Ints
from ledger.backfill import Hindsight, Stretch
from ledger.stored import Stored

MAX_WAITING_RUNS = 2_000_000
_LONGEST_WAIT = 30
"""Seconds for which a backlog that is still draining is left to gather."""
_STILL_PRESENT = 10
"""Seconds, beyond an item's allowed silence, for which its newest sample tells its present state."""


@dataclass(slots=True)
class _Waiting:
    start: int
    due: int
    latest_due: int
    runs: list[Ints] = field(default_factory=list)


class Backfill:
    def __init__(self, engine: Engine, intake: Intake, stored: Stored) -> None:
        self._engine, self._intake = engine, intake
        self._waiting = {name: _Waiting(end, 0, 0) for name, end in stored.lately_filled.items()}
        self._runs = 0
        self._unsettled: dict[str, Hindsight] = {}
        """Each item's last rerun, if it ended with seconds that may still change."""
        self._found: list[tuple[str, Hindsight]] = []

    def take_in(self) -> None:
        """Grades the late samples that have come since the last tick."""
        engine, samples = self._engine, self._intake.take_late()
        if samples is None:
            return
        if self._runs > MAX_WAITING_RUNS:
            self._intake.reject("overload", "late samples come faster than the ledger takes them")
            self._intake.rejected["overload"] += len(samples.slot) - 1
            return
        if not len(runs := engine.judge.grade_late(samples)):
            return
        rows, edges = np.unique(runs[:, 0], return_index=True)
        for row, own in zip(rows.tolist(), np.split(runs[:, 1:], edges[1:]), strict=True):
            waiting = self._wait(engine.specs[row].name, own.item(0, 0))
            waiting.runs.append(own)
            reaches_present = own.item(-1, 1) > engine.judged_until - _STILL_PRESENT
            waiting.due = min(engine.judged_until + (2 if reaches_present else 5), waiting.latest_due)
            waiting.latest_due = min(waiting.latest_due, waiting.due if reaches_present else NEVER)
        self._runs += len(runs)

    def _wait(self, name: str, start: int) -> _Waiting:
        if unsettled := self._unsettled.pop(name, None):
            start = min(start, unsettled.until)
        waiting = self._waiting.setdefault(
            name, _Waiting(start, 0, self._engine.judged_until + _LONGEST_WAIT)
        )
        waiting.start = min(waiting.start, start)
        return waiting

    def due(self, *, everything: bool = False) -> list[str]:
        """The items to judge again. All that the engine has judged must be committed before that is done."""
        engine, rule, now = self._engine, self._engine.judge.rule, self._engine.judged_until
        unapplied = {name for name, _ in self._found}
        for name, finding in list(self._unsettled.items()):
            if (row := engine.layout.rows.get(name)) is None:
                del self._unsettled[name]
            elif engine.judge.trail.judged_at[row] >= finding.until and (
                everything
                or now > finding.until + max(rule.down_after[row], rule.up_after[row]) + 2
                or (finding.down and name not in unapplied and self._reads_bad_while_up(row))
            ):
                self._wait(name, finding.until)
        return [name for name, waiting in self._waiting.items() if everything or waiting.due <= now]

    def _reads_bad_while_up(self, row: int) -> bool:
        """An outage that a rerun found takes such a second to become the live state."""
        items, rule = self._engine.judge.items, self._engine.judge.rule
        return bool(items.verdict[row] == BAD and not items.silent[row] and rule.state[row] != DOWN)

    def stretches(self, names: list[str]) -> list[Stretch]:
        """Takes these out of the queue; `put_back` is for those that the ledger could not take."""
        engine, rule, stretches = self._engine, self._engine.judge.rule, []
        for name in names:
            waiting = self._waiting.pop(name, None)
            runs = np.concatenate([np.zeros((0, 3), np.int64), *(waiting.runs if waiting else ())])
            self._runs -= len(runs)
            if waiting and (row := engine.layout.rows.get(name)) is not None:
                terms, start = engine.judge.rule_terms(row), waiting.start
                if rule.state[row] == DOWN and rule.causes[row] & SILENCE:
                    start = min(start, rule.last_transition.item(row))
                earliest = engine.judged_until - engine.specs[row].backfill - 2 * terms.reach - 60
                position = engine.layout.positions.item(row)
                stretches.append(Stretch(name, position, start, runs, terms, max(earliest, 0)))
        return stretches

    def put_back(self, stretches: list[Stretch]) -> None:
        for stretch in stretches:
            self._wait(stretch.name, stretch.start).runs.append(stretch.runs)
            self._runs += len(stretch.runs)

    def found(self, stretches: list[Stretch], findings: list[Hindsight]) -> None:
        engine = self._engine
        for stretch, finding in zip(stretches, findings, strict=True):
            if (row := engine.layout.rows.get(stretch.name)) is not None:
                engine.begin_earlier(row, finding.first)
                self._found.append((stretch.name, finding))
                agree = finding.down == (engine.judge.rule.state[row] == DOWN)
                if not agree or (len(stretch.runs) and not finding.is_settled):
                    self._unsettled[stretch.name] = finding

    def overrule(self) -> list[Transition]:
        """Before a tick: gives items the state that their late samples show, if those reach the present."""
        engine, judge, now = self._engine, self._engine.judge, self._engine.judged_until
        rows = {}
        for name, finding in self._found:
            if (row := engine.layout.rows.get(name)) is None:
                continue
            is_draining = name in self._waiting and bool(self._waiting[name].runs)
            recent = now - _STILL_PRESENT - (0 if is_draining else judge.silence.stale_after.item(row))
            changed_at = judge.rule.last_transition.item(row)
            if finding.newest >= max(recent, changed_at):
                never_was = not finding.down and finding.up_from <= changed_at
                rows[row] = row, DOWN if finding.down else UP, finding.since, finding.newest, never_was
        self._found.clear()
        return engine.overrule(np.array(sorted(rows.values()), np.int64)) if rows else []
