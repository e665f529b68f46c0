"""The detectors in their order: criteria, silence, reachability, systems, (m,k) windows, the rule."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from detectors.accounts import KEPT_AS_IS, Accounts
from detectors.columns import Columns
from detectors.criteria import FAILED, MISSING, WARNED, Criteria, Limits, Samples
from detectors.hindsight import RuleTerms, Trail, late_runs
from detectors.mk import MkWindows
from detectors.reachability import Reachability, RecentFaults, Relations
from detectors.rule import Changes, Rule
from detectors.runs import Runs, firsts, previous
from detectors.silence import Conditions, Silence, SilenceTerms
from detectors.topology import ABSENT, Systems
from detectors.unreachable import Unreachable
from detectors.verdicts import (
    BAD,
    DOWN,
    GOOD,
    NEVER,
    SILENCE,
    UNMONITORED,
    UP,
    Codes,
    Flags,
    Floats,
    Ints,
    Reason,
)

_BY_ITEM = ("items", "silence", "recent_faults", "unreachable", "windows", "rule", "trail")


class Terms(NamedTuple):
    """How one item is judged. A system has no parameters."""

    parameters: Sequence[Limits] = ()
    interval: int = 1
    down_after: int = 10
    up_after: int = 10
    m: int = 0
    k: int = 0
    fails: bool = False
    silence: SilenceTerms = SilenceTerms()


class FailedMembers(NamedTuple):
    """From `second` on, these members are the bad ones whenever the system is bad."""

    system: int
    second: int
    members: list[int]


class Block(NamedTuple):
    start: int
    verdicts: Codes
    grades: Codes
    values: Floats
    failed_members: list[FailedMembers]
    changes: Changes


class Items(Columns):
    def __init__(self, terms: Sequence[Terms], first: Ints) -> None:
        def bits(item: Terms, forever: bool) -> int:
            return sum(1 << at for at, each in enumerate(item.parameters) if (each.hold == NEVER) == forever)

        self.size: Ints = np.array([len(item.parameters) for item in terms], np.int64)
        self.periodic: Ints = np.array([bits(item, False) for item in terms], np.int64)
        self.held: Ints = np.array([bits(item, True) for item in terms], np.int64)
        self.first = first.copy()
        self.end: Ints = np.full(len(terms), NEVER)
        """Only seconds from `first` up to `end` are judged."""
        self.verdict: Codes = np.full(len(terms), UNMONITORED, np.int8)
        self.reason: Codes = np.full(len(terms), Reason.GRACE, np.int8)
        self.silent: Flags = np.zeros(len(terms), np.bool_)
        self.via_uplink: Flags = np.zeros(len(terms), np.bool_)
        self.behind: Ints = np.full(len(terms), ABSENT)
        """The row of the item whose failure has taken its last path; valid until the items change."""
        self.fingerprint: Ints = np.zeros(len(terms), np.int64)
        self.late_causes: Ints = np.zeros(len(terms), np.int64)
        """The parameters that were bad in the latest late samples that had any."""
        self.found_bad: Flags = np.zeros(len(terms), np.bool_)
        """Down by late samples, the newest of which is bad, and not judged since."""
        self.withdrawn_at: Ints = np.full(len(terms), -1)
        """The end of the last outage that late samples showed not to have happened."""


class Judge:
    def __init__(self, terms: Sequence[Terms] = (), first: Sequence[int] = (), start: int = 0) -> None:
        """`first` is each item's first second, and `start` the one from which it could be heard."""
        table = (
            np.array([item[1:-1] for item in terms], np.int64).reshape(-1, len(Terms._fields) - 2).T.copy()
        )
        interval, down_after, up_after, m, k, fails = table
        self.items = Items(terms, np.array(first, np.int64))
        self.criteria = Criteria([limits for item in terms for limits in item.parameters])
        self.silence = Silence(interval, [item.silence for item in terms], start)
        self.recent_faults, self.unreachable = RecentFaults(len(terms)), Unreachable(len(terms))
        self.windows = MkWindows(m, k, fails > 0, interval)
        self.rule = Rule(down_after, up_after, self.items.first)
        self.trail = Trail(len(terms))
        self.relations = Relations()
        self._lay_out()

    def extend(self, more: "Judge") -> None:
        for part in ("criteria", *_BY_ITEM):
            getattr(self, part).extend(getattr(more, part))
        self._lay_out()

    def keep(self, rows: Ints) -> None:
        self.criteria.keep(np.flatnonzero(np.isin(self.owner, rows)))
        for part in _BY_ITEM:
            getattr(self, part).keep(rows)
        self._lay_out()

    def relate(self, relations: Relations) -> None:
        self.relations = relations

    def set_silence_terms(self, terms: Sequence[SilenceTerms]) -> None:
        self.silence.set_terms(terms)

    def set_paces(self, paces: Ints, holds: Ints) -> None:
        """Rows of item, how often it is heard and how often it measures; and rows of slot and hold."""
        self.silence.expect(paces[:, 0], paces[:, 1])
        self.windows.interval[paces[:, 0]] = paces[:, 2]
        self.criteria.set_holds(holds[:, 0], holds[:, 1])

    def grade_late(self, samples: Samples) -> Ints:
        """Returns their runs, as `late_runs` does."""
        bad, row = self.criteria.grade_late(samples) == FAILED, self.owner[samples.slot]
        self.items.late_causes[row[bad]] = 0
        np.bitwise_or.at(self.items.late_causes, row[bad], self._bit[samples.slot[bad]])
        tells = self.criteria.has_limit[samples.slot] | (self._limited[row] == 0)
        if not tells.any():
            return np.zeros((0, 4), np.int64)
        return late_runs(row[tells], samples.second[tells], bad[tells], self.windows.interval)

    def rule_terms(self, row: int) -> RuleTerms:
        rule, windows = self.rule, self.windows
        holds = self.criteria.hold[self.slots[row] : self.slots[row + 1]]
        k = windows.k.item(row) * windows.fails.item(row)
        return RuleTerms(
            interval=windows.interval.item(row),
            hold=int(holds[holds != NEVER].max(initial=windows.interval[row])),
            down_after=rule.down_after.item(row),
            up_after=rule.up_after.item(row),
            m=k and k - windows.allowed.item(row),
            k=k,
        )

    def begin_earlier(self, row: int, seconds: int) -> None:
        """Late samples reach back before its record, which grows by so much unmonitored time."""
        self.rule.seconds[row, UNMONITORED] += seconds

    def overrule(self, findings: Ints, now: int) -> Changes:
        """Rows of item, state, since when, its newest sampled second, and whether its outage never was.

        The newest sample bears that state out. It stands only where no later second says otherwise.
        """
        items, rule = self.items, self.rule
        latest = items.verdict[findings[:, 0]]
        row, state, since, newest, withdrawn = findings[
            (latest == UNMONITORED) | (latest == findings[:, 1])
        ].T
        down = items.found_bad[row] = state == DOWN
        rule.last_bad[row[down]] = np.maximum(rule.last_bad[row], np.minimum(newest, now - 1))[down]
        at = np.flatnonzero(down != (rule.state[row] == DOWN))
        changes = rule.overrule(row[at], down[at], since[at], items.late_causes[row[at]], now)
        rule.state[row] = state
        at = at[withdrawn[at] > 0]
        items.withdrawn_at[row[at]] = rule.last_transition[row[at]]
        return changes

    def restore_windows(self, contents: Ints) -> None:
        self.windows.restore(contents)

    def set_ends(self, ends: Ints) -> None:
        """For a recording: each item's time stops there."""
        self.items.end[:] = ends

    def resume(self, accounts: Accounts, causes: Mapping[int, int]) -> tuple[Ints, Ints]:
        """From settled accounts and, by row, the causes of open outages.

        Returns the periods that this closes: the rule's, and the unreachable ones.
        """
        self.items.first = np.maximum(self.items.first, accounts.until)
        self.silence.known[:], self.windows.violations[:] = accounts.heard, accounts.mk_violations
        self.rule.causes[list(causes)] = list(causes.values())
        self.silence.was_down[:] = accounts.state == DOWN
        return self.rule.resume(accounts), self.unreachable.resume(accounts)

    def accounts(self, item: Ints, first: Ints, until: Ints, judged_until: int) -> Accounts:
        """Where the items stand. `until` is 0 for those that stay watched."""
        rule, unreachable = self.rule, self.unreachable
        columns = {name: getattr(rule, name) for name in KEPT_AS_IS}
        implied = (rule.state != DOWN) | (rule.last_bad == judged_until - rule.pending - 1)
        columns["last_bad"] = np.where(implied & (until == 0), 0, rule.last_bad)
        return Accounts(
            item=item,
            first=first,
            until=np.where(until > 0, np.maximum(until, rule.since), 0),
            pending=rule.pending,
            up=rule.seconds[:, UP],
            down=rule.seconds[:, DOWN],
            unmonitored=rule.seconds[:, UNMONITORED],
            heard=self.silence.known.astype(np.int64),
            mk_violations=self.windows.violations,
            unreachable=unreachable.seconds,
            unreachable_since=unreachable.since * unreachable.counting,
            upstream=np.append(item, 0)[unreachable.upstream] * unreachable.counting,
            upstream_end=unreachable.outage_end * unreachable.counting,
            **columns,
        )

    def drop_held_values(self, items: Flags, before: int) -> None:
        """These items' values that are held for ever no longer stand, if they came before that second."""
        self.criteria.drop(items[self.owner] & (self.criteria.hold == NEVER), before)

    def coast(self, end: int) -> None:
        """The seconds up to `end` repeat the last one, and would only lengthen the open periods."""
        self.rule.last_bad[self.items.verdict == BAD] = end - 1

    def _lay_out(self) -> None:
        self.items.behind[:] = ABSENT
        size = self.items.size
        self.slots: Ints = np.append(0, np.cumsum(size))
        self.owner: Ints = np.repeat(np.arange(len(size)), size)
        self._bit = 1 << (np.arange(len(self.owner)) - self.slots[self.owner])
        # A value that is held for ever ends no silence, unless the item has no others.
        self._ends_silence = (self.criteria.hold != NEVER) | (self.items.periodic[self.owner] == 0)
        self._limited = self._any((self.criteria.has_limit & self._ends_silence)[None])[0]
        """For each item, the parameters of which one must have a value for a second to be good."""

    def step(
        self, start: int, seconds: int, samples: Samples, conditions: Conditions | None = None
    ) -> Iterator[Block]:
        """Live, one second with its `conditions`. Without them, silence is a gap in a recording."""
        grades, values = self.criteria.step(start, seconds, samples)
        heard = self.owner[samples.slot]
        self.silence.known[heard] = True
        if conditions:
            self.silence.listen(start, heard[self._ends_silence[samples.slot]], conditions)
            # A broker that shuts down sends every client's last will.
            if (lost := conditions.excuse == Reason.BROKER).any():
                grades[0, lost[self.owner] & (self.criteria.hold == NEVER)] = MISSING
        yield from self._judge(start, grades, values, conditions)

    def skip(self, start: int, end: int, rows: Ints | None = None) -> Changes:
        """These seconds are unmonitored, for these items or for all."""
        verdicts = np.full((1, len(self.items.size)), UNMONITORED, np.int8)
        unreachable, codes = self.unreachable.close(start, rows), self.trail.pause(start, rows)
        if rows is None:
            rows = np.flatnonzero(self.rule.unsteady(verdicts))
            self.items.verdict[:], self.items.reason[:] = UNMONITORED, Reason.BLIND
            self.silence.excused_for += end - start
        runs = Runs(verdicts, rows, start, end)
        changes = self.rule.step(runs, self.windows.step(runs), verdicts.astype(np.int64), verdicts == GOOD)
        return changes._replace(unreachable=unreachable, codes=codes)

    def _any(self, flags: Flags) -> Ints:
        """From a block of slots to a block of items, with a bit for each parameter that has the flag."""
        bits = np.zeros((len(flags), len(self.items.size)), np.int64)
        if flags.any():
            rows = np.flatnonzero(self.items.size)
            bits[:, rows] = np.bitwise_or.reduceat(flags * self._bit, self.slots[rows], axis=1)
        return bits

    def _judge(
        self, start: int, grades: Codes, values: Floats, conditions: Conditions | None
    ) -> Iterator[Block]:
        items, end = self.items, start + len(grades)
        causes, missing = self._any(grades == FAILED), self._any(grades == MISSING)
        telling = np.where(items.periodic > 0, items.periodic, items.held)
        silent = missing & telling == telling
        seconds = np.arange(start, end)[:, None]
        outside = (seconds < items.first) | (seconds >= items.end)
        verdicts = (causes != 0).astype(np.int8)
        verdicts[outside if conditions else silent | outside] = UNMONITORED
        masked = self.rule.missing_causes(verdicts, causes, missing, self.windows.fails)
        if masked is None:
            half = len(grades) // 2
            yield from self._judge(start, grades[:half], values[:half], conditions)
            yield from self._judge(start + half, grades[half:], values[half:], conditions)
            return
        limited = self._limited
        unfounded = (limited != 0) & (missing & limited == limited) & (causes == 0)
        reach = None
        if conditions:
            items.reason = np.where(masked[0], Reason.CAUSE_MISSING, unfounded[0] * Reason.UNUSABLE).astype(
                np.int8
            )
            self._explain(start, verdicts[0], causes[0], silent[0], conditions)
            verdicts[outside], items.reason[outside[0]] = UNMONITORED, Reason.BLIND
            only_held, state = (
                (items.periodic == 0) & (items.size > 0),
                (self.recent_faults, self.silence, self.rule),
            )
            reach = Reachability(start, verdicts[0], items.reason, causes[0], items.silent, only_held, state)
            reach.explain(self.relations, conditions, self.unreachable.upstream)
        else:
            verdicts[masked | unfounded] = UNMONITORED
        failed_members: list[FailedMembers] = []
        for children, systems in self.relations.levels:
            if reach and len(children.rows):
                reach.blame_parents(children)
            if len(systems.rows):
                judged = np.where(outside[:, systems.rows], UNMONITORED, systems.judge(verdicts))
                verdicts[:, systems.rows] = judged
                failed_members += self._failed_members(start, verdicts, systems)
                # What holds back a member's children holds back the system's too.
                passed_up = [Reason.UNREACHABLE, Reason.LOCAL, Reason.OVERDUE]
                of_a_member = [systems.count(items.reason == each) > 0 for each in passed_up]
                reason = np.select(of_a_member, passed_up, Reason.MEMBERS)
                items.reason[systems.rows] = reason * (judged[-1] == UNMONITORED)
                if reach:
                    reach.blame_members(systems)

        degraded = (self._any(grades == WARNED) != 0) & (verdicts == GOOD)
        active = self.rule.unsteady(verdicts) | self.windows.busy(verdicts) | degraded.any(axis=0)
        runs = Runs(verdicts, np.flatnonzero(active), start, end)
        changes = self.rule.step(runs, self.windows.step(runs), causes, degraded)
        self.rule.last_bad[verdicts[-1] == BAD] = end - 1
        items.verdict = verdicts[-1].copy()
        if reach:
            reach.finish(self.relations.uplink)
            items.behind = reach.behind
            self.silence.count_silent(items.reason)
            changes = changes._replace(
                unreachable=self.unreachable.step(start, reach.cut_by, reach.grace, self.rule)
            )
            if (kept := self.silence.backfills).any():
                items.found_bad &= items.verdict == UNMONITORED
                sampled = start < self.silence.sampled_at + self.windows.interval
                changes = changes._replace(
                    codes=self.trail.step(start, kept, items.verdict, sampled, items.silent)
                )
        yield Block(start, verdicts, grades, values, failed_members, changes)

    def _explain(
        self, second: int, verdicts: Codes, causes: Ints, silent: Flags, conditions: Conditions
    ) -> None:
        """Gives a live second's silent items their verdicts, in place."""
        items = self.items
        items.silent, items.via_uplink = silent & (items.size > 0), conditions.via_uplink
        items.reason[silent] = Reason.NONE
        rows = np.flatnonzero(items.silent)
        told_bad = causes[rows] != 0
        reasons = self.silence.reasons(second, rows, conditions, told_bad)
        # Nothing is owed by an item that speaks only on change.
        reasons[(reasons == Reason.NONE) & (items.periodic[rows] == 0)] = Reason.SILENT
        items.reason[rows], verdicts[rows] = reasons, BAD
        causes[rows[~told_bad]] = SILENCE

        # Such an item's value stands only while we would hear of a change, and its path is known to work.
        rows = np.flatnonzero((items.periodic == 0) & ~silent)
        excuse = conditions.excuse[rows]
        ours = (excuse == Reason.BLIND) | (excuse == Reason.BROKER)
        waiting = self.silence.awaited(second, rows, verdicts[rows] == BAD, conditions)
        items.reason[rows] = np.select([ours, waiting], [excuse, Reason.GRACE], items.reason[rows])
        verdicts[items.reason != Reason.NONE] = UNMONITORED

    def _failed_members(self, start: int, verdicts: Codes, systems: Systems) -> list[FailedMembers]:
        index, offset = np.nonzero((verdicts[:, systems.rows] == BAD).T)
        if not len(index):
            return []
        prints, rows = systems.fingerprint(verdicts)[offset, index], systems.rows[index]
        news = prints != previous(prints, firsts(index), self.items.fingerprint[rows])
        self.items.fingerprint[rows] = prints
        failed_members = []
        for at, line in zip(index[news].tolist(), offset[news].tolist(), strict=True):
            members = systems.others[systems.offsets[at] :][: systems.sizes[at]]
            members = members[(members != ABSENT) & (verdicts[line, members] == BAD)]
            failed_members.append(FailedMembers(int(systems.rows[at]), start + line, members.tolist()))
        return failed_members
