"""Tells a packet that had no way out of this machine from one that the agent failed to send."""

import errno

NO_ROUTE = frozenset(
    (
        errno.ENETUNREACH,
        errno.EHOSTUNREACH,
        errno.ENETDOWN,
        errno.ENODEV,
        errno.EADDRNOTAVAIL,  # The address to send from went with its interface.
        errno.ENOBUFS,  # The interface dropped it, as one without a carrier does.
        errno.EINVAL,  # a blackhole route
        errno.EACCES,  # a prohibit route
    )
)
"""The errors of binding, connecting and sending that are loss to an item with `on_local_fault: bad`."""
