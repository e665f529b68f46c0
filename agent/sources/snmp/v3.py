"""SNMP v3 requests (RFC 3412, RFC 3414). No value is believed unless its reply is as secured as the request.

pysnmp could do this, but takes milliseconds for each poll.
"""

import hmac
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agent.config.fields import Address
from agent.sources.snmp import ber
from agent.sources.snmp.exchange import MAX_DATAGRAM, Exchange
from agent.sources.snmp.keys import Device
from agent.sources.snmp.session import Silent, Unusable, undecodable
from agent.sources.snmp.usm import Keys

_AUTH, _PRIVACY, _REPORTABLE = 1, 2, 4
_VERSION, _USM = ber.integer(3), ber.integer(3)
_MAX_SIZE = ber.integer(MAX_DATAGRAM)
_MAX_CLOCK = 2**31 - 1
_TIME_WINDOW = 150
_NOT_IN_TIME, _UNKNOWN_ENGINE = "1.3.6.1.6.3.15.1.1.2.0", "1.3.6.1.6.3.15.1.1.4.0"
_REFUSALS = {
    "1.3.6.1.6.3.15.1.1.1.0": "its user has another security level; check `auth` and `privacy`",
    _NOT_IN_TIME: "it refuses our time even after we took it from its own clock",
    "1.3.6.1.6.3.15.1.1.3.0": "it does not know the user",
    _UNKNOWN_ENGINE: "it refuses the engine ID that it gave",
    "1.3.6.1.6.3.15.1.1.5.0": "it refuses our authentication; check `auth` and `auth_protocol`",
    "1.3.6.1.6.3.15.1.1.6.0": "it cannot decrypt our requests; check `privacy` and `privacy_protocol`",
    "1.3.6.1.6.3.12.1.4.0": "its context is unavailable",
    "1.3.6.1.6.3.12.1.5.0": "it does not know the context",
}
_AUTHORIZATION_ERROR = 16
_DISCOVERIES_IN_VAIN = 3
"""So many are no chance loss: the device is there, and drops what it cannot decrypt or has no context for."""


class Envelope(NamedTuple):
    level: int
    engine_id: bytes
    boots: int
    time: int
    user: bytes
    digest: bytes
    digest_at: int
    salt: bytes
    scoped: bytes


class EngineClock(NamedTuple):
    boots: int
    started: float
    """By `time.monotonic`."""

    def is_timely(self, boots: int, seconds: int) -> bool:
        """RFC 3414 section 3.2.7. Only an earlier time can be that of a replay."""
        if boots != self.boots:
            return boots > self.boots
        return time.monotonic() - self.started - seconds <= _TIME_WINDOW


@dataclass(slots=True)
class _Engine:
    id: bytes
    keys: Keys
    clock: EngineClock


