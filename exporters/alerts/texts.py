"""What alerts say."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from detectors.verdicts import Reason
from exporters.criteria_text import limit_text, value_text
from exporters.formats import iso
from exporters.snapshot import Layout, Snapshot

_NAMED = 5


def some_of(names: Collection[str]) -> str:
    rest = len(names) - _NAMED
    return ", ".join(sorted(names)[:_NAMED]) + (f" and {rest} more" if rest > 0 else "")


def shared_labels(layout: Layout, names: Collection[str]) -> dict[str, str]:
    """Those that all these items have, so that a device's alert is routed like its items'."""
    first, *others = (layout.items[layout.rows[name]].labels for name in names)
    return {key: value for key, value in first.items() if all(other.get(key) == value for other in others)}


def readings(snapshot: Snapshot, row: int, level: str) -> str:
    """The parameters that meet a criterion of that level, each with its value and limit."""
    met, first = snapshot.bad if level == "bad" else snapshot.warned, snapshot.layout.slots[row]
    return "; ".join(
        f"{name} is {value_text(parameter, snapshot.values[slot])} ({limit_text(parameter, level)})"
        for slot, (name, parameter) in enumerate(snapshot.layout.items[row].parameters.items(), first)
        if met[slot]
    )


class Relations:
    """Who depends on whom, read from one layout."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.children: dict[str, list[int]] = defaultdict(list)
        self.systems: dict[str, list[int]] = defaultdict(list)
        self.on_device: dict[str, list[str]] = defaultdict(list)
        for row, item in enumerate(layout.items):
            for parent in item.depends_on:
                self.children[parent].append(row)
            for member in item.members:
                self.systems[member].append(row)
            if item.alert and (source := item.source) and source[0] == "snmp":
                self.on_device[source[1]].append(item.name)

    def behind(self, snapshot: Snapshot, names: Collection[str]) -> int:
        """How many items are unreachable behind these."""
        found: set[int] = set()
        waiting = [row for name in names for row in self.children.get(name, ())]
        while waiting:
            if (row := waiting.pop()) not in found and snapshot.reason[row] == Reason.UNREACHABLE:
                found.add(row)
                waiting += self.children.get(self.layout.items[row].name, ())
        return len(found)

    def consequences(self, snapshot: Snapshot, names: Collection[str]) -> dict[str, str]:
        facts = {}
        if behind := self.behind(snapshot, names):
            facts["behind"] = str(behind)
        if bare := {row for name in names for row in self.systems.get(name, ()) if snapshot.spare[row] == 0}:
            facts["without_redundancy"] = some_of([self.layout.items[row].name for row in bare])
        return facts


def _consequences_text(facts: Mapping[str, str]) -> str:
    text = ""
    if behind := facts.get("behind"):
        text += f" {behind} {'item is' if behind == '1' else 'items are'} unreachable behind it."
    if systems := facts.get("without_redundancy"):
        text += f" No redundancy is left in {systems}."
    return text


def item_down(snapshot: Snapshot, relations: Relations, row: int) -> dict[str, str]:
    item, since = snapshot.layout.items[row], int(snapshot.since[row])
    causes, values = ", ".join(snapshot.causes[item.name]), readings(snapshot, row, "bad")
    facts = relations.consequences(snapshot, [item.name])
    seen = f"its bad members are {causes}" if item.members else values or "it is silent"
    overran = " It has outlasted its maintenance." if snapshot.failed_at[row] > since else ""
    name = f"{item.name} ({item.description})" if item.description else item.name
    return {
        "summary": f"{item.name} is down ({causes})",
        "description": f"{name} is down since {iso(since)}: {seen}.{overran}{_consequences_text(facts)}",
        "causes": causes,
        "values": values,
        "outage": str(snapshot.outage[row]),
        **facts,
    }


def device_down(snapshot: Snapshot, relations: Relations, device: str, since: int) -> dict[str, str]:
    names = relations.on_device[device]
    facts = relations.consequences(snapshot, names)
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
