"""Opening the ledger's file, and saying in plain words what is wrong with it."""

import fcntl
import glob
import logging
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import count, zip_longest
from pathlib import Path

from ledger.errors import HoldoffError, InputError
from ledger.migrations import STEPS, latest_format
from ledger.schema import APPLICATION_ID, TABLES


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


def _format(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _migrate(db: sqlite3.Connection, path: Path) -> None:
    """Each step sets the format in its own transaction, so the file is always wholly of one format."""
    for version, step in enumerate(STEPS[_format(db) - 1 :], _format(db) + 1):
        with plain_errors(path, "migrate"), transaction(db):
            try:
                step(db)
            except (ValueError, TypeError, LookupError) as error:
                raise LedgerError(_damaged(path, f"a row cannot be read: {error}")) from None
            db.execute(f"PRAGMA user_version = {version}")


def _in_latest_format(db: sqlite3.Connection, path: Path) -> sqlite3.Connection:
    """`db`, or for an older ledger a migrated copy in a temporary file that goes when it is closed."""
    if _format(db) == latest_format():
        return db
    with closing(db), ExitStack() as on_failure:
        copy = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        on_failure.callback(copy.close)
        with plain_errors(path, "make a temporary copy of"):
            db.backup(copy)
        _migrate(copy, path)
        on_failure.pop_all()
    return copy


def _is_blank(db: sqlite3.Connection, path: Path) -> bool:
    """Whether the file has yet to be laid out. Raises for anything but that and a ledger we can read."""
    application, version = db.execute("PRAGMA application_id").fetchone()[0], _format(db)
    if not application and not db.execute("SELECT 1 FROM sqlite_master").fetchone():
        return True
    if application != APPLICATION_ID:
        raise LedgerError(f"{path} is another program's database, not a ledger; choose another path")
    if version < 1:
        raise LedgerError(_damaged(path, "it has no format"))
    if version > latest_format():
        raise LedgerError(
            f"{path} has format {version}, and this holdoff reads up to {latest_format()}; upgrade holdoff"
        )
    return False


def _read_only(path: Path) -> sqlite3.Connection:
    # SQLite keeps two files beside an open ledger. With no right to make them, and no writer, it needs none.
    alone = not os.access(path.resolve().parent, os.W_OK) and not _companion(path, "-wal").exists()
    return _connect(path, "immutable=1" if alone else "mode=ro")


def _open_as_it_is(path: Path, *, writable: bool = False) -> sqlite3.Connection:
    if not path.is_file():
        raise InputError(f"there is no ledger at {path}")
    with plain_errors(path, "open"), ExitStack() as on_failure:
        db = on_failure.enter_context(closing(_connect(path, "mode=rw") if writable else _read_only(path)))
        if _is_blank(db, path):
            raise InputError(f"{path} is empty, not a ledger")
        on_failure.pop_all()
    return db


def open_existing(path: Path, *, writable: bool = False) -> sqlite3.Connection:
    """For use beside a running agent. An older ledger is migrated only if it is to be written."""
    db = _open_as_it_is(path, writable=writable)
    if not writable:
        return _in_latest_format(db, path)
    if _format(db) == latest_format():
        return db
    db.close()
    with owning(path, if_in_use=f"an older holdoff is using the ledger {path}; upgrade that agent first"):
        return _open_as_it_is(path, writable=True)


@contextmanager
def owning(
    path: Path, read: Callable[[sqlite3.Connection], object] = meta, if_in_use: str = ""
) -> Iterator[sqlite3.Connection]:
    """Opens, creates or migrates the ledger for the one agent, replay or import that may judge into it.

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
                problem = if_in_use or f"another holdoff is using the ledger {path}; each needs its own"
                raise LedgerError(problem) from None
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
            elif (old := _format(db)) < latest_format():
                copy = _keep_old_format(db, path)
                _migrate(db, path)
                fields = {"ledger": path, "from": old, "to": latest_format(), "old_copy": copy}
                logging.getLogger("holdoff").info("migrated to a new format", extra={"fields": fields})
        yield db


def _keep_old_format(db: sqlite3.Connection, path: Path) -> Path:
    """Copies the ledger beside itself. An earlier attempt's copy serves again; no other is overwritten."""
    name = f".format-{_format(db)}"
    for partial in path.resolve().parent.glob(f".{glob.escape(_companion(path, name).name)}*"):
        partial.unlink()
    for attempt in count(1):
        copy = _companion(path, name if attempt == 1 else f"{name}.{attempt}")
        if not copy.exists():
            with plain_errors(path, "copy, before its migration,"):
                _copy(db, copy)
            break
        with suppress(sqlite3.Error), closing(_connect(copy, "immutable=1")) as earlier:
            if all(mine == its for mine, its in zip_longest(db.iterdump(), earlier.iterdump())):
                break
    return copy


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
                _check_pages(db, path)
                # An older one is tried in a copy, so that a step that would fail is not even begun.
                with closing(_in_latest_format(db, path)) as latest:
                    _check_tables(latest, path)
                    read(latest)
        except (ValueError, TypeError, LookupError) as error:
            raise LedgerError(_damaged(path, f"a row cannot be read: {error}")) from None
    # SQLite takes any file of one byte for an empty one.
    if path.stat().st_size == 1:
        raise LedgerError(_damaged(path, "it has one byte"))
    return blank


def _check_pages(db: sqlite3.Connection, path: Path) -> None:
    if (finding := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise LedgerError(_damaged(path, finding.splitlines()[-1]))


def _check_tables(db: sqlite3.Connection, path: Path) -> None:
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
    with plain_errors(path, "copy"), closing(_open_as_it_is(path)) as db:
        _copy(db, copy)


def _copy(db: sqlite3.Connection, copy: Path) -> None:
    partial = copy.with_name(f".{copy.name}.{os.getpid()}")
    try:
        db.execute("VACUUM INTO ?", [str(partial.absolute())])
        _flush(partial)
        partial.rename(copy)
        # Some file systems cannot flush a folder.
        with suppress(OSError):
            _flush(copy.absolute().parent)
    finally:
        with suppress(OSError):
            partial.unlink()
