"""The steps from each format of the ledger to the next.

A step is never changed once it is released: users' files depend on it. It names its own tables and columns,
since `schema.py` only ever describes the latest format.
"""

import sqlite3
from collections.abc import Callable

Step = Callable[[sqlite3.Connection], None]

STEPS: list[Step] = []
"""The first leads from format 1 to format 2. Each runs in a transaction that it must not end."""


def latest_format() -> int:
    return 1 + len(STEPS)
