"""Opening the ledger's file, and saying in plain words what is wrong with it."""

import fcntl
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from ledger.errors import HoldoffError, InputError
from ledger.schema import APPLICATION_ID, TABLES, VERSION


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


def _companion(path: Path, suffix: str) -> Path:
    """SQLite puts its files beside the target of a symbolic link."""
    return Path(f"{path.resolve()}{suffix}")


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


def meta(db: sqlite3.Connection) -> dict[str, int]:
    return dict(db.execute("SELECT key, value FROM meta"))


def _connect(path: Path, options: str, busy_timeout: float = 10) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?{options}"
    return sqlite3.connect(uri, busy_timeout, uri=True, isolation_level=None, check_same_thread=False)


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
    alone = not os.access(path.resolve().parent, os.W_OK) and not _companion(path, "-wal").exists()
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
def owning(path: Path, read: Callable[[sqlite3.Connection], object] = meta) -> Iterator[sqlite3.Connection]:
    """Opens or creates the ledger for the one agent, replay or import that may judge seconds into it.

    `read` is tried on it before anything is written: SQLite's own check does not look inside a row.
    """
    with ExitStack() as stack:
        with plain_errors(path, "write"):
            if path.is_dir():
                raise LedgerError(f"the ledger {path} is a folder; name a file in it")
            lock = stack.enter_context(_companion(path, ".lock").open("a"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise LedgerError(f"another holdoff is using the ledger {path}; each needs its own") from None
            blank = not path.exists() or _examine(path, read)
            db = stack.enter_context(closing(_connect(path, "mode=rwc", busy_timeout=0.5)))
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA journal_size_limit = 16000000")
            db.execute("PRAGMA cache_size = -16000")
            # Temporary files would need descriptors, and room on some other disk.
            db.execute("PRAGMA temp_store = MEMORY")
            if blank:
                db.executescript(f"BEGIN IMMEDIATE; {TABLES} COMMIT;")
        yield db


def _examine(path: Path, read: Callable[[sqlite3.Connection], object]) -> bool:
    """Read-only, so that a file that is refused stays as it was. Returns whether it is blank."""
    log = _companion(path, "-wal")
    has_log = log.exists() and log.stat().st_size > 0
    if has_log and _is_backup(path):
        raise LedgerError(f"{log} is left from the ledger that {path} has replaced; move it away")
    # Immutable makes no files beside it, and passes over the journal of a first start that was cut short.
    with closing(_connect(path, "mode=ro" if has_log else "immutable=1")) as db:
        try:
            if not (blank := _is_blank(db, path)):
                _check_contents(db, path)
                read(db)
        except (ValueError, TypeError, LookupError) as error:
            raise LedgerError(_damaged(path, f"a row cannot be read: {error}")) from None
    # SQLite takes any file of one byte for an empty one.
    if path.stat().st_size == 1:
        raise LedgerError(_damaged(path, "it has one byte"))
    return blank


def _check_contents(db: sqlite3.Connection, path: Path) -> None:
    if (finding := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise LedgerError(_damaged(path, finding.splitlines()[-1]))
    columns = """SELECT m.name, c.name FROM sqlite_master m, pragma_table_info(m.name) c
        WHERE m.type = 'table' UNION SELECT 'meta', key FROM meta"""
    with closing(sqlite3.connect(":memory:")) as model:
        model.executescript(TABLES)
        if missing := {*model.execute(columns)} - {*db.execute(columns)}:
            raise LedgerError(_damaged(path, f"{'.'.join(min(missing))} is missing"))
    counts = """SELECT count(*), coalesce(max(id) + 1, 0) FROM items
        UNION ALL SELECT count(*), coalesce(max(item) + 1, 0) FROM accounts"""
    if len({number for row in db.execute(counts) for number in row}) > 1:
        raise LedgerError(_damaged(path, "an item or its account is missing"))


def _is_backup(path: Path) -> bool:
    """A copy that no agent has opened has no write-ahead log, yet SQLite would apply one beside it."""
    with path.open("rb") as file:
        header = file.read(72)
    # sqlite.org/fileformat.html, 1.3: the format version at 18 is 2 with a log; the application id is at 68.
    return header[18:19] == b"\x01" and int.from_bytes(header[68:]) == APPLICATION_ID


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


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
            _flush(partial)
            partial.rename(copy)
            # Some file systems cannot flush a folder.
            with suppress(OSError):
                _flush(copy.absolute().parent)
    finally:
        with suppress(OSError):
            partial.unlink()
