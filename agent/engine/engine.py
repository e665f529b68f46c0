"""The one engine behind `run`, `demo` and `replay`: items and samples in, the ledger's batches out."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from agent.config.specs import ItemSpec
from agent.config.topology import Topology
from agent.engine.binning import Binning
from agent.engine.journal import Journal, Transition
from agent.engine.kept_windows import KeptWindows
from agent.engine.recent import AROUND, Recent, Wanted
from agent.engine.relations import Locate, relations
from agent.engine.surroundings import Surroundings
from agent.engine.terms import silence_terms, terms
from detectors.criteria import Samples
from detectors.judge import Block, Judge
from detectors.silence import Conditions
from detectors.verdicts import NEVER, Ints
from ledger.batch import Batch, Seconds
from ledger.snapshot import Layout
from ledger.stored import Stored

CAPTURES_A_SECOND = 5000
"""Live. A failure of everything at once has its evidence taken over several ticks."""


class Engine:
    def __init__(self, stored: Stored, start: int, recent: int) -> None:
        """`recent` is how many seconds of each item are kept; with none, outages get no evidence."""
        self.judged_until = start
        self.judge = Judge()
        self.journal = Journal(stored)
        self.binning = Binning(self.judge)
        self.recent = Recent(recent) if recent else None
        self._wanted, self._windows = Wanted(recent), KeptWindows(stored.mk_windows)
        self.topology = Topology()
        self.locate: Locate = lambda host: None
        self._arrange([], np.zeros(0, np.int64))

    def _arrange(self, specs: list[ItemSpec], positions: Ints, grown_from: Layout | None = None) -> None:
        self.specs, rows = specs, dict(grown_from.rows) if grown_from else {}
        rows |= {spec.name: row for row, spec in enumerate(specs[len(rows) :], len(rows))}
        columns = dict(grown_from.columns) if grown_from else {}
        self.layout = Layout(specs, rows, positions, self.judge.slots, columns)
        self.relate()

    def relate(self) -> None:
        """After a change of the items, the topology or a host's address."""
        specs, rows, incidents = self.specs, self.layout.rows, self.journal.incidents
        self.judge.relate(relations(specs, self.layout, self.topology, incidents.terms.window, self.locate))
        incidents.lay_out(Surroundings(specs, rows, self.judge))

    def add(self, specs: Sequence[ItemSpec], first: Sequence[int]) -> None:
        """Each is judged from its `first` second, or from where the ledger has it if that is later."""
        more, positions = (
            Judge(terms(specs), first, self.judged_until),
            self.journal.describe(specs, self.judged_until),
        )
        self.journal.resume(more, specs, positions)
        self.judge.extend(more)
        self._windows.restore(self.judge, positions)
        self._arrange([*self.specs, *specs], np.concatenate([self.layout.positions, positions]), self.layout)
        if self.recent:
            self.recent.widen(len(self.specs), len(self.judge.owner))

    def keep(self, specs: Sequence[ItemSpec]) -> None:
        """Ends the accounts of all other items. These are in their present order, and judged as before."""
        rows = np.array([self.layout.rows[spec.name] for spec in specs], np.int64)
        if len(rows) < len(self.specs):
            until = np.full(len(self.specs), self.judged_until)
            until[rows] = 0
            changes = self.judge.skip(self.judged_until, self.judged_until, np.flatnonzero(until))
            self._settle_bins()
            self.journal.record(changes, (), self.specs, self.layout.positions)
            self.journal.account(self.judge, self.layout.positions, self.judged_until, until)
            if self.recent:
                self.recent.keep(rows, np.flatnonzero(np.isin(self.judge.owner, rows)))
            self.judge.keep(rows)
        self.judge.set_silence_terms(list(map(silence_terms, specs)))
        self._arrange(list(specs), self.journal.describe(specs, self.judged_until))
        self.journal.let_go(self.layout.positions)

    def step(self, seconds: int, samples: Samples, conditions: Conditions | None = None) -> list[Transition]:
        """Judges the next seconds: one with its `conditions` when live, else any number."""
        transitions = []
        for block in self.judge.step(self.judged_until, seconds, samples, conditions):
            news = self.journal.record(block.changes, block.failed_members, self.specs, self.layout.positions)
            self._remember(block, news, CAPTURES_A_SECOND if conditions else math.inf)
            transitions += news
        self.judged_until += seconds
        if conditions and len(transitions) <= CAPTURES_A_SECOND:
            # What there is so far, so that whoever the alert wakes finds it.
            self._capture(transitions)
        return transitions

    def skip(self, end: int) -> None:
        """The seconds up to `end` are unmonitored. Settles the pending ones, even if there are no others."""
        changes = self.judge.skip(self.judged_until, end)
        self._settle_bins()
        self.journal.record(changes, (), self.specs, self.layout.positions)
        self._capture(self._wanted.due(self.judged_until + AROUND, math.inf))
        if self.recent:
            self.recent.skip(end)
        self.judged_until = end

    def overrule(self, findings: Ints) -> list[Transition]:
        """Puts items in the state that late samples show, as `Judge.overrule` describes."""
        changes = self.judge.overrule(findings, self.judged_until)
        self._settle_bins()
        return self.journal.record(changes, (), self.specs, self.layout.positions)

    def _settle_bins(self) -> None:
        self.binning.follow(self.layout, self.specs)
        self.binning.settle()

    def write_bins(self, *, at_once: bool) -> None:
        self.journal.batch.bins += self.binning.take(self.judged_until, at_once=at_once)

    def begin_earlier(self, row: int, first: int) -> None:
        self.judge.begin_earlier(row, self.journal.begin_earlier(self.layout.positions.item(row), first))

    def coast(self, end: int) -> None:
        self.judge.coast(end)
        self.judged_until = end

    def _remember(self, block: Block, transitions: list[Transition], most: float) -> None:
        if not self.recent:
            return
        self._wanted.add(transitions)
        at, end = block.start, block.start + len(block.verdicts)
        while at < end:
            stop = min(max(self._wanted.next_due or NEVER, at + 1), end)
            self.recent.add(block, at, stop)
            self._capture(self._wanted.due(stop, most))
            at = stop

    def _capture(self, transitions: Iterable[Transition]) -> None:
        for item, down, at, outage, _ in transitions:
            if (seconds := self.seconds(item, at - AROUND, at + AROUND)) and len(seconds.verdicts):
                self.journal.batch.evidence.append((outage, "start" if down else "end", seconds))

    def seconds(self, name: str, start: int, end: int) -> Seconds | None:
        if not self.recent or (row := self.layout.rows.get(name)) is None:
            return None
        slots = slice(*self.layout.slots[row : row + 2])
        start, verdicts, levels = self.recent.seconds(row, slots, start, end)
        return Seconds(start, list(self.specs[row].parameters), verdicts, levels)

    def keep_windows(self, *, at_once: bool) -> None:
        batch, positions = self.journal.batch, self.layout.positions
        self._windows.enter(batch, self.judge, positions, self.judged_until, at_once=at_once)

    def take(self, until: Ints | None = None) -> Batch:
        """All that is new since the last batch. With `until`, each item's account ends there."""
        if until is None:
            until = np.zeros(len(self.specs), np.int64)
            self.journal.batch.meta["judged_until"] = self.judged_until
            self.keep_windows(at_once=False)
            self.write_bins(at_once=False)
        self.journal.account(self.judge, self.layout.positions, self.judged_until, until)
        batch, self.journal.batch = self.journal.batch, Batch()
        return batch
