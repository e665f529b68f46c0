"""A ledger's file as the target. It may be in use by an agent, which sees a change within seconds."""

import os
import pwd
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TypeVar

from agent.cli.flags import parsed
from agent.config.corrections import enter_correction
from agent.config.fields import whole_seconds
from agent.config.maintenance import requested_window
from exporters import queries
from exporters.documents import Document, window_document
from exporters.queries import ItemQuery, NotFound, OutageQuery
from ledger import entries
from ledger.acknowledgements import acknowledge
from ledger.corrections import withdraw_correction
from ledger.database import open_existing, plain_errors, transaction
from ledger.errors import InputError
from ledger.history import ALL, History
from ledger.reader import LedgerReader
from ledger.records import Signature

T = TypeVar("T")


def signature(reason: str) -> Signature:
    """By the account that runs this, and not by $USER, which anyone can set. Under sudo, by both."""
    try:
        who = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        who = f"user {os.getuid()}"
    if (asker := os.environ.get("SUDO_USER", who)) != who:
        who = f"{asker} as {who}"
    return Signature(who, int(time.time()), reason)


class Local:
    def __init__(self, path: Path) -> None:
        self._path = path

    def _read(self, reading: Callable[[History], T], windows: Mapping[str, int] = {}) -> T:
        try:
            with LedgerReader(self._path, windows) as history:
                return reading(history)
        except NotFound as error:
            raise InputError(f"{self._path}: {error}") from None

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        try:
            with (
                closing(open_existing(self._path, writable=True)) as db,
                plain_errors(self._path, "write"),
                transaction(db),
            ):
                yield db
        except ValueError as error:
            raise InputError(str(error)) from None

    def items(self, query: ItemQuery) -> list[Document]:
        windows = (
            {} if query.window == ALL else {query.window: parsed("--window", whole_seconds, query.window)}
        )
        return self._read(lambda history: queries.items(history, query), windows)

    def problems(self) -> list[str]:
        return []

    def devices(self) -> list[Document]:
        return []

    def outages(self, query: OutageQuery) -> Document:
        return self._read(lambda history: queries.outages(history, query))

    def outage(self, id: int) -> Document:
        return self._read(lambda history: queries.outage(history, id))

    def incidents(self, query: OutageQuery, members: int) -> Document:
        return self._read(lambda history: queries.incidents(history, query, members))

    def incident(self, id: int, members: int) -> Document:
        return self._read(lambda history: queries.incident(history, id, members))

    def acknowledge(self, id: int, reason: str) -> Document:
        found = self.incident(id, 1)
        with self._writing() as db:
            acknowledge(db, found["id"], signature(reason))
        return self.incident(id, queries.MEMBERS)

    def annotate(self, id: int, changes: Mapping[str, object], reason: str) -> Document:
        with self._writing() as db:
            entries.annotate(db, id, changes, signature(reason))
        return self.outage(id)

    def maintenance(self, since: int) -> Document:
        return self._read(lambda history: queries.maintenance(history, since))

    def add_maintenance(self, request: Mapping[str, object]) -> Document:
        with self._writing() as db:
            by = signature("")
            return window_document(entries.add_maintenance(db, requested_window(request, by.at), by))

    def end_maintenance(self, id: int, reason: str, *, erase: bool) -> Document:
        with self._writing() as db:
            window = entries.withdraw(db, id, signature(reason), erase=erase)
        if window is None:
            raise InputError(f"there is no maintenance window {id} in {self._path}")
        return window_document(window)

    def corrections(self, query: OutageQuery) -> Document:
        return self._read(lambda history: queries.corrections(history, query))

    def correct(self, request: Mapping[str, object], reason: str) -> Document:
        wanted = self._read(lambda history: queries.spelled_out(history, request))
        with self._writing() as db:
            id = enter_correction(db, wanted, signature(reason))
        return self._read(lambda history: queries.correction(history, id))

    def withdraw_correction(self, id: int, reason: str) -> Document:
        with self._writing() as db:
            withdraw_correction(db, id, signature(reason))
        return self._read(lambda history: queries.correction(history, id))

    def changes(self, query: OutageQuery) -> Document:
        return self._read(lambda history: queries.changes(history, query))
