"""Traps and informs. linkDown and linkUp from a configured device reach its items at once."""

import asyncio
import errno
import hmac
import logging
import math
import secrets
import socket
import time
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from agent.config.fields import Address
from agent.logs import Throttle
from agent.sources.protocol import Memory
from agent.sources.snmp import ber, mib
from agent.sources.snmp.keys import Device, Traps
from agent.sources.snmp.session import Unusable, Value
from agent.sources.snmp.source import SnmpSource
from ledger.errors import HoldoffError

if TYPE_CHECKING:
    from agent.sources.snmp.notifications import Decoder, Outcome

MAX_WAITING = 500
MAX_WAITING_FROM_ONE = 100
MAX_TRAP_BYTES = 8192
MAX_DIGESTS = 20_000
MAX_AGE = 2
"""Seconds. Polls know better than a trap that has waited longer."""
_ENGINE_ID_PREFIX = "80004fb805"
"""RFC 3411: the enterprise number of pysnmp, and the format in which any octets follow."""
_worker = ThreadPoolExecutor(1, "traps")


class Decoding(NamedTuple):
    senders: list[SnmpSource]
    decode: Callable[[], "Outcome"]
    digest: bytes = b""
    """Of an authenticated v3 message. No two messages have the same."""
    is_timely: bool = True


async def listen_for_traps(traps: Traps, sources: Callable[[], Iterable[SnmpSource]], memory: Memory) -> None:
    """Runs until it is cancelled. Raises HoldoffError at once if it cannot listen."""
    loop = asyncio.get_running_loop()
    with _bind(traps.listen) as listening:
        listener = _Listener(listening, sources)
        loop.add_reader(listening.fileno(), listener.receive)
        try:
            engine = _next_engine(traps, memory.values)
            decoder = await loop.run_in_executor(_worker, partial(_make_decoder, **engine))
            memory.values.update(engine)
            memory.save()
            await listener.run(decoder)
        finally:
            loop.remove_reader(listening.fileno())


def _next_engine(traps: Traps, last: Mapping[str, Any]) -> dict[str, Any]:
    """A sender of v3 informs remembers our engine ID, and ignores a boot count lower than the last."""
    engine_id = traps.engine_id or last.get("engine_id") or _ENGINE_ID_PREFIX + secrets.token_hex(8)
    # A configured ID may have been in use without this ledger; the hours since 1970 exceed any count it had.
    least = int(time.time()) // 3600 if traps.engine_id and engine_id != last.get("engine_id") else 1
    return {"engine_id": engine_id, "boots": max(last.get("boots", 0) + 1, least)}


def _make_decoder(engine_id: str, boots: int) -> "Decoder":
    from agent.sources.snmp.notifications import Decoder

    return Decoder(bytes.fromhex(engine_id), boots)


def _bind(address: Address) -> socket.socket:
    listening = socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        listening.bind(address)
    except OSError as error:
        listening.close()
        fix = {
            errno.EADDRINUSE: "; stop the other receiver, such as snmptrapd, or change traps.listen",
            errno.EACCES: "; a port under 1024 needs CAP_NET_BIND_SERVICE",
        }.get(error.errno or 0, "")
        why = (error.strerror or "").lower()
        raise HoldoffError(f"cannot listen for traps on {address}: {why}{fix}") from None
    listening.setblocking(False)
    return listening


class _Listener:
    def __init__(self, listening: socket.socket, sources: Callable[[], Iterable[SnmpSource]]) -> None:
        self._socket, self._sources = listening, sources
        self._by_address: dict[str, list[SnmpSource]] = {}
        self._indexed = -math.inf
        self._waiting: asyncio.Queue[tuple[bytes, Any, float]] = asyncio.Queue(MAX_WAITING)
        self._waiting_from: defaultdict[str, int] = defaultdict(int)
        self._digests: OrderedDict[bytes, None] = OrderedDict()
        self._throttle = Throttle()

    def receive(self) -> None:
        try:
            datagram, sender = self._socket.recvfrom(MAX_TRAP_BYTES)
        except OSError:
            return
        host = _host(sender)
        if not (senders := self._at(host)):
            why = "ignored a trap from an address that is no device's; see trap_from"
            self._throttle.log(host, logging.WARNING, why, address=host)
        elif self._waiting.full() or self._waiting_from[host] >= MAX_WAITING_FROM_ONE:
            _refuse(senders[0], "they come faster than they can be read")
        else:
            self._waiting_from[host] += 1
            self._waiting.put_nowait((datagram, sender, time.monotonic()))

    async def run(self, decoder: "Decoder") -> None:
        while True:
            datagram, sender, arrived = await self._waiting.get()
            self._waiting_from[_host(sender)] -= 1
            if not (at_address := self._at(_host(sender))):
                continue
            if not (
                decoding := _by_community(datagram, at_address, decoder)
                or _by_user(datagram, at_address, decoder)
            ):
                _refuse(at_address[0], "its community, or its user and security level, are not the device's")
                continue
            senders, decode, digest, is_timely = decoding
            if not is_timely:
                _refuse(senders[0], "its engine time is not the device's, so it may be a replay")
                continue
            outcome = await asyncio.get_running_loop().run_in_executor(_worker, decode)
            for answer in outcome.answers:
                with suppress(OSError):
                    self._socket.sendto(answer, sender)
            if senders and not outcome.notifications:
                _refuse(senders[0], "it is malformed, or fails authentication")
            for notification in outcome.notifications:
                # Only now: a forgery must not use up a digest, and an inform sent again needs its answer.
                if digest and not self._is_new(digest):
                    _refuse(senders[0], "it is a copy of an earlier one")
                elif time.monotonic() - arrived <= MAX_AGE:
                    _deliver(notification, senders)

    def _is_new(self, digest: bytes) -> bool:
        if digest in self._digests:
            return False
        self._digests[digest] = None
        if len(self._digests) > MAX_DIGESTS:
            self._digests.popitem(last=False)
        return True

    def _at(self, host: str) -> list[SnmpSource]:
        if time.monotonic() - self._indexed >= 1:
            self._by_address, self._indexed = {}, time.monotonic()
            for source in self._sources():
                for address in {*source.client.addresses, *source.client.device.trap_from}:
                    self._by_address.setdefault(address.partition("%")[0], []).append(source)
        return self._by_address.get(host, [])


