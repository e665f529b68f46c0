"""`holdoff backup`."""

from pathlib import Path
from typing import Annotated

import typer

from ledger.database import back_up


def command(
    copy: Annotated[Path, typer.Argument(metavar="COPY", help="The new file.")],
    ledger: Annotated[Path, typer.Option(metavar="PATH", help="The ledger to copy.")],
) -> None:
    """Copy a ledger safely, also while an agent writes it."""
    back_up(ledger, copy)
