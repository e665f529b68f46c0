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
            ", ".join(outage["causes"]) + _direction(outage),
            "; ".join(_notes(outage)),
        ]
        for outage in outages
    ]
    header = ["ID", "ITEM", "START", "END", "DOWN", *["INCIDENT"] * incidents, "CAUSES", "NOTES"]
    _print_without_empty_end(header, rows, ["ID", "DOWN", "INCIDENT"])


def print_corrections(corrections: Sequence[Document]) -> None:
    rows = [
        [
            *(each[key] for key in ("id", "item", "from", "to", "as", "who", "at", "reason")),
            "by {who} at {at}: {reason}".format(**each["withdrawn"]) if each["withdrawn"] else "",
        ]
        for each in corrections
    ]
    header = ["ID", "ITEM", "FROM", "TO", "AS", "BY", "ENTERED", "REASON", "WITHDRAWN"]
    _print_without_empty_end(header, rows, ["ID"])


def print_changes(changes: Sequence[Document]) -> None:
    rows = [[each["at"], each["who"], _change(each), each["reason"]] for each in changes]
    print_table(["WHEN", "WHO", "WHAT", "REASON"], rows)


def _change(change: Document) -> str:
    kind, subject, before, after = (change[key] for key in ("kind", "subject", "before", "after"))
    if kind == "notes":
        keys = [key for key in before | after if before.get(key) != after.get(key)]
        return f"outage {subject}: " + "; ".join(
            f"{key} {before.get(key, '–')} → {after.get(key, '–')}" for key in keys
        )
    if kind == "maintenance":
        done = "ended" if before and after else "entered" if after else "removed"
        return "{} maintenance {id}, {start} to {end}".format(done, **after or before)
    words = {"correction": f"entered correction {subject}", "withdrawal": f"withdrew correction {subject}"}
    return words.get(kind, kind)


def _direction(outage: Document) -> str:
    direction = outage.get("direction")
    return " (both ways)" if direction == "both" else f" ({direction})" if direction else ""


def _notes(outage: Document) -> list[str]:
    notes = [f"{key}: {value}" for key, value in outage["notes"].items() if value is not None]
    notes += [f"{outage['corrected']} by a correction"] if outage.get("corrected") else []
    notes += ["no longer watched"] if outage.get("unwatched") else []
    if outage["planned"]:
        return ["planned", *notes]
    return [f"{duration(outage['planned_seconds'])} planned", *notes] if outage["planned_seconds"] else notes


def _print_without_empty_end(header: list[str], rows: list[list[object]], right: list[str]) -> None:
    width = len(header) - (not any(row[-1] for row in rows))
    print_table(header[:width], [row[:width] for row in rows], right)
