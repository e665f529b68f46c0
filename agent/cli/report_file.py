"""Where a report goes: a file, or standard output."""

import os
import sys
from pathlib import Path

from ledger.errors import HoldoffError, InputError


def check_destination(output: Path, ledger: Path) -> None:
    if os.path.realpath(output) in (os.path.realpath(ledger) + end for end in ("", "-wal", "-shm", ".lock")):
        raise InputError(f"--output {output} is the ledger itself; choose another name")
    if os.path.isdir(output) or not os.path.isdir(output.parent):
        raise InputError(f"--output {output}: name a file in a folder that exists")


def write_whole(content: bytes, output: Path | None) -> None:
    """A file appears whole or not at all, so that a web server never hands out half a report."""
    if output is None:
        sys.stdout.buffer.write(content)
        sys.stdout.flush()
        return
    try:
        if output.exists() and not output.is_file():
            output.write_bytes(content)
            return
        target = Path(os.path.realpath(output))
        partial = target.with_name(f".holdoff-report.{os.getpid()}")
        try:
            partial.write_bytes(content)
            if target.exists():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise HoldoffError(f"cannot write {output}: {error.strerror}") from None
