"""`holdoff rewind`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.targets.local import signature
from ledger.database import back_up, open_existing, owning, plain_errors, transaction
from ledger.errors import InputError
from ledger.formats import duration, iso
from ledger.rewind import find_leap, rewind


def command(
    ledger: Annotated[Path, typer.Option(metavar="PATH", help="Stop its agent first.")],
    reason: Annotated[str, typer.Option(help="For the record.")] = "the clock had leapt forward",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would be done.")] = False,
) -> None:
    """Let an agent go on after its clock was far ahead. Set the clock right first.

    The leap is taken out of the ledger, and all that was recorded after it moves back by its length.
    """
    open_existing(ledger).close()
    with owning(ledger, if_in_use=f"an agent is using {ledger}; stop it first") as db:
        try:
            leap = find_leap(db, int(time.time()))
        except ValueError as error:
            raise InputError(f"{ledger}: {error}") from None
        print(f"The clock leapt by {duration(leap.end - leap.start)} at {iso(leap.start)}.")
        if dry_run:
            return
        by = signature(reason)
        back_up(ledger, copy := ledger.with_name(f"{ledger.name}.before-rewind-{by.at}"))
        with plain_errors(ledger, "write"), transaction(db):
            rewind(db, leap, by)
    print(f"All that was recorded after the leap now follows on from {iso(leap.start)}.")
    print(f"The ledger as it was is in {copy}. Start the agent again.")
