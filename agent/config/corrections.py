"""A correction as the API and the command line are asked for it."""

import sqlite3
from collections.abc import Mapping

import msgspec

from agent.times import parse_stated_time
from ledger.corrections import correct
from ledger.records import Signature


class _Request(
    msgspec.Struct, forbid_unknown_fields=True, rename={"start": "from", "end": "to", "state": "as"}
):
    item: str
    start: str | int
    end: str | int
    state: str


def enter_correction(db: sqlite3.Connection, request: Mapping[str, object], by: Signature) -> int:
    """Returns its id. Raises ValueError."""
    asked = msgspec.convert(request, _Request)
    start, end = (
        by.at if at == "now" else int(parse_stated_time(str(at))) for at in (asked.start, asked.end)
    )
    return correct(db, asked.item, start, end, asked.state, by)
