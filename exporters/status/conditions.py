"""How an item stands at this second, in one word and one line."""

import numpy as np

from detectors.verdicts import DOWN, UNMONITORED, Flags, Ints, Reason
from exporters.documents import Document, behind, is_unreachable
from ledger.formats import duration
from ledger.snapshot import REASONS, Snapshot

CONDITIONS = ("down", "unreachable", "bad", "unobserved", "warning", "planned", "up")
"""Worst first. Arrays hold positions in this."""


def _any_parameter(snapshot: Snapshot, flags: Flags) -> Flags:
    return np.asarray(np.diff(np.append(0, np.cumsum(flags))[snapshot.layout.slots]) > 0)


def conditions(snapshot: Snapshot, redundant: Flags) -> Ints:
    """`redundant` marks the systems that can lose a member."""
    down = snapshot.state == DOWN
    unmonitored = snapshot.verdict == UNMONITORED
    # One lost message is a warning: it would otherwise change a wall's headline for a second.
    overdue = unmonitored & (snapshot.reason == Reason.OVERDUE)
    exposed = redundant & (snapshot.spare <= 0)
    tests = {
        "down": snapshot.failed,
        "planned": down | snapshot.in_maintenance,
        "unreachable": is_unreachable(snapshot),
        "bad": snapshot.pending > 0,
        "unobserved": unmonitored & ~overdue,
        "warning": overdue | (snapshot.mk_margin < 0) | exposed | _any_parameter(snapshot, snapshot.warned),
    }
    return np.select(list(tests.values()), list(map(CONDITIONS.index, tests)), CONDITIONS.index("up"))


def reason_text(reason: int) -> str:
    return REASONS[Reason(reason)] or "not judged yet"


def _parameters(snapshot: Snapshot, row: int, flags: Flags) -> list[str]:
    first = snapshot.layout.slots[row]
    return [name for slot, name in enumerate(snapshot.layout.items[row].parameters, first) if flags[slot]]


def _warnings(snapshot: Snapshot, row: int) -> list[str]:
    item = snapshot.layout.items[row]
    found = []
    if item.mk and snapshot.mk_margin[row] < 0:
        found.append(f"({item.mk.m},{item.mk.k}) window violated")
    if item.at_least < len(item.members) and snapshot.spare[row] <= 0:
        found.append("no member to spare")
    if warned := _parameters(snapshot, row, snapshot.warned):
        found.append(f"degraded: {', '.join(warned)}")
    return found


def standing(snapshot: Snapshot, row: int, condition: int) -> Document:
    item = snapshot.layout.items[row]
    down, pending, since = snapshot.state[row] == DOWN, int(snapshot.pending[row]), int(snapshot.since[row])
    details = []
    if down and (causes := snapshot.causes.get(item.name)):
        details.append(f"cause: {', '.join(causes)}")
    if upstream := behind(snapshot, row):
        seconds = int(snapshot.cut_off_for[row])
        details.append(f"behind {upstream}" + f" for {duration(seconds)}" * (seconds > 0))
    elif snapshot.verdict[row] == UNMONITORED:
        reason = reason_text(int(snapshot.reason[row]))
        details.append(f"cannot be observed: {reason}" if down else reason)
    elif not down:
        bad = ["silence"] if snapshot.silent[row] else _parameters(snapshot, row, snapshot.bad)
        if pending and bad:
            details.append(f"cause: {', '.join(bad)}")
        details += _warnings(snapshot, row)
    if snapshot.in_maintenance[row]:
        details.append("down in maintenance" if down else "in maintenance")
    needed = item.up_after if down else item.down_after
    return {
        "name": item.name,
        "description": item.description,
        "labels": dict(item.labels),
        "system": bool(item.members),
        "condition": CONDITIONS[condition],
        "detail": " · ".join(details),
        "behind": upstream,
        "incident": int(snapshot.incident[row]) or None,
        "down_since": since if down else None,
        "down_for": duration(snapshot.second + 1 - since) if down else None,
        "run": {"verdict": "good" if down else "bad", "seconds": pending, "of": needed} if pending else None,
    }
