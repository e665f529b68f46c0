"""A ledger's file as the target. It may be in use by an agent, which sees a change within seconds."""

import getpass
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TypeVar

from agent.config.fields import whole_seconds
from agent.config.maintenance import requested_window
from exporters import queries
from exporters.documents import Document, window_document
from exporters.queries import ItemQuery, NotFound, OutageQuery
from ledger import entries
from ledger.database import open_existing, plain_errors, transaction
from ledger.errors import InputError
from ledger.history import ALL, History
from ledger.reader import LedgerReader
from ledger.records import Signature

T = TypeVar("T")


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
        try:
            windows = {} if query.window == ALL else {query.window: whole_seconds(query.window)}
        except ValueError as error:
            raise InputError(f"--window: {error}") from None
        return self._read(lambda history: queries.items(history, query), windows)

    def problems(self) -> list[str]:
        return []

    def outages(self, query: OutageQuery) -> Document:
        return self._read(lambda history: queries.outages(history, query))

    def outage(self, id: int) -> Document:
        return self._read(lambda history: queries.outage(history, id))

    def incidents(self, query: OutageQuery, members: int) -> Document:
        return self._read(lambda history: queries.incidents(history, query, members))

    def incident(self, id: int, members: int) -> Document:
        return self._read(lambda history: queries.incident(history, id, members))

    def annotate(self, id: int, changes: Mapping[str, object]) -> Document:
        with self._writing() as db:
            entries.annotate(db, id, changes)
        return self.outage(id)

    def maintenance(self, since: int) -> Document:
        return self._read(lambda history: queries.maintenance(history, since))

    def add_maintenance(self, request: Mapping[str, object]) -> Document:
        with self._writing() as db:
            return window_document(entries.add_maintenance(db, requested_window(request, int(time.time()))))

    def end_maintenance(self, id: int, *, erase: bool) -> Document:
        with self._writing() as db:
            window = entries.withdraw(db, id, Signature(getpass.getuser(), int(time.time())), erase=erase)
        if window is None:
            raise InputError(f"there is no maintenance window {id} in {self._path}")
        return window_document(window)
