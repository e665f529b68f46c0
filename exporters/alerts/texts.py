"""What alerts say."""

from collections.abc import Collection, Mapping

import numpy as np

from detectors.verdicts import BAD, DOWN, Ints, Reason
from exporters.alerts.relations import Relations, in_line, lost_to
from ledger.criteria_text import limit_text, value_text
from ledger.formats import counted, duration, iso, listed
from ledger.snapshot import REASONS, Layout, Snapshot

_NAMED = 5
_DIRECTIONS = {
    "forward": "on the way to the far end",
    "backward": "on the way back from the far end",
    "both": "in both directions",
}


def some_of(names: Collection[str]) -> str:
    return listed(sorted(names), _NAMED)


def shared_labels(layout: Layout, names: Collection[str]) -> dict[str, str]:
    """Those that all these items have, so that a device's alert is routed like its items'."""
    first, *others = (layout.items[layout.rows[name]].labels for name in names)
    return {key: value for key, value in first.items() if all(other.get(key) == value for other in others)}


def readings(snapshot: Snapshot, row: int, level: str) -> str:
    """The parameters that meet a criterion of that level, each with its value and limit."""
    met, first = snapshot.bad if level == "bad" else snapshot.warned, snapshot.layout.slots.item(row)
    return "; ".join(
        [
            f"{name} is {value_text(parameter, snapshot.values.item(slot))} ({limit_text(parameter, level)})"
            for slot, (name, parameter) in enumerate(snapshot.layout.items[row].parameters.items(), first)
            if met[slot]
        ]
    )


def _consequences(snapshot: Snapshot, relations: Relations, names: Collection[str]) -> dict[str, str]:
    facts: dict[str, str] = {}
    if not (relations.children or relations.systems):
        return facts
    if behind := relations.behind(snapshot, names):
        facts["behind"] = str(behind)
    if bare := {row for name in names for row in relations.systems.get(name, ()) if snapshot.spare[row] == 0}:
        facts["without_redundancy"] = some_of([snapshot.layout.items[row].name for row in bare])
    return facts


def _consequences_text(facts: Mapping[str, str]) -> str:
    text = ""
    if behind := facts.get("behind"):
        text += f" {behind} {'item is' if behind == '1' else 'items are'} behind it."
    if systems := facts.get("without_redundancy"):
        text += f" No redundancy is left in {systems}."
    return text


def _seen(snapshot: Snapshot, row: int) -> str:
    """For an item that has no bad value to show."""
    if snapshot.verdict[row] == BAD:
        return "it is silent"
    if snapshot.found_bad[row]:
        return "its late samples are bad"
    return REASONS[Reason(snapshot.reason[row])] or "it has not stayed good for long enough"


def with_direction(annotations: Mapping[str, str], direction: str | None) -> dict[str, str]:
    """In place of the direction that they name, if any."""
    told = dict(annotations)
    if before := told.pop("direction", None):
        told["description"] = told["description"].replace(f" Frames were lost {_DIRECTIONS[before]}.", "")
    if direction:
        told["description"] += f" Frames were lost {_DIRECTIONS[direction]}."
        told["direction"] = direction
    return told


def item_down(snapshot: Snapshot, relations: Relations, row: int) -> dict[str, str]:
    item, since = snapshot.layout.items[row], snapshot.since.item(row)
    causes, values = some_of(snapshot.causes[item.name]), readings(snapshot, row, "bad")
    facts = _consequences(snapshot, relations, [item.name])
    seen = f"its bad members are {causes}" if item.members else values or _seen(snapshot, row)
    overran = " It has outlasted its maintenance." if snapshot.failed_at.item(row) > since else ""
    name = f"{item.name} ({item.description})" if item.description else item.name
    return {
        "summary": f"{item.name} is down ({causes})",
        "description": f"{name} is down since {iso(since)}: {seen}.{overran}{_consequences_text(facts)}",
        "causes": causes,
        "values": values,
        "outage": str(snapshot.outage.item(row)),
        **facts,
    }


def device_down(snapshot: Snapshot, relations: Relations, device: str, since: int) -> dict[str, str]:
    names = relations.on_device[device]
    facts = _consequences(snapshot, relations, names)
    description = (
        f"{device} has not answered since {iso(since)}. It has {len(names)} items: {some_of(names)}."
    )
    return {
        "summary": f"{device} is down (silence)",
        "description": description + _consequences_text(facts),
        "causes": "silence",
        "items": str(len(names)),
        **facts,
    }


def _names(snapshot: Snapshot, rows: Ints) -> str:
    """Only the first few are looked up: there may be 100,000."""
    names = [snapshot.layout.items[row].name for row in rows[:_NAMED].tolist()]
    return listed([*names, *[""] * (len(rows) - len(names))], _NAMED)


def with_incident(snapshot: Snapshot, own: Collection[int], annotations: dict[str, str]) -> dict[str, str]:
    """These items' alert for their incident: the root cause, what else is down, who is cut off."""
    row = next(iter(own))
    rows = in_line(snapshot, np.flatnonzero(snapshot.incident == snapshot.incident[row]))
    root, others = rows.item(0), rows[~np.isin(rows, list(own))]
    unheard = lost_to(snapshot) == snapshot.incident[row]
    behind = np.flatnonzero(unheard & (snapshot.behind >= 0))
    name = snapshot.layout.items[root].name
    facts = {"root": name, "cut_off": str(len(behind)), "unheard": str(unheard.sum())}
    text = annotations["description"].removesuffix(_consequences_text(annotations))
    summary = annotations["summary"]
    if root not in own:
        text = f"The cause is {name}: {readings(snapshot, root, 'bad') or _seen(snapshot, root)}. {text}"
    if len(others):
        facts["also_down"] = str(len(others))
        summary += f", with {len(others):,} more"
        by_time = snapshot.cluster[others] != snapshot.cluster[row]
        for words, chosen in (
            ("Also down", ~by_time),
            ("Down at the same time, with no known relation", by_time),
        ):
            text += f" {words}: {_names(snapshot, others[chosen])}." if chosen.any() else ""
    if len(behind):
        summary += f"; {counted(len(behind), 'item')} cut off"
        text += f" Cut off: {_names(snapshot, behind)}."
    text += _consequences_text({key: value for key, value in annotations.items() if key != "behind"})
    return annotations | facts | {"summary": summary, "description": text}


def redundancy_lost(snapshot: Snapshot, row: int) -> tuple[str, str]:
    system, rows = snapshot.layout.items[row], snapshot.layout.rows
    down = [name for name in system.members if name in rows and snapshot.state[rows[name]] == DOWN]
    return (
        f"{system.name} has lost its redundancy",
        f"{system.name} is up, but one more failure would take it down. Down: {some_of(down)}.",
    )


def flapping(name: str, failures: int, within: int, calm: int) -> dict[str, str]:
    return {
        "summary": f"{name} is flapping",
        "description": f"{name} has failed {failures} times within {duration(within)}."
        f" Its outages raise no alerts until it has kept one state for {duration(calm)}.",
    }
