"""What a silent second means for a live item. It is bad only once every other explanation is ruled out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detectors.columns import Columns
from detectors.verdicts import NEVER, Codes, Flags, Ints, Reason

_COULD_NOT_HEAR = np.isin(
    np.arange(len(Reason)), (Reason.BLIND, Reason.BROKER, Reason.GRACE, Reason.UNREACHABLE, Reason.LOCAL)
)


class Conditions(NamedTuple):
    """What is known of one second apart from its samples. One entry an item."""

    excuse: Codes
    """BLIND, BROKER, UNUSABLE, DISABLED or LATE, if one of them holds in this second."""
    sporadic: Flags
    """Whether that excuse comes with a message or a poll, and so cannot be known between two of them."""
    connected_at: Ints
    """The last start of the agent, or reconnection to the item's broker."""
    unanswered: Flags
    """Whether a probe's sample of this second is a total loss."""
    alive: Flags
    """Whether the item's device gave its source a sign of life."""
    local_fault: Flags
    """Whether the agent had no carrier or no route towards it."""
    via_uplink: Flags


class SilenceTerms(NamedTuple):
    """These may change while an item is watched, since no run depends on them."""

    grace: int = 60
    silence_is_bad: bool = True
    always_bad: bool = False
    """Even while its device is alive."""
    local_fault_is_bad: bool = False
    counts_unreachable: bool = False
    backfills: bool = False
    """Whether late samples may yet fill its silent seconds."""


class Silence(Columns):
    def __init__(self, interval: Ints, terms: Sequence[SilenceTerms], start: int) -> None:
        self.set_terms(terms)
        self.stale_after, grace = interval * 5 // 2, self.grace
        self.known: Flags = np.zeros(len(grace), np.bool_)
        """Whether it was ever heard, in this run or a former one."""
        self.heard_at: Ints = np.full(len(grace), -NEVER)
        self.sampled_at: Ints = np.full(len(grace), -NEVER)
        """As `heard_at`, with late samples left out."""
        self.good_at: Ints = np.zeros(len(grace), np.int64)
        self.added_at: Ints = np.full(len(grace), start)
        self.excuse: Codes = np.zeros(len(grace), np.int8)
        self.excused_for: Ints = np.zeros(len(grace), np.int64)
        self.excused_until: Ints = np.zeros(len(grace), np.int64)
        self.parent_grace_until: Ints = np.zeros(len(grace), np.int64)
        self.unanswered: Flags = np.zeros(len(grace), np.bool_)
        """Whether a probe's latest sample is a total loss."""
        self.answered_at: Ints = np.full(len(grace), -NEVER)
        self.was_down: Flags = np.zeros(len(grace), np.bool_)
        """Down when the agent started, and not heard since."""
        self.silent_for: Ints = np.zeros(len(grace), np.int64)
        """Seconds since it was heard, less those in which we could not have heard it."""

    def set_terms(self, terms: Sequence[SilenceTerms]) -> None:
        table = np.array(terms, np.int64).reshape(-1, len(SilenceTerms._fields)).T
        self.grace: Ints = table[0].copy()
        self.silence_is_bad, self.always_bad, self.local_fault_is_bad = table[1:4] > 0
        self.counts_unreachable, self.backfills = table[4:] > 0

    def expect(self, rows: Ints, heard_every: Ints) -> None:
        """Where that is 0, the pace is yet to be learned, and silence has the item's grace."""
        self.stale_after[rows] = np.where(heard_every, heard_every * 5 // 2, np.maximum(self.grace[rows], 2))

    def listen(self, second: int, sampled: Ints, conditions: Conditions) -> None:
        """`sampled` are the items with a sample that ends a silence."""
        self.sampled_at[sampled] = second
        if len(late := np.flatnonzero(conditions.excuse == Reason.LATE)):
            self.known[late], sampled = True, np.append(sampled, late)
        self.heard_at[sampled], self.unanswered[sampled] = second, conditions.unanswered[sampled]
        self.excused_until[sampled] = self.silent_for[sampled] = self.was_down[sampled] = 0
        answered = sampled[~self.unanswered[sampled]]
        self.answered_at[answered], self.parent_grace_until[answered] = second, 0
        rows = np.flatnonzero(conditions.excuse)
        self.excuse[rows], stale_after = conditions.excuse[rows], self.stale_after[rows]
        self.excused_for = (self.excused_for + 1) * (conditions.excuse != 0)
        # An excuse outlasts its second, since the sample that it cost would have stood for a while. But brief
        # stalls cannot have cost every sample of a long silence, and must not hide a dead slow item for good.
        recent = second - np.maximum(self.heard_at, self.added_at)[rows] < 2 * stale_after
        lasts = conditions.sporadic[rows] | recent | (5 * self.excused_for[rows] >= 2 * stale_after)
        self.excused_until[rows] = np.maximum(
            self.excused_until[rows], second + np.where(lasts, stale_after, 1)
        )

    def cut_off(self, second: int, rows: Ints, parents_down: Flags) -> None:
        """These items are unreachable, and get their grace from the next second on.

        A mere blip of a parent gives one grace for each silence, or a noisy parent would hide a dead child.
        """
        renewed = parents_down | (self.parent_grace_until[rows] == 0)
        rows = rows[renewed]
        self.parent_grace_until[rows] = second + 1 + np.maximum(self.grace, self.stale_after)[rows]

    def count_silent(self, reasons: Codes) -> None:
        self.silent_for += ~_COULD_NOT_HEAR[reasons]

    def awaited(self, second: int, rows: Ints, bad: Flags, conditions: Conditions) -> Flags:
        """Of items that speak only on change, those whose bad value may be a last will from a lost path."""
        self.good_at[rows[~bad]] = second
        good_at, connected_at = self.good_at[rows], conditions.connected_at[rows]
        reconnected = (good_at > 0) & (good_at < connected_at) & (second < connected_at + self.grace[rows])
        return bad & (reconnected | (second < self.parent_grace_until[rows]))

    def reasons(self, second: int, rows: Ints, conditions: Conditions, told_bad: Flags) -> Codes:
        """Why each of these silent items is unmonitored, parents apart; NONE where the second is bad.

        An item is `told_bad` by a value that is held for ever, such as a last will; that is not waited out.
        """
        heard_at, stale_after = self.heard_at[rows], self.stale_after[rows]
        connected_at = np.maximum(conditions.connected_at[rows], self.added_at[rows])
        excuse = self.excuse[rows] * (second < self.excused_until[rows])
        ours = (excuse == Reason.BLIND) | (excuse == Reason.BROKER)
        in_grace = (heard_at < connected_at) & (
            second < connected_at + np.maximum(self.grace[rows] * ~self.was_down[rows], stale_after)
        )
        table: list[tuple[Flags, Codes | int]] = [
            (
                ~self.known[rows] & np.where(ours, conditions.excuse[rows] == 0, excuse == 0),
                Reason.NEVER_HEARD,
            ),
            (ours | ((excuse != 0) & ~told_bad), excuse),
            (in_grace | (second < self.parent_grace_until[rows]), Reason.GRACE),
            (told_bad, Reason.NONE),
            (second < heard_at + stale_after, Reason.OVERDUE),
            (~self.silence_is_bad[rows], Reason.SILENT),
        ]
        return np.select([row[0] for row in table], [row[1] for row in table]).astype(np.int8)
