"""The bytes of a table, which can be read any number of times, also while another reading is under way."""

import gzip
import io
import os
import shutil
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO
from unicodedata import normalize

from agent.config.fields import MAX_NAME
from ledger.errors import HoldoffError, InputError
from ledger.formats import printable

STANDARD_INPUT = Path("-")
_BLOCK_BYTES = 1 << 18
_GZIP = b"\x1f\x8b"


class Origin:
    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name = name
        self._file = file
        # Fixed here, so that every reading of a log that is still growing sees the same rows.
        self._size = os.fstat(file.fileno()).st_size
        self.share_read = 0.0
        self.notes: dict[str, None] = {}

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(self._placed(cause, line))

    def note(self, remark: str, line: int | None = None) -> None:
        self.notes[self._placed(remark, line)] = None

    def _placed(self, text: str, line: int | None) -> str:
        return f"{self.name}: {text}" if line is None else f"{self.name}, line {line}: {text}"

    def blocks(self) -> Iterator[bytes]:
        """The content from its start, unpacked if it is gzipped."""
        cursor = _Cursor(self._file.fileno(), self._size)
        try:
            packed = os.pread(self._file.fileno(), len(_GZIP), 0) == _GZIP
            stream = gzip.GzipFile(fileobj=cursor) if packed else cursor
            while block := stream.read(_BLOCK_BYTES):
                self.share_read = cursor.position / self._size
                yield block
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise self.error(f"the gzip data is damaged or cut short ({error})") from None
        except OSError as error:
            raise self.error(f"cannot read it: {error.strerror}") from None


class _Cursor(io.RawIOBase):
    def __init__(self, descriptor: int, end: int) -> None:
        self._descriptor = descriptor
        self._end = end
        self.position = 0

    def read(self, size: int = -1) -> bytes:
        data = os.pread(self._descriptor, min(size, self._end - self.position), self.position)
        self.position += len(data)
        return data


def item_name(path: Path) -> str:
    """For a file that names no item."""
    if path == STANDARD_INPUT:
        return "stdin"
    stem = (path.with_suffix("") if path.suffix.lower() == ".gz" else path).stem
    return printable(normalize("NFC", stem)).strip(" .")[:MAX_NAME] or "file"


@contextmanager
def open_origin(path: Path) -> Iterator[Origin]:
    with ExitStack() as stack:
        file: IO[bytes]
        if path == STANDARD_INPUT:
            name, file = "standard input", sys.stdin.buffer
        else:
            try:
                name, file = str(path), stack.enter_context(path.open("rb"))
            except OSError as error:
                raise InputError(f"{path}: cannot read it: {error.strerror}") from None
            if stat.S_ISCHR(os.fstat(file.fileno()).st_mode) and not file.isatty():
                raise InputError(f"{path}: it is a device, not a file")
        if path == STANDARD_INPUT or not file.seekable():
            with temporary_space():
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(file, copy)
                copy.flush()
            file = copy
        yield Origin(name, file)


@contextmanager
def temporary_space() -> Iterator[None]:
    """Around work on temporary files, to say what to do when there is no room for them."""
    try:
        yield
    except OSError as error:
        raise HoldoffError(
            f"cannot write a temporary file: {error.strerror}; set TMPDIR to a folder with room"
        ) from None
