"""The answers of a `History`, from a ledger."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from msgspec import convert, json, structs

from detectors.verdicts import DOWN, NEVER, PERIOD_NAMES, UNMONITORED, UP, Ints
from ledger.accounting import NO_EVENTS
from ledger.acknowledgements import read_acknowledgements
from ledger.audit import read_entries
from ledger.batch import Seconds
from ledger.bins import Tally, read_tallies
from ledger.bulk import numbers
from ledger.corrections import read_corrections
from ledger.follower import Follower
from ledger.history import Counters, Figures
from ledger.records import Correction, Entry, Evidence, Incident, Notes, Outage, Period, Unreachable, Window
from ledger.restating import RESTATED_COLUMNS, item_of_added
from ledger.schema import UNREACHABLE
from ledger.segments import kinds_at

_CAUSES, _NOTES = json.Decoder(tuple[str, ...]), json.Decoder(Notes)
_NO_NOTES = Notes()
_CORRECTED: tuple[Literal["changed", "added"] | None, ...] = (None, "changed", "added")
_RECORDED_OUTAGES = "(SELECT *, 0 restated FROM outages)"
_FROM_JSON = ", ".join(f"json_extract(value, '$[{at}]') {name}" for at, name in enumerate(RESTATED_COLUMNS))
_LATEST_NOTES = "SELECT after FROM entries WHERE kind = 'notes' AND subject = new.id ORDER BY id DESC"
_RESTATED_OUTAGES = f"""(
    SELECT id, item, start, down_before, causes, notes, end, last_bad, down_seconds, closing_revision,
        incident, cluster, rank, direction, 0 restated
    FROM outages WHERE id NOT IN (SELECT value FROM json_each('{{replaced}}'))
    UNION ALL
    SELECT new.id, new.item, new.start, 0, coalesce(old.causes, '[]'), coalesce(({_LATEST_NOTES}), old.notes),
        nullif(new.end, {NEVER}), new.last_bad, new.down, nullif(new.end, {NEVER}),
        coalesce(old.incident, new.id), coalesce(old.cluster, new.id), coalesce(old.rank, 0), old.direction,
        1 + (new.id != new.old)
    FROM (SELECT {_FROM_JSON} FROM json_each('{{rows}}')) new LEFT JOIN outages old ON old.id = new.old)"""


def _most(limit: int | None) -> int:
    return -1 if limit is None else limit


class LedgerReader(Follower):
    _earlier_notes: Mapping[int, Notes] = {}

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
        return self._corrected(sums, start, end)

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
            cursor = self.outage(before)
            conditions.append(f"(start, id) < ({cursor.start}, {cursor.id})" if cursor else "0")
        found = self._outages(f"{' AND '.join(conditions)} ORDER BY start DESC, id DESC LIMIT {_most(limit)}")
        if names is None and not ongoing:
            # A correction may have added an outage to an item that is not held.
            self._held.require_all_from(
                max(start, found[-1].start) if found and len(found) == limit else start
            )
        return found

    def _choice(
        self, names: Collection[str] | None, start: int, end: int, ongoing: bool = False
    ) -> list[str]:
        conditions = [f"start < {end:d}", f"(end IS NULL OR end > {start:d})"]
        if names is not None:
            ids = [self._id(name) for name in names if name in self.positions]
            conditions.append(f"item IN ({','.join(map(str, ids))})")
        return conditions + [self._ongoing] * ongoing

    @property
    def _ongoing(self) -> str:
        watched = f"SELECT item FROM accounts WHERE until NOT BETWEEN 1 AND {self._meta['judged_until']}"
        removed = np.flatnonzero(self._removed).tolist()
        imported = ",".join(str(self._held.ids[at]) for at in removed if self.items[at].imported)
        return f"closing_revision IS NULL AND (item IN ({watched}) OR item IN ({imported}))"

    def latest_outages(self, names: Collection[str], each: int) -> list[Outage]:
        corrected = {name for name in names if self.positions[name] in self._restatements.of_items}
        ids = [self._id(name) for name in names if name not in corrected]
        latest = f"SELECT id FROM outages WHERE item = chosen.value ORDER BY start DESC LIMIT {each:d}"
        chosen = f"SELECT found.id FROM json_each('{ids}') chosen, outages found WHERE found.id IN ({latest})"
        found, counts = self._outages(f"id IN ({chosen})"), Counter[str]()
        for outage in self.outages(corrected) if corrected else ():
            counts[outage.item] += 1
            found += [outage] * (counts[outage.item] <= each)
        return sorted(found, key=lambda outage: outage.start)

    def outage(self, id: int) -> Outage | None:
        if found := self._outages(f"id = {id:d}"):
            return found[0]
        if 0 <= item_of_added(id) < self._held.count:
            self._held.required(np.array([item_of_added(id)]))
        withdrawn = self._outages(f"id = {id:d}", _RECORDED_OUTAGES)
        return (
            withdrawn[0]._replace(down_seconds=0, planned_seconds=0, corrected="withdrawn")
            if withdrawn
            else None
        )

    @property
    def _standing(self) -> str:
        """The outages as corrections leave them, to select from."""
        restated = self._restatements
        if not restated.of_items:
            return _RECORDED_OUTAGES
        return _RESTATED_OUTAGES.format(replaced=restated.replaced, rows=restated.outages_as_json)

    def _outages(self, condition: str, among: str | None = None) -> list[Outage]:
        figures = "item, start, coalesce(end, 0), coalesce(last_bad, 0), coalesce(down_seconds, -down_before)"
        rows = self._db.execute(
            f"SELECT id, end, causes, notes, {figures}, restated, incident, direction FROM"
            f" {among or self._standing} WHERE {condition}"
        ).fetchall()
        if not rows:
            return []
        accounting, accounts = self._accounting, self._accounting.accounts
        item, start, end, last_bad, down, restated = np.array([row[4:-2] for row in rows], np.int64).T
        item = self._held.required(item)
        lasting = np.flatnonzero((end == 0) & (restated == 0))
        last_bad[lasting] = accounts.last_bad[item[lasting]]
        down[lasting] += accounts.total(DOWN)[item[lasting]] if len(lasting) else 0
        end = np.where(end == 0, accounts.until[item], end)
        planned = accounting.planned_seconds(item, start, end, down, self._restatements.changes)
        derived = np.transpose(
            [item, down, planned, accounting.failed_at(item, start, last_bad), end]
        ).tolist()
        return [
            Outage(
                id=row[0],
                item=self.items[at].name,
                start=row[5],
                end=stop if is_unwatched else row[1],
                down_seconds=seconds,
                planned_seconds=planned_seconds,
                failed_at=None if failed_at == NEVER else failed_at,
                causes=_CAUSES.decode(row[2]),
                notes=self._earlier_notes.get(row[0]) or (_NOTES.decode(row[3]) if row[3] else _NO_NOTES),
                incident=row[-2],
                corrected=_CORRECTED[row[-3]],
                direction=row[-1],
                unwatched=is_unwatched,
            )
            for row, (at, seconds, planned_seconds, failed_at, stop) in zip(rows, derived, strict=True)
            for is_unwatched in [row[1] is None and self._removed.item(at) and not self.items[at].imported]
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
            chosen += f" OR id IN ({upstream})" + f" AND {self._ongoing}" * ongoing
        query = f"SELECT incident, min(start) FROM {self._standing} WHERE {chosen} GROUP BY incident"
        found = numbers(self._db, query)
        found = found[np.lexsort(found.T)[::-1]]
        if before is not None:
            found = found[next(iter(np.flatnonzero(found[:, 0] == before)), len(found)) + 1 :]
        ids, starts = found[:limit].T.tolist()
        if names is None and not ongoing:
            self._held.require_all_from(max(start, starts[-1]) if ids and len(ids) == limit else start)
        return self._incidents(ids)

    def incident(self, id: int) -> Incident | None:
        outage = self.outage(id)
        return next(iter(self._incidents([outage.incident])), None) if outage else None

    def _incidents(self, ids: Sequence[int]) -> list[Incident]:
        """In that order. One whose outages are all withdrawn is left out."""
        chosen = f"incident IN ({','.join(map(str, ids))})"
        cluster = dict(numbers(self._db, f"SELECT id, cluster FROM {self._standing} WHERE {chosen}").tolist())
        outages, cut_off = defaultdict(list), defaultdict(list)
        for outage in self._outages(f"{chosen} ORDER BY rank, start, id"):
            outages[outage.incident].append(outage)
        incident_of = {outage.id: id for id, own in outages.items() for outage in own}
        upstream = ",".join({str(self._id(outage.item)) for own in outages.values() for outage in own})
        first = min((outage.start for own in outages.values() for outage in own), default=NEVER)
        for stretch in self._unreachable(f"upstream IN ({upstream}) AND end > {first}"):
            cut_off[incident_of.get(stretch.outage)].append(stretch)
        acknowledged = read_acknowledgements(self._db, ids)

        def whole(id: int, root: Outage) -> Incident:
            by_time = frozenset(each.id for each in outages[id] if cluster[each.id] != cluster[root.id])
            return Incident(id, root, outages[id], by_time, cut_off[id], acknowledged.get(id))

        return [whole(id, outages[id][0]) for id in ids if id in outages]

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
        rows[:, [0, 5]] = self._held.required(rows[:, [0, 5]])
        rows[:, 3] = np.minimum(rows[:, 3], self._accounting.accounts.until[rows[:, 0]])
        rows = self._restatements.still_unreachable(rows)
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
        if not len(segments := accounting.segments(item, start, end, self._restatements.changes)):
            return []
        start, end = segments.item(0, 1), segments.item(-1, 2)
        own, excused = accounting.own.sets[item], accounting.excused.sets[item]
        edges = np.unique(np.concatenate([segments[:, 1:], own, excused]).clip(start, end))
        kinds = kinds_at(segments, edges[:-1], UP)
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
        chosen = "" if name is None else f"AND item = {self._id(name)}"
        query = f"SELECT item, start, seconds FROM blips WHERE start >= ? AND start < ? {chosen}"
        rows = self._held.among(numbers(self._db, query, (start, end)))
        rows = rows[np.argsort(rows[:, 1], kind="stable")]
        return rows[self._accounting.excused.free_from(rows[:, 0], rows[:, 1]) < rows[:, 1] + rows[:, 2]]

    @property
    def blips_since(self) -> int:
        return self._meta["blips_since"]

    def degraded(self, start: int, end: int) -> Ints:
        query = "SELECT item, sum(seconds) FROM degraded WHERE hour >= ? AND hour < ? GROUP BY item"
        item, seconds = self._held.among(numbers(self._db, query, (start, end))).T
        return np.bincount(item, seconds, len(self.items)).astype(np.int64)

    def tallies(self, name: str, start: int, end: int, *, folded: bool = True) -> list[Tally]:
        return read_tallies(self._db, self._id(name), start, end, folded=folded)

    def resolutions(self) -> dict[str, int]:
        slowest = """SELECT name, max(json_extract(pace.value, '$.measured_every')) every
            FROM learned JOIN items ON items.id = item, json_each(learned.value) pace
            WHERE kind = 'paces' GROUP BY item HAVING every > 0"""
        return dict(self._db.execute(slowest))

    def maintenance(self) -> Sequence[Window]:
        return self._windows

    def corrections(
        self, names: Collection[str] | None = None, start: int = 0, end: int = NEVER
    ) -> list[Correction]:
        return read_corrections(self._db, " AND ".join(self._choice(names, start, end)))

    def correction(self, id: int) -> Correction | None:
        return next(iter(read_corrections(self._db, f"id = {id:d}")), None)

    def entries(self, kind: str | None = None, subject: int | None = None) -> list[Entry]:
        return read_entries(self._db, kind, subject)

    def as_of(self, entry: int, names: Collection[str], *, automatic: bool = True) -> Self:
        then, windows, notes = copy(self), {window.id: window for window in self._windows}, {}
        for later in reversed([each for each in self.entries() if each.id > entry]):
            if later.kind == "notes":
                notes[later.subject] = convert(later.before, Notes)
            elif later.kind == "maintenance" and later.before:
                windows[later.subject] = structs.replace(convert(later.before, Window), id=later.subject)
            elif later.kind == "maintenance":
                windows.pop(later.subject, None)
        in_force = f"entry <= {entry:d} AND withdrawn NOT BETWEEN 1 AND {entry:d}" + " AND entry > 0" * (
            not automatic
        )
        then._earlier_notes = notes
        then._turn_back(list(windows.values()), in_force, names)
        return then
