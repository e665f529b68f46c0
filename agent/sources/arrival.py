"""The time at which the kernel saw a packet arrive, which a busy agent cannot make later."""

import struct

SO_TIMESTAMP = 29  # asm-generic/socket.h; the socket module lacks it
TIMEVAL = struct.Struct("@ll")


def arrival(note: bytes) -> float:
    seconds, microseconds = TIMEVAL.unpack(note)
    return float(seconds + microseconds / 1e6)
