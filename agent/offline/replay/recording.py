"""Drives the engine through recorded time."""

import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from agent.config.maintenance import Maintenance, occurrences
from agent.config.schema import MOST_RECENT
from agent.config.specs import ItemSpec
from agent.engine.engine import Engine
from agent.engine.recent import AROUND
from detectors import criteria
from detectors.verdicts import NEVER
from exporters.documents import item_documents
from ledger.database import owning, plain_errors
from ledger.entries import schedule
from ledger.errors import InputError
from ledger.formats import iso
from ledger.reader import LedgerReader
from ledger.stored import load

SAMPLE = np.dtype(
    [
        ("time", "f8"),
        ("item", "i4"),
        ("parameter", "i2"),
        ("bad_state", "?"),
        ("value", "f8"),
        ("frames", "f8"),
    ],
    align=True,
)
"""`frames` is NaN unless `value` counts lost frames."""
Samples = NDArray[np.void]

_CELLS_A_BLOCK = 1 << 17
_BRIEF_HOLD = 2
_AHEAD = 600
"""Seconds by which a recording may reach past the present: its last row stands for an interval."""
_ITEMS_AT_ONCE = 200
_SAMPLES_AN_ACCOUNT = 100
"""A write stores every item's account, so it waits for this many samples an item."""


