"""An item's page: its last minutes, figures, relatives and outages."""

from collections.abc import Sequence

import numpy as np

from detectors.verdicts import DOWN
from exporters.documents import Document
from exporters.status.board import Board
from exporters.status.record import entered, outage_row
from exporters.status.timeline import Downtime, timeline
from ledger.formats import duration
from ledger.history import History
from ledger.records import About, Evidence, Unreachable
from ledger.snapshot import Item, Snapshot

PAGE_OUTAGES = 20
MAX_RELATIVES = 50


def _recorded(history: History, name: str, start: int, end: int) -> list[Downtime]:
    return [Downtime(one.start, one.end, one.causes) for one in history.outages([name], start, end)]


def _downtimes(history: History, snapshot: Snapshot, name: str, start: int, end: int) -> list[Downtime]:
    """The ledger's outages, brought to the snapshot's second: either may be ahead of the other."""
    found = _recorded(history, name, start, end)
    if (row := snapshot.layout.rows.get(name)) is None:
        return found
    since = int(snapshot.since[row])
    found = [
        outage._replace(end=since) if outage.end is None else outage
        for outage in found
        if outage.start < since
    ]
    if snapshot.state[row] == DOWN:
        found.append(Downtime(since, None, snapshot.causes.get(name, ())))
    return found


def _since(seconds: Evidence, first: int) -> Evidence:
    cut = max(first - seconds.start, 0)
    values = {name: values[cut:] for name, values in seconds.values.items()}
    return Evidence(seconds.start + cut, seconds.verdicts[cut:], values)


def _upstream(stretch: Unreachable, lasting_end: int | None) -> Document:
    return {
        "behind": stretch.upstream,
        "outage": stretch.outage,
        "start": stretch.start,
        "end": None if stretch.end == lasting_end else stretch.end,
        "length": duration(stretch.end - stretch.start),
        "planned": stretch.planned_seconds == stretch.end - stretch.start,
    }


def _relatives(board: Board, item: Item) -> list[Document]:
    known = board.snapshot.layout.rows
    groups = {
        "members": item.members,
        "systems": board.catalogue.systems.get(item.name, ()),
        "parents": item.depends_on,
        "children": board.catalogue.children.get(item.name, ()),
    }
    relatives: list[Document] = []
    for kind, names in groups.items():
        if rows := [known[name] for name in names if name in known]:
            shown = board.ordered(np.array(rows))[:MAX_RELATIVES]
            relatives.append({"kind": kind, "count": len(rows), "rows": [board.row(row) for row in shown]})
    return relatives


def _watched(board: Board, row: int, recent: Evidence | None) -> Document:
    snapshot, item = board.snapshot, board.snapshot.layout.items[row]
    document = board.standing(row) | {
        "source": item.source,
        "interval": duration(item.interval),
        "down_after": item.down_after,
        "up_after": item.up_after,
        "at_least": item.at_least,
        "alert": item.alert,
        "relatives": _relatives(board, item),
    }
    if item.mk:
        margin = int(snapshot.mk_margin[row])
        document["mk"] = {"m": item.mk.m, "k": item.mk.k, "fails": item.mk.fails, "margin": margin}
    if recent and (position := board.history.positions.get(item.name)) is not None:
        recent = _since(recent, int(board.counters.first[position]))
    if recent and recent.verdicts:
        outages = _downtimes(board.history, snapshot, item.name, recent.start, snapshot.second + 1)
        now = snapshot.second + 1
        cut_off = [(each.start, each.end) for each in board.history.unreachable([item.name], recent.start)]
        cut_off.append((now - int(snapshot.cut_off_for[row]), now))
        document["recent"] = timeline(recent, item, outages, int(snapshot.pending[row]), cut_off)
    return document


def item_page(
    boards: Sequence[Board], name: str, recent: Evidence | None, before: int | None
) -> Document | None:
    """`boards` has one for each window. None if neither the agent nor the ledger knows the name."""
    board, history = boards[0], boards[0].history
    row, position = board.snapshot.layout.rows.get(name), history.positions.get(name)
    about: Item | About
    if row is not None:
        document, about = _watched(board, row, recent), board.snapshot.layout.items[row]
    elif position is not None:
        about = history.items[position]
        document = {"name": name, "description": about.description, "labels": about.labels}
        document |= {"condition": "retired", "relatives": []}
    else:
        return None
    outages = history.outages([name], before=before, limit=PAGE_OUTAGES + 1)
    cut_off = history.unreachable([name])
    lasting_end = (
        board.counters.until.item(position) if position is not None and document.get("behind") else None
    )
    return document | {
        "scale": board.scale,
        "windows": [{"window": b.window, "scale": b.scale} | b.figures(about) for b in boards],
        "totals": {
            counter: 0 if position is None else int(getattr(board.counters, counter)[position])
            for counter in ("failures", "blips", "mk_violations")
        },
        "outages": [outage_row(outage) for outage in outages[:PAGE_OUTAGES]],
        "upstream": [_upstream(stretch, lasting_end) for stretch in cut_off[::-1][:PAGE_OUTAGES]],
        "upstream_count": len(cut_off),
        "entered": entered(history, [name], board.snapshot.second),
        "until": board.snapshot.second if position is None else board.counters.until.item(position),
        "older": len(outages) > PAGE_OUTAGES,
    }


def _joined(edges: dict[str, Evidence]) -> dict[str, Evidence]:
    """The two edges of a short outage overlap, and are then drawn as one."""
    if len(edges) < 2:
        return edges
    start, end = edges["start"], edges["end"]
    kept = end.start - start.start
    if not 0 <= kept <= len(start.verdicts) or start.values.keys() != end.values.keys():
        return edges
    values = {name: start.values[name][:kept] + later for name, later in end.values.items()}
    return {"whole": Evidence(start.start, start.verdicts[:kept] + end.verdicts, values)}


def evidence(history: History, snapshot: Snapshot, id: int) -> Document | None:
    """The seconds around an outage's start and end, as far as they are kept."""
    if not (outage := history.outage(id)):
        return None
    row = snapshot.layout.rows.get(outage.item)
    item = None if row is None else snapshot.layout.items[row]
    drawn: Document = {}
    for edge, seconds in _joined(history.evidence(id)).items():
        around = _recorded(history, outage.item, seconds.start, seconds.start + len(seconds.verdicts))
        drawn[edge] = timeline(seconds, item, around)
    return drawn
