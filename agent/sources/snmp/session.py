"""The values and errors of a session with a device, whatever its version of SNMP."""

import errno
import os

from agent.sources.no_route import NO_ROUTE

Value = int | float | bytes | str
"""As it was sent, without its SNMP type. `str` is an OID or an IP address."""


class SnmpError(Exception):
    """The message is one plain line with no secret."""


class Silent(SnmpError):
    """Nothing came back, which may be the link's fault."""


class PortClosed(Silent):
    """Something at the address reports that nothing listens."""


class Unusable(SnmpError):
    """The device is there, but refuses us or sends what cannot be trusted. `reason` is a metric's label."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


class ErrorStatus(Unusable):
    """A reply with an error such as genErr, in the course of a walk."""

    def __init__(self, status: int, base: str) -> None:
        name = {1: "tooBig", 5: "genErr"}.get(status, f"error {status}")
        super().__init__("refused", f"it breaks off a walk of {base} with {name}")


class CannotSend(SnmpError):
    """The fault is on our side."""


class NoRoute(CannotSend):
    """This machine has no way to the device."""


def undecodable() -> Unusable:
    return Unusable("undecodable", "its reply cannot be decoded")


def socket_fault(number: int | None) -> SnmpError:
    """An ICMP message from the far side is the device's silence; any other error is ours."""
    if number == errno.ECONNREFUSED:
        return PortClosed("nothing listens on that port")
    if number in (errno.EHOSTUNREACH, errno.EHOSTDOWN, errno.ENOPROTOOPT):
        return Silent("the network reports the host unreachable")
    fix = "; raise the limit on open files" if number == errno.EMFILE else ""
    kind = NoRoute if number in NO_ROUTE else CannotSend
    return kind(f"{os.strerror(number or errno.EIO).lower()}{fix}")
