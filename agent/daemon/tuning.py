"""Settings of the interpreter and of the C library that suit a large fleet."""

import ctypes
import gc
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # glibc's malloc.h


def tune_interpreter() -> None:
    # A tick gives up the interpreter lock at every numpy call, and must get it back from a scrape at once.
    sys.setswitchinterval(0.0002)
    # A mass failure makes objects by the million, and the default would rescan them over and over.
    gc.set_threshold(20_000, 20, 50)
    # Left to itself, glibc keeps freed arrays of up to 32 MB, and does so for each thread apart.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, 4 << 20)
        mallopt(_M_TRIM_THRESHOLD, 32 << 20)
