"""Items and outages as tables for people."""

from collections.abc import Sequence

from agent.cli.output import print_table
from exporters.documents import Document
from ledger.formats import duration, percent


def print_items(items: Sequence[Document]) -> None:
    cut_off = any(item.get("unreachable_seconds") for item in items)
    header = [
        "ITEM",
        "STATE",
        "AVAILABILITY",
        *["SERVICE", "UNREACHABLE"] * cut_off,
        "UP",
        "DOWN",
        "UNMONITORED",
        "FAILURES",
        "BLIPS",
        "MTBF",
        "MTTR",
    ]
    rows = [
        [
            item["name"],
            "unreachable" if item.get("behind") and item["state"] != "down" else item["state"],
            percent(item["availability"]),
            *(
                [percent(item["service_availability"]), duration(item["unreachable_seconds"])]
                if cut_off
                else []
            ),
            *(duration(item[f"{state}_seconds"]) for state in ("up", "down", "unmonitored")),
            item["failures"],
            item["blips"],
            duration(item["mtbf_seconds"]),
            duration(item["mttr_seconds"]),
            "; ".join(_now(item)),
        ]
        for item in items
    ]
    _print_without_empty_end([*header, "NOW"], rows, header[2:])


def _now(item: Document) -> list[str]:
    """What a running agent adds."""
    facts = []
    if item.get("watched") is False:
        facts.append("no longer watched")
    if item.get("watched") and item["state"] == "down":
        facts.append(f"since {item['last_transition']}")
    if item.get("pending_seconds"):
        facts.append(f"{item['verdict']} for {item['pending_seconds']} s")
    if item.get("behind"):
        facts.append(f"behind {item['behind']}")
    elif item.get("reason"):
        facts.append(f"unmonitored: {item['reason']}")
    if item.get("in_maintenance"):
        facts.append("in maintenance")
    if item["mk"].get("margin", 0) < 0 and item["state"] == "up":
        facts.append("(m,k) violated")
    if item.get("redundancy_lost"):
        facts.append("no redundancy left")
    if item.get("monitored"):
        odd = {
            name: each["verdict"] for name, each in item["parameters"].items() if each["verdict"] != "good"
        }
        silent = bool(odd) and list(odd.values()) == ["missing"] * len(item["parameters"])
        facts += ["silent"] if silent else [f"{name} {verdict}" for name, verdict in odd.items()]
    return [*facts, *item.get("remarks", ())]


def print_outages(outages: Sequence[Document], *, incidents: bool = False) -> None:
    rows = [
        [
            outage["id"],
            outage["item"],
            outage["start"],
            outage["end"] or "still down",
            duration(outage["down_seconds"]),
            *[outage.get("incident", "")] * incidents,
            ", ".join(outage["causes"]),
            "; ".join(_notes(outage)),
        ]
        for outage in outages
    ]
    header = ["ID", "ITEM", "START", "END", "DOWN", *["INCIDENT"] * incidents, "CAUSES", "NOTES"]
    _print_without_empty_end(header, rows, ["ID", "DOWN", "INCIDENT"])


def _notes(outage: Document) -> list[str]:
    notes = [f"{key}: {value}" for key, value in outage["notes"].items() if value is not None]
    if outage["planned"]:
        return ["planned", *notes]
    return [f"{duration(outage['planned_seconds'])} planned", *notes] if outage["planned_seconds"] else notes


def _print_without_empty_end(header: list[str], rows: list[list[object]], right: list[str]) -> None:
    width = len(header) - (not any(row[-1] for row in rows))
    print_table(header[:width], [row[:width] for row in rows], right)
