"""The answers of a `History`, from a ledger."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np
from msgspec import json

from detectors.verdicts import DOWN, NEVER, PERIOD_NAMES, UNMONITORED, UP, Ints
from ledger.accounting import NO_EVENTS
from ledger.batch import Seconds
from ledger.bulk import numbers
from ledger.follower import Follower
from ledger.history import Counters, Figures
from ledger.records import Evidence, Incident, Notes, Outage, Period, Unreachable, Window
from ledger.schema import UNREACHABLE

_CAUSES, _NOTES = json.Decoder(tuple[str, ...]), json.Decoder(Notes)
_NO_NOTES = Notes()


class LedgerReader(Follower):
    def counters(self) -> Counters:
        accounts = self._accounting.accounts
        totals = {PERIOD_NAMES[kind]: accounts.total(kind) for kind in (UP, DOWN, UNMONITORED)}
        columns = accounts._asdict() | totals | {"unreachable": accounts.unreachable_total}
        return Counters._make(columns[name] for name in Counters._fields)

    def figures(self, start: int, end: int) -> Figures:
        accounting = self._accounting
        sums = accounting.sums(NO_EVENTS)
        for events in accounting.scan(f"end > {start:d} AND start < {end:d}"):
            sums += accounting.sums(events, start, end)
        return accounting.figures(sums, start, end)

    def outages(
        self,
        names: Collection[str] | None = None,
        start: int = 0,
        end: int = NEVER,
        *,
        ongoing: bool = False,
        before: int | None = None,
        limit: int | None = None,
    ) -> list[Outage]:
        conditions = self._choice(names, start, end, ongoing)
        if before is not None:
            conditions.append(f"(start, id) < (SELECT start, id FROM outages WHERE id = {before:d})")
        order = f"ORDER BY start DESC, id DESC LIMIT {-1 if limit is None else limit:d}"
        return self._outages(f"{' AND '.join(conditions)} {order}")

    def _choice(
        self, names: Collection[str] | None, start: int, end: int, ongoing: bool = False
    ) -> list[str]:
        conditions = [f"start < {end:d}", f"(end IS NULL OR end > {start:d})"]
        if names is not None:
            ids = [self.positions[name] for name in names if name in self.positions]
            conditions.append(f"item IN ({','.join(map(str, ids))})")
        return conditions + ["closing_revision IS NULL"] * ongoing

    def latest_outages(self, names: Collection[str], each: int) -> list[Outage]:
        ids = [self.positions[name] for name in names]
        latest = f"SELECT id FROM outages WHERE item = chosen.value ORDER BY start DESC LIMIT {each:d}"
        chosen = f"SELECT found.id FROM json_each('{ids}') chosen, outages found WHERE found.id IN ({latest})"
        return self._outages(f"id IN ({chosen}) ORDER BY start")

    def outage(self, id: int) -> Outage | None:
        return next(iter(self._outages(f"id = {id:d}")), None)

    def _outages(self, condition: str) -> list[Outage]:
        figures = "item, start, coalesce(end, 0), coalesce(last_bad, 0), coalesce(down_seconds, -down_before)"
        rows = self._db.execute(
            f"SELECT id, end, causes, notes, {figures}, incident FROM outages WHERE {condition}"
        ).fetchall()
        if not rows:
            return []
        accounting, accounts = self._accounting, self._accounting.accounts
        item, start, end, last_bad, down = np.array([row[4:-1] for row in rows], np.int64).T
        lasting = np.flatnonzero(end == 0)
        if len(lasting):
            of = item[lasting]
            end[lasting], last_bad[lasting] = accounts.until[of], accounts.last_bad[of]
            down[lasting] += accounts.total(DOWN)[of]
        derived = (
            down,
            accounting.planned_seconds(item, start, end, down),
            accounting.failed_at(item, start, last_bad),
        )
        return [
            Outage(
                id=row[0],
                item=self.items[row[4]].name,
                start=row[5],
                end=row[1],
                down_seconds=seconds,
                planned_seconds=planned,
                failed_at=None if failed_at == NEVER else failed_at,
                causes=_CAUSES.decode(row[2]),
                notes=_NOTES.decode(row[3]) if row[3] else _NO_NOTES,
                incident=row[-1],
            )
            for row, (seconds, planned, failed_at) in zip(rows, np.transpose(derived).tolist(), strict=True)
        ]

    def incidents(
        self,
        names: Collection[str] | None = None,
        start: int = 0,
        end: int = NEVER,
        *,
        ongoing: bool = False,
        before: int | None = None,
        limit: int | None = None,
    ) -> list[Incident]:
        chosen = " AND ".join(self._choice(names, start, end, ongoing))
        if names is not None:
            upstream = ",".join({str(stretch.outage) for stretch in self.unreachable(names, start, end)})
            chosen += f" OR id IN ({upstream})" + " AND closing_revision IS NULL" * ongoing
        conditions = [f"({chosen})", f"incident < {before or NEVER:d}"]
        order = f"ORDER BY incident DESC LIMIT {-1 if limit is None else limit:d}"
        return self._incidents(
            f"SELECT DISTINCT incident FROM outages WHERE {' AND '.join(conditions)} {order}"
        )

    def incident(self, id: int) -> Incident | None:
        return next(iter(self._incidents(f"SELECT incident FROM outages WHERE id = {id:d}")), None)

    def _incidents(self, ids: str) -> list[Incident]:
        chosen = f"incident IN ({ids})"
        cluster = dict(numbers(self._db, f"SELECT id, cluster FROM outages WHERE {chosen}").tolist())
        outages, cut_off = defaultdict(list), defaultdict(list)
        for outage in self._outages(f"{chosen} ORDER BY incident DESC, rank, start, id"):
            outages[outage.incident].append(outage)
        incident_of = {outage.id: id for id, own in outages.items() for outage in own}
        upstream = {self.positions[outage.item] for own in outages.values() for outage in own}
        first = min((outage.start for own in outages.values() for outage in own), default=NEVER)
        for stretch in self._unreachable(
            f"upstream IN ({','.join(map(str, upstream))}) AND start >= {first}"
        ):
            cut_off[incident_of.get(stretch.outage)].append(stretch)
        return [
            Incident(
                id,
                own[0],
                own,
                frozenset(one.id for one in own if cluster[one.id] != cluster[own[0].id]),
                cut_off[id],
            )
            for id, own in outages.items()
        ]

    def unreachable(
        self, names: Collection[str] | None = None, start: int = 0, end: int = NEVER
    ) -> list[Unreachable]:
        return self._unreachable(" AND ".join(self._choice(names, start, end)), start, end)

    def _unreachable(self, condition: str, start: int = 0, end: int = NEVER) -> list[Unreachable]:
        """A period is behind the last outage that its upstream item had begun by then."""
        lasting = f"""SELECT item, {UNREACHABLE} kind, unreachable_since start, {NEVER} end,
            upstream_end, upstream FROM accounts WHERE unreachable_since > 0"""
        closed = (
            f"SELECT item, kind, start, end, upstream_end, upstream FROM periods WHERE kind = {UNREACHABLE}"
        )
        outage = (
            "SELECT id FROM outages WHERE item = p.upstream AND start <= p.start ORDER BY start DESC LIMIT 1"
        )
        rows = numbers(
            self._db, f"SELECT *, ({outage}) FROM ({closed} UNION ALL {lasting}) p WHERE {condition}"
        )
        rows[:, 3] = np.minimum(rows[:, 3], self._accounting.accounts.until[rows[:, 0]])
        rows[:, 2:4] = rows[:, 2:4].clip(start, end)
        rows = rows[rows[:, 2] < rows[:, 3]]
        rows = np.column_stack([rows, self._accounting.planned_unreachable(rows[:, :6])])
        return [
            Unreachable(self.items[item].name, low, high, planned, outage, self.items[upstream].name)
            for item, _, low, high, _, upstream, outage, planned in rows[np.lexsort(rows.T[[0, 2]])].tolist()
        ]

    @property
    def unreachable_since(self) -> int:
        return self._meta["unreachable_since"]

    def evidence(self, id: int) -> dict[str, Evidence]:
        query = (
            "SELECT edge, start, parameters, verdicts, levels FROM evidence WHERE outage = ? ORDER BY start"
        )
        return {
            edge: Seconds(
                start,
                json.decode(names),
                np.frombuffer(verdicts, np.int8),
                np.frombuffer(levels, "<f4").reshape(len(verdicts), -1),
            ).evidence()
            for edge, start, names, verdicts, levels in self._db.execute(query, [id])
        }

    def periods(self, name: str, start: int = 0, end: int = NEVER) -> list[Period]:
        accounting, item = self._accounting, self.positions[name]
        start, end = (
            max(start, int(accounting.accounts.first[item])),
            min(end, int(accounting.accounts.until[item])),
        )
        if start >= end:
            return []
        not_up, own, excused = (
            accounting.not_up(item, start, end),
            accounting.own.sets[item],
            accounting.excused.sets[item],
        )
        edges = np.unique(np.concatenate([[[start, end]], not_up[:, 1:], own, excused]).clip(start, end))
        at = np.searchsorted(not_up[:, 2], edges[:-1], side="right")
        kind, low, _ = np.append(not_up, [[UP, 0, 0]], axis=0)[at].T
        kinds = np.where(low <= edges[:-1], kind, UP)
        within = [
            np.searchsorted(spans.reshape(-1), edges[:-1], side="right") % 2 for spans in (own, excused)
        ]
        planned = np.where(kinds == DOWN, within[1], within[0]) > 0
        news = np.flatnonzero(np.diff(2 * kinds + planned, prepend=-1))
        return [
            Period(low, high, PERIOD_NAMES[kind], is_planned)
            for (low, high), kind, is_planned in zip(
                pairwise([*edges[news].tolist(), end]),
                kinds[news].tolist(),
                planned[news].tolist(),
                strict=True,
            )
        ]

    def blips(self, start: int = 0, end: int = NEVER, name: str | None = None) -> Ints:
        chosen = "" if name is None else f"AND item = {self.positions[name]}"
        query = f"SELECT item, start, seconds FROM blips WHERE start >= ? AND start < ? {chosen}"
        rows = numbers(self._db, query, (start, end))
        rows = rows[np.argsort(rows[:, 1], kind="stable")]
        return rows[self._accounting.excused.free_from(rows[:, 0], rows[:, 1]) < rows[:, 1] + rows[:, 2]]

    @property
    def blips_since(self) -> int:
        return self._meta["blips_since"]

    def degraded(self, start: int, end: int) -> Ints:
        query = "SELECT item, sum(seconds) FROM degraded WHERE hour >= ? AND hour < ? GROUP BY item"
        item, seconds = numbers(self._db, query, (start, end)).T
        return np.bincount(item, seconds, len(self.items)).astype(np.int64)

    def maintenance(self) -> Sequence[Window]:
        return self._windows
