"""Opening the ledger's file, and saying in plain words what is wrong with it."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain
from pathlib import Path

import numpy as np

from agent.errors import HoldoffError, InputError
from agent.ledger.schema import APPLICATION_ID, TABLES, VERSION
from detectors.verdicts import Ints


class LedgerError(HoldoffError):
    pass


@contextmanager
def plain_errors(path: Path, doing: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            raise LedgerError(_damaged(path, str(error))) from None
        raise LedgerError(f"cannot {doing} the ledger {path}: {getattr(error, 'strerror', error)}") from None


def _damaged(path: Path, why: str) -> str:
    return f"{path} is damaged or is no ledger ({why}); restore a backup, or move it away to start afresh"


@contextmanager
def transaction(db: sqlite3.Connection, mode: str = "IMMEDIATE") -> Iterator[None]:
    db.execute(f"BEGIN {mode}")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            with suppress(sqlite3.Error):
                db.execute("ROLLBACK")


def numbers(db: sqlite3.Connection, query: str, arguments: Sequence[object] = ()) -> Ints:
    """The answer to a query whose columns are all whole numbers."""
    cursor = db.execute(query, arguments)
    return np.fromiter(chain.from_iterable(cursor), np.int64).reshape(-1, len(cursor.description))


def meta(db: sqlite3.Connection) -> dict[str, int]:
    return dict(db.execute("SELECT key, value FROM meta"))


def _connect(path: Path, options: str, patience: float = 10) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?{options}"
    return sqlite3.connect(uri, patience, uri=True, isolation_level=None, check_same_thread=False)


def _is_blank(db: sqlite3.Connection, path: Path) -> bool:
    """Whether the file has yet to be laid out. Raises for anything but that and a ledger we can read."""
    application, version = (
        db.execute(f"PRAGMA {key}").fetchone()[0] for key in ("application_id", "user_version")
    )
    if not application and not db.execute("SELECT 1 FROM sqlite_master").fetchone():
        return True
    if application != APPLICATION_ID:
        raise LedgerError(f"{path} is another program's database, not a ledger; choose another path")
    if version > VERSION:
        raise LedgerError(
            f"{path} has format {version}, and this holdoff reads up to {VERSION}; upgrade holdoff"
        )
    return False


def _read_only(path: Path) -> sqlite3.Connection:
    # SQLite keeps two files beside an open ledger. With no right to make them, and no writer, it needs none.
    alone = not os.access(path.absolute().parent, os.W_OK) and not Path(f"{path}-wal").exists()
    return _connect(path, "immutable=1" if alone else "mode=ro")


def open_existing(path: Path, *, writable: bool = False) -> sqlite3.Connection:
    """For use beside a running agent."""
    if not path.is_file():
        raise InputError(f"there is no ledger at {path}")
    with plain_errors(path, "open"), ExitStack() as on_failure:
        db = on_failure.enter_context(closing(_connect(path, "mode=rw") if writable else _read_only(path)))
        if _is_blank(db, path):
            raise InputError(f"{path} is empty, not a ledger")
        on_failure.pop_all()
    return db


@contextmanager
def owning(path: Path) -> Iterator[sqlite3.Connection]:
    """Opens or creates the ledger for the one agent, replay or import that may judge seconds into it."""
    with ExitStack() as stack:
        with plain_errors(path, "write"):
            if path.is_dir():
                raise LedgerError(f"the ledger {path} is a folder; name a file in it")
            lock = stack.enter_context(Path(f"{path.resolve()}.lock").open("a"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise LedgerError(f"another holdoff is using the ledger {path}; each needs its own") from None
            blank = not path.exists() or _examine(path)
            db = stack.enter_context(closing(_connect(path, "mode=rwc", patience=0.5)))
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA journal_size_limit = 16000000")
            db.execute("PRAGMA cache_size = -16000")
            if blank:
                db.executescript(f"BEGIN IMMEDIATE; {TABLES} COMMIT;")
        yield db


def _examine(path: Path) -> bool:
    """Read-only, so that a file that is refused stays as it was. Returns whether it is blank."""
    with closing(_read_only(path)) as db:
        blank = _is_blank(db, path)
        if (finding := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise LedgerError(_damaged(path, finding.splitlines()[-1]))
    return blank


def back_up(path: Path, copy: Path) -> None:
    """One consistent state of the ledger, as a single file that appears whole or not at all."""
    if copy.exists():
        raise InputError(f"{copy} exists already; choose another name")
    if not copy.absolute().parent.is_dir():
        raise InputError(f"there is no folder {copy.parent}")
    partial = copy.with_name(f".{copy.name}.{os.getpid()}")
    try:
        with plain_errors(path, "copy"), closing(open_existing(path)) as db:
            db.execute("VACUUM INTO ?", [str(partial.absolute())])
            with partial.open("rb") as file:
                os.fsync(file.fileno())
            partial.rename(copy)
    finally:
        partial.unlink(missing_ok=True)