class Recording:
    """A context manager. The ledger gets all of the recording at `finish`, or none of it."""

    def __init__(
        self,
        specs: Sequence[ItemSpec],
        spans: Mapping[str, tuple[int, int]],
        *,
        ledger: Path | None = None,
        maintenance: Sequence[Maintenance] = (),
    ) -> None:
        """`spans` has each item's first second and its end; a system spans its members."""
        whole = _with_systems(specs, spans)
        first, self._ends = np.array([whole[spec.name] for spec in specs], np.int64).reshape(-1, 2).T
        self.skipped = 0
        """Samples for seconds that the ledger had already judged."""
        self._unwritten = 0
        with ExitStack() as stack:
            self._path = ledger or Path(stack.enter_context(tempfile.TemporaryDirectory()), "replay.db")
            self._db = stack.enter_context(owning(self._path))
            with plain_errors(self._path, "write"):
                stored = load(self._db)
                if stored.meta["judged_until"] and (end := int(self._ends.max())) > time.time() + _AHEAD:
                    raise InputError(
                        f"the rows reach {iso(end)}, and the agent of {ledger} could judge nothing of"
                        " their items until then; check --timezone, or choose another ledger"
                    )
                self._engine = Engine(stored, int(first.min()), MOST_RECENT if ledger else 0)
                self._db.execute("BEGIN IMMEDIATE")
                schedule(self._db, occurrences(maintenance, int(first.min()), int(self._ends.max())), None)
            self._exits = stack.pop_all()
        self._engine.add(specs, first.tolist())
        self._engine.judge.set_ends(self._ends)
        self._seconds_a_block = max(_CELLS_A_BLOCK // (len(self._engine.judge.owner) + len(specs)), 4)
        self._margin = AROUND if ledger else 0
        """Seconds to either side of any change that are judged one by one, for an outage's evidence."""
        self._settling = 1 + max(self._margin, *(max(spec.down_after, spec.up_after) for spec in specs))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def feed(self, samples: Samples) -> None:
        """In time order, with no second split between two calls."""
        judge = self._engine.judge
        second = np.floor(samples["time"]).astype(np.int64)
        if not (wanted := second >= judge.items.first[samples["item"]]).all():
            self.skipped += int((~wanted).sum())
            samples, second = samples[wanted], second[wanted]
        if len(samples):
            slot = judge.slots[samples["item"]] + samples["parameter"]
            if (order := self._bad_last(samples, second, slot)) is not None:
                samples, slot = samples.take(order), slot[order]
            columns = (np.ascontiguousarray(samples[name]) for name in ("value", "frames", "bad_state"))
            self._judge(criteria.Samples(second, slot, *columns), int(second[-1]) + 1)
            self._unwritten += len(samples)
        if self._unwritten >= _SAMPLES_AN_ACCOUNT * len(self._ends):
            self._write(np.minimum(self._ends, self._engine.judged_until))

    def _bad_last(
        self, samples: Samples, second: NDArray[np.int64], slot: NDArray[np.int64]
    ) -> NDArray[np.intp] | None:
        """The last sample of a second stands on. For a slow item that must not depend on the rows' order."""
        limits = self._engine.judge.criteria
        slow = (limits.hold > _BRIEF_HOLD) & (limits.hold != NEVER)
        if not slow.any():
            return None
        value = samples["value"]
        bad = samples["bad_state"] | (value < limits.bad_low[slot]) | (value > limits.bad_high[slot])
        return np.argsort(2 * second + (bad & slow[slot]), kind="stable")

    def _judge(self, samples: criteria.Samples, until: int) -> None:
        engine = self._engine
        while (now := engine.judged_until) < until:
            samples = samples.between(now, until)
            upcoming = int(samples.second[0]) if len(samples.second) else until
            if upcoming > now >= engine.judge.criteria.expires.max():
                engine.skip(upcoming)
            elif upcoming > now and (end := self._steady_until(upcoming)) > now:
                engine.coast(end)
            else:
                end = self._block_end(samples.second, until)
                engine.step(end - now, samples.between(now, end))

    def _steady_until(self, upcoming: int) -> int:
        """Up to where each second would only lengthen the open periods, as between slow samples."""
        judge, now = self._engine.judge, self._engine.judged_until
        standing = judge.criteria
        if (
            judge.rule.pending.any()
            or (standing.grade == criteria.WARNED).any()
            or judge.windows.busy(judge.items.verdict[None]).any()
        ):
            return now
        edges = [standing.expires - standing.hold, standing.expires, judge.items.first, self._ends]
        changes = np.concatenate(edges)
        return int(changes[changes >= now - self._margin].min(initial=upcoming)) - self._margin

    def _block_end(self, seconds: NDArray[np.int64], until: int) -> int:
        """A block stops early before a long pause, once the runs that its samples begin are decided."""
        end = min(self._engine.judged_until + self._seconds_a_block, until)
        at = int(np.searchsorted(seconds, end))
        following = int(seconds[at]) if at < len(seconds) else until
        if at and following - seconds[at - 1] > self._seconds_a_block:
            return min(end, int(seconds[at - 1]) + self._settling)
        return end

    def _write(self, until: NDArray[np.int64]) -> None:
        batch = self._engine.take(np.maximum(until, self._engine.judge.items.first))
        with plain_errors(self._path, "write"):
            batch.write(self._db)
        self._unwritten = 0

    def finish(self) -> Iterator[dict[str, Any]]:
        """Commits, and gives each item's figures over all of the ledger, with all its outages."""
        self._judge(criteria.Samples.none(), int(self._ends.max()))
        self._engine.skip(self._engine.judged_until)
        self._write(self._ends)
        with plain_errors(self._path, "write"):
            self._db.execute("COMMIT")
        return self._documents()

    def _documents(self) -> Iterator[dict[str, Any]]:
        names = [spec.name for spec in self._engine.specs]
        with LedgerReader(self._path) as history:
            for at in range(0, len(names), _ITEMS_AT_ONCE):
                some = names[at : at + _ITEMS_AT_ONCE]
                yield from item_documents(history, some, history.outages(some)[::-1])


def _with_systems(
    specs: Sequence[ItemSpec], spans: Mapping[str, tuple[int, int]]
) -> dict[str, tuple[int, int]]:
    whole, members = dict(spans), {spec.name: spec.members for spec in specs if spec.members}
    start = min(first for first, _ in spans.values())
    for name in TopologicalSorter(members).static_order():
        if name in members:
            each = (whole.get(member, (start, start)) for member in members[name])
            known = [(first, end) for first, end in each if first < end] or [(start, start)]
            whole[name] = min(first for first, _ in known), max(end for _, end in known)
    return whole
