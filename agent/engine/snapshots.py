"""Takes the engine's state for the exporters, with maintenance applied."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agent.config.specs import ItemSpec
from agent.engine.engine import Engine
from detectors.criteria import FAILED, MISSING, WARNED
from detectors.verdicts import DOWN, UP, Codes, Flags, Floats, Ints, Reason
from ledger.planned import ItemSpans, Planned
from ledger.records import Naming, Window
from ledger.snapshot import Layout, Snapshot


class _Check(NamedTuple):
    """A system's first second outside maintenance, and what that was worked out from."""

    failed_at: int
    second: int
    planned: Planned
    changes: int


class _Covered(NamedTuple):
    name: str
    labels: dict[str, str]
    peer: str | None
    earlier: tuple[Naming, ...]


class Snapshots:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        engine.binning.in_maintenance = self._in_maintenance
        self._spans: tuple[Layout, ItemSpans] | None = None
        self._replan(())
        self._checked: dict[int, _Check] = {}
        self._outages: tuple[object, Ints, dict[str, tuple[str, ...]]] = None, np.zeros(0, np.int64), {}

    def plan(self, windows: Sequence[Window]) -> None:
        if windows != self._windows:
            self._replan(windows)

    def _replan(self, windows: Sequence[Window]) -> None:
        self._windows, self._planned, self._spans = windows, Planned(windows), None
        self._engine.layout.columns.pop((self._own, object), None)

    def _own(self, spec: ItemSpec) -> Ints:
        return self._planned.own(self._covered(self._engine.layout.rows[spec.name]), self._item)

    def take(self) -> Snapshot:
        engine, judge = self._engine, self._engine.judge
        rule, (grade, value) = judge.rule, self._readings()
        spare = np.zeros(len(engine.specs), np.int64)
        for _, systems in judge.relations.levels:
            if len(systems.rows):
                spare[systems.rows] = systems.count(rule.state == UP) - systems.at_least
        (outage, incident, cluster, rank), causes = self._open_outages()
        unreachable = judge.unreachable
        failed_at, in_maintenance = self._maintenance()
        return Snapshot(
            second=engine.judged_until - 1,
            layout=engine.layout,
            state=rule.state.copy(),
            verdict=judge.items.verdict.copy(),
            reason=judge.items.reason.copy(),
            silent=judge.items.silent.copy(),
            alive=judge.recent_faults.alive_until >= engine.judged_until,
            pending=rule.pending.copy(),
            since=rule.last_transition.copy(),
            last_bad=rule.last_bad.copy(),
            found_bad=judge.items.found_bad.copy(),
            withdrawn=judge.items.withdrawn_at == rule.last_transition,
            outage=outage,
            causes=causes,
            directions=dict(engine.journal.directions),
            incident=incident,
            cluster=cluster,
            rank=rank,
            answered_at=judge.silence.answered_at.copy(),
            uplink=judge.relations.uplink,
            behind=np.where(unreachable.counting, unreachable.upstream, judge.items.behind),
            cut_off_for=(engine.judged_until - unreachable.since) * unreachable.counting,
            failed_at=failed_at,
            in_maintenance=in_maintenance,
            mk_margin=judge.windows.allowed - judge.windows.bad,
            spare=spare,
            values=np.where(grade == MISSING, np.nan, value),
            bad=grade == FAILED,
            warned=grade == WARNED,
        )

    def _readings(self) -> tuple[Codes, Floats]:
        """An item that sends batches shows the newest sample of the last one."""
        judge, criteria = self._engine.judge, self._engine.judge.criteria
        if not (waiting := judge.items.reason == Reason.LATE).any():
            return criteria.judged_grade, criteria.judged_value
        recent = criteria.late_at + judge.silence.stale_after[judge.owner] >= self._engine.judged_until
        late = waiting[judge.owner] & recent & (criteria.judged_grade == MISSING)
        return (
            np.where(late, criteria.late_grade, criteria.judged_grade),
            np.where(late, criteria.late_value, criteria.judged_value),
        )

    def _open_outages(self) -> tuple[Ints, dict[str, tuple[str, ...]]]:
        """A line each for the id, the incident, the cluster and the rank; and the causes."""
        journal, layout = self._engine.journal, self._engine.layout
        if self._outages[0] != (key := (layout, journal.last_outage, len(journal.open_outages))):
            watched = {name: each for name, each in journal.open_outages.items() if name in layout.rows}
            table = np.zeros((len(layout.items), 4), np.int64)
            if watched:
                rows = [layout.rows[name] for name in watched]
                table[rows] = [(each.id, each.incident, each.cluster, each.rank) for each in watched.values()]
            self._outages = key, table.T, {name: each.causes for name, each in watched.items()}
        return self._outages[1:]

    def _own_spans(self) -> ItemSpans:
        layout = self._engine.layout
        if not self._spans or self._spans[0] is not layout:
            self._spans = layout, ItemSpans(layout.column(self._own, object).tolist())
        return self._spans[1]

    def _in_maintenance(self, rows: Ints, second: int) -> Flags:
        if not self._planned:
            return rows < 0
        return self._own_spans().free_from(rows, 0 * rows + second) > second

    def _maintenance(self) -> tuple[Ints, Flags]:
        engine, rule = self._engine, self._engine.judge.rule
        rows, second = np.arange(len(engine.specs)), engine.judged_until - 1
        if not self._planned:
            return rule.last_transition.copy(), rows < 0
        spans, checked = self._own_spans(), {}
        failed_at = spans.free_from(rows, rule.last_transition)
        for _, systems in engine.judge.relations.levels:
            for row in systems.rows[rule.state[systems.rows] == DOWN].tolist():
                outage = engine.journal.open_outages[engine.specs[row].name].id
                checked[outage] = self._check(row, self._checked.get(outage))
                failed_at[row] = checked[outage].failed_at
        self._checked = checked
        return failed_at, spans.free_from(rows, 0 * rows + second) > second

    def _check(self, row: int, before: _Check | None) -> _Check:
        """Goes on from the last check of a system's outage, since only its latest failed members are kept."""
        engine, journal = self._engine, self._engine.journal
        second, start = engine.judged_until - 1, engine.judge.rule.last_transition.item(row)
        if before:
            has_failed = before.failed_at <= before.second
            if before.planned is self._planned and (has_failed or before.changes == journal.member_changes):
                return before._replace(second=second)
            start = start if has_failed else before.second
        excused = ItemSpans([self._planned.excused(self._covered(row), self._item, journal.failed_members)])
        failed_at = excused.free_from(np.array([0]), np.array([start])).item()
        return _Check(failed_at, second, self._planned, journal.member_changes)

    def _covered(self, row: int) -> _Covered:
        spec, position = self._engine.specs[row], self._engine.layout.positions.item(row)
        return _Covered(spec.name, spec.labels, spec.peer, self._engine.journal.earlier.get(position, ()))

    def _item(self, name: str) -> _Covered | None:
        row = self._engine.layout.rows.get(name)
        return None if row is None else self._covered(row)
