"""The codes that the detectors' arrays hold."""

from enum import IntEnum
from typing import Final

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Codes = NDArray[np.int8]

# A verdict and the kind of period that it continues share a number, so one comparison finds the quiet items.
GOOD, BAD, UNMONITORED = 0, 1, 2
UP, DOWN, UNKNOWN = 0, 1, 2
VERDICT_NAMES = ("good", "bad", "unmonitored")
PERIOD_NAMES: Final = ("up", "down", "unmonitored")
STATE_NAMES: Final = ("up", "down", "unknown")

NEVER = 1 << 60
"""Later than any second; its negative is earlier than any."""

# Causes are a set of bits: one for each of an item's parameters, and these two.
MAX_PARAMETERS = 60
SILENCE = 1 << MAX_PARAMETERS
MK = SILENCE << 1


class Reason(IntEnum):
    """Why a second is unmonitored."""

    NONE = 0
    NEVER_HEARD = 1
    BLIND = 2
    BROKER = 3
    UNUSABLE = 4
    DISABLED = 5
    UNREACHABLE = 6
    GRACE = 7
    OVERDUE = 8
    SILENT = 9
    CAUSE_MISSING = 10
    MEMBERS = 11
    LOCAL = 12
    ALIVE = 13
    LATE = 14