def _host(sender: tuple[str, ...]) -> str:
    return sender[0].partition("%")[0].removeprefix("::ffff:" if "." in sender[0] else "")


def _refuse(source: SnmpSource, why: str) -> None:
    source.channel.reject("trap_refused", f"a trap was refused: {why}")


def _by_community(datagram: bytes, sources: list[SnmpSource], decoder: "Decoder") -> Decoding | None:
    cursor = ber.Cursor(datagram)
    try:
        cursor.enter()
        cursor.integer()
        community = cursor.octets()
    except ValueError:
        return None

    def knows(device: Device) -> bool:
        secret = device.trap_community or device.community
        return secret is not None and hmac.compare_digest(secret.get_secret_value().encode(), community)

    senders = [source for source in sources if knows(source.client.device)]
    return Decoding(senders, partial(decoder.with_community, datagram, community)) if senders else None


def _by_user(datagram: bytes, sources: list[SnmpSource], decoder: "Decoder") -> Decoding | None:
    """The level is checked here, since pysnmp takes an unauthenticated trap in the name of any user."""
    if not (sources := [source for source in sources if source.client.device.user]):
        return None
    from agent.sources.snmp.v3 import V3Session, open_envelope, security_level

    try:
        envelope = open_envelope(datagram)
    except Unusable:
        return None
    if not envelope.engine_id:
        return Decoding([], partial(decoder.decode, datagram))

    def fits(source: SnmpSource) -> bool:
        device, session = source.client.device, source.client.session
        # An inform is addressed to our engine; a trap must come from the one that answers our polls.
        engines = decoder.engine_id, session.engine_id if isinstance(session, V3Session) else None
        is_user = ((device.user or "").encode(), security_level(device)) == (envelope.user, envelope.level)
        return is_user and envelope.engine_id in engines

    if not (senders := list(filter(fits, sources))):
        return None
    device = senders[0].client.device
    senders = [source for source in senders if source.client.device.auth == device.auth]
    decode = partial(decoder.with_user, datagram, device, envelope.engine_id)
    if not device.auth:
        return Decoding(senders, decode)
    # An inform carries our own clock, which pysnmp checks. For a trap it has nothing to compare with.
    session = senders[0].client.session
    clock = (
        session.clock if isinstance(session, V3Session) and envelope.engine_id != decoder.engine_id else None
    )
    return Decoding(
        senders, decode, envelope.digest, not clock or clock.is_timely(envelope.boots, envelope.time)
    )


def _deliver(notification: Mapping[str, Value], senders: list[SnmpSource]) -> None:
    kind = notification.get(mib.TRAP_OID)
    cells = {oid: value for oid, value in notification.items() if oid.startswith(f"{mib.IF_ENTRY}.")}
    if kind not in (mib.LINK_DOWN, mib.LINK_UP) or not cells:
        return
    # Devices send ifIndex with its own number as the instance, with .0 or with none.
    told = [value for oid, value in cells.items() if mib.IF_INDEX in (oid, oid.rpartition(".")[0])]
    ifindex = str(told[0]) if told else next(iter(cells)).rpartition(".")[2]
    watching = [source for source in senders if source.watches(ifindex)]
    if len({(source.client.device.port, source.client.device.context) for source in watching}) > 1:
        _refuse(watching[0], "it could be from any of several devices at its address")
        return
    admin = cells.get(f"{mib.IF_ADMIN_STATUS}.{ifindex}")
    # The trap's own ifOperStatus is left aside: some devices send the state before the change.
    state = mib.UP if kind == mib.LINK_UP else mib.DOWN
    for source in senders:
        source.link_changed(ifindex, state, admin if isinstance(admin, int) else None)