class V3Session(Exchange):
    def __init__(self, device: Device, address: Address) -> None:
        super().__init__(device, address)
        self._user, self._context = (device.user or "").encode(), device.context.encode()
        self._level = security_level(device)
        self._engine: _Engine | None = None
        self._answered: float | None = None
        self._discoveries = 0
        """Answered in a row with no request answered between them."""
        self.engine_id: bytes | None = None
        self.clock: EngineClock | None = None
        """Like `engine_id`, from the last reply that passed every check."""

    async def ask(self, kind: int, oids: Sequence[str], repetitions: int = 0) -> ber.Pdu:
        """A restart can change the engine's ID, and then its clock: each costs one more round trip."""
        questions = [b"".join(map(ber.question, oids))]
        for _ in range(3):
            engine = self._engine or await self._discover()
            reply = await self._ask(engine, kind, questions, repetitions)
            if reply.kind == ber.RESPONSE:
                if reply.error == _AUTHORIZATION_ERROR:
                    raise Unusable("refused", "the user may not read this; check its view and security level")
                return reply
            report = reply.bindings[0][0] if reply.bindings else "an empty report"
            if report != _NOT_IN_TIME:
                self._engine = None
            if report not in (_NOT_IN_TIME, _UNKNOWN_ENGINE):
                break
        raise Unusable("refused", _REFUSALS.get(report, f"it refuses our requests with {report[:60]}"))

    async def _discover(self) -> _Engine:
        request_id = self._new_id()
        scoped = _scoped(b"", b"", ber.pdu(ber.GET, request_id, ()))
        message = _message(request_id, 0, _security(b"", 0, 0, b"", 0, b""), scoped)
        try:
            envelope = open_envelope(await self._round_trip(request_id, message))
        except Silent:
            self._discoveries = 0
            raise
        self._discoveries += 1
        self._engine = _Engine(
            envelope.engine_id, Keys(self._device, envelope.engine_id), _clock_of(envelope)
        )
        return self._engine

    async def _ask(self, engine: _Engine, kind: int, questions: list[bytes], repetitions: int) -> ber.Pdu:
        request_id, sent = self._new_id(), time.monotonic()
        message = self._seal(engine, request_id, ber.pdu(kind, request_id, questions, 0, repetitions), sent)
        try:
            data = await self._round_trip(request_id, message)
        except Silent as silence:
            if self._answered is None or self._answered < sent:
                # Some devices drop, without a report, what is addressed to their former engine ID.
                self._engine = None
            if not str(silence) and self._discoveries >= (
                1 if self._answered is None else _DISCOVERIES_IN_VAIN
            ):
                why = "not to this user's requests; check `privacy`, `privacy_protocol` and `context`"
                raise Unusable("refused", why) from None
            raise
        reply = self._unseal(engine, data)
        if reply.kind == ber.RESPONSE:
            if reply.request_id != request_id:
                raise undecodable()
            self._answered, self.engine_id, self._discoveries = time.monotonic(), engine.id, 0
            self.clock = engine.clock
        return reply

    def _seal(self, engine: _Engine, request_id: int, pdu: bytes, now: float) -> bytes:
        clock = engine.clock.boots, min(max(int(now - engine.clock.started), 0), _MAX_CLOCK)
        scoped, salt, size = _scoped(engine.id, self._context, pdu), b"", engine.keys.digest_bytes
        if self._level & _PRIVACY:
            salt, encrypted = engine.keys.encrypt(scoped, *clock)
            scoped = ber.wrap(ber.OCTETS, encrypted)
        message = _message(
            request_id, self._level, _security(engine.id, *clock, self._user, size, salt), scoped
        )
        if not size:
            return message
        at = len(message) - len(scoped) - len(salt) - 2 - size
        return message[:at] + engine.keys.digest(message, at) + message[at + size :]

    def _unseal(self, engine: _Engine, data: bytes) -> ber.Pdu:
        """The digest covers the message's ID, which is never used twice: an old reply cannot be replayed."""
        envelope = open_envelope(data)
        if envelope.level & ~self._level or envelope.level == _PRIVACY:
            raise _not_authentic()
        is_ours = (envelope.engine_id, envelope.user) == (engine.id, self._user)
        if envelope.level & _AUTH:
            if not is_ours or not hmac.compare_digest(
                envelope.digest, engine.keys.digest(data, envelope.digest_at)
            ):
                self._engine = None
                raise _not_authentic()
            engine.clock = _clock_of(envelope)
        try:
            cursor = ber.Cursor(envelope.scoped)
            if envelope.level & _PRIVACY:
                cursor = ber.Cursor(
                    engine.keys.decrypt(cursor.octets(), envelope.salt, envelope.boots, envelope.time)
                )
            cursor.enter()
            cursor.octets()
            cursor.octets()
            reply = cursor.pdu()
        except ValueError:
            raise undecodable() from None
        if reply.kind == ber.REPORT:
            if not envelope.level and reply.bindings and reply.bindings[0][0] == _NOT_IN_TIME:
                self._engine = None
        elif reply.kind != ber.RESPONSE or envelope.level != self._level or not is_ours:
            raise _not_authentic()
        return reply

    def _id_of(self, reply: bytes) -> int:
        cursor = ber.Cursor(reply)
        cursor.enter()
        cursor.integer()
        cursor.enter()
        return cursor.integer()


def security_level(device: Device) -> int:
    """As in a message's flags."""
    return _AUTH * bool(device.auth) | _PRIVACY * bool(device.privacy)


def _clock_of(envelope: Envelope) -> EngineClock:
    return EngineClock(envelope.boots, time.monotonic() - envelope.time)


def _not_authentic() -> Unusable:
    return Unusable("not_authentic", "its reply fails authentication: it was altered on the way, or forged")


def _octets(content: bytes) -> bytes:
    return ber.wrap(ber.OCTETS, content)


def _scoped(engine_id: bytes, context: bytes, pdu: bytes) -> bytes:
    return ber.wrap(ber.SEQUENCE, _octets(engine_id) + _octets(context) + pdu)


def _security(engine_id: bytes, boots: int, clock: int, user: bytes, digest_bytes: int, salt: bytes) -> bytes:
    engine = _octets(engine_id) + ber.integer(boots) + ber.integer(clock)
    return ber.wrap(ber.SEQUENCE, engine + _octets(user) + _octets(bytes(digest_bytes)) + _octets(salt))


def _message(message_id: int, level: int, security: bytes, scoped: bytes) -> bytes:
    header = ber.integer(message_id) + _MAX_SIZE + _octets(bytes([level | _REPORTABLE])) + _USM
    return ber.wrap(ber.SEQUENCE, _VERSION + ber.wrap(ber.SEQUENCE, header) + _octets(security) + scoped)


def open_envelope(data: bytes) -> Envelope:
    cursor = ber.Cursor(data)
    try:
        cursor.enter()
        version = cursor.integer()
        cursor.enter()
        cursor.integer()
        cursor.integer()
        (flags,), model = cursor.octets(), cursor.integer()
        cursor.enter(ber.OCTETS)
        cursor.enter()
        engine_id, boots, clock = cursor.octets(), cursor.integer(), cursor.integer()
        user, digest = cursor.octets(), cursor.octets()
        digest_at, salt = cursor.at - len(digest), cursor.octets()
    except ValueError:
        raise undecodable() from None
    if (version, model) != (3, 3) or not (0 <= boots <= _MAX_CLOCK and 0 <= clock <= _MAX_CLOCK):
        raise undecodable()
    level = flags & (_AUTH | _PRIVACY)
    return Envelope(level, engine_id, boots, clock, user, digest, digest_at, salt, data[cursor.at :])
