"""Reads items' descriptions so that a fleet's items hold between them what they have in common."""

import sqlite3
from collections.abc import Iterator

from msgspec import json, structs

from detectors.verdicts import Ints
from ledger.records import About

_ABOUT = json.Decoder(About)
_OFTEN_ALIKE = ("labels", "description", "objective", "mk", "template", "source", "limits")
_AT_ONCE = 1000


def read_abouts(db: sqlite3.Connection, ids: Ints) -> Iterator[About]:
    """`ids` rise. The mappings in what is returned must not be changed."""
    known: dict[tuple[str, bytes], object] = {}
    for at in range(0, len(ids), _AT_ONCE):
        chosen = ",".join(map(str, ids[at : at + _AT_ONCE].tolist()))
        for (text,) in db.execute(f"SELECT about FROM items WHERE id IN ({chosen}) ORDER BY id").fetchall():
            about = _ABOUT.decode(text)
            for name in _OFTEN_ALIKE:
                if (value := getattr(about, name)) is not None:
                    structs.force_setattr(about, name, known.setdefault((name, json.encode(value)), value))
            yield about
        if len(known) > len(_OFTEN_ALIKE) * _AT_ONCE:
            known.clear()
