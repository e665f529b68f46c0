"""pysnmp as a function: a datagram in; the notification in it, and the datagrams that answer it, out.

It takes milliseconds for each, so it is called from a thread, one at a time.
"""

from contextlib import suppress
from typing import Any, NamedTuple

from pyasn1.type.univ import Integer, ObjectIdentifier, OctetString
from pysnmp.entity import config
from pysnmp.entity.engine import SnmpEngine
from pysnmp.entity.rfc3413.ntfrcv import NotificationReceiver

from agent.sources.snmp.keys import Device
from agent.sources.snmp.session import Value

_UDP = (1, 3, 6, 1, 6, 1, 1)
_AUTH = {
    "md5": config.USM_AUTH_HMAC96_MD5,
    "sha1": config.USM_AUTH_HMAC96_SHA,
    "sha224": config.USM_AUTH_HMAC128_SHA224,
    "sha256": config.USM_AUTH_HMAC192_SHA256,
    "sha384": config.USM_AUTH_HMAC256_SHA384,
    "sha512": config.USM_AUTH_HMAC384_SHA512,
}
_PRIVACY = {
    "des": config.USM_PRIV_CBC56_DES,
    "aes128": config.USM_PRIV_CFB128_AES,
    "aes192": config.USM_PRIV_CFB192_AES_BLUMENTHAL,
    "aes256": config.USM_PRIV_CFB256_AES_BLUMENTHAL,
    "aes192c": config.USM_PRIV_CFB192_AES,
    "aes256c": config.USM_PRIV_CFB256_AES,
}


class Outcome(NamedTuple):
    notifications: list[dict[str, Value]]
    """Empty if it was refused, or only a step in a v3 sender's discovery of us."""
    answers: list[bytes]


class _Dispatcher:
    """Stands in for pysnmp's sockets and its timer."""

    def __init__(self) -> None:
        self.answers: list[bytes] = []
        self.ticks = 0

    def register_recv_callback(self, callback: Any, _: object) -> None:
        self.receive = callback

    def register_timer_callback(self, callback: Any) -> None:
        self.tick = callback

    def get_timer_ticks(self) -> int:
        return self.ticks

    def get_timer_resolution(self) -> float:
        return 1.0

    def send_message(self, message: bytes, *_: object) -> None:
        self.answers.append(bytes(message))


class Decoder:
    def __init__(self, engine_id: bytes, boots: int) -> None:
        # Given the ID at once, pysnmp would count the boots itself, in the temporary folder.
        self._engine, self.engine_id = SnmpEngine(), engine_id
        own_id, own_boots = self._engine.get_mib_builder().import_symbols(
            "__SNMP-FRAMEWORK-MIB", "snmpEngineID", "snmpEngineBoots"
        )
        self._engine.snmpEngineID = own_id.syntax = own_id.syntax.clone(engine_id)
        own_boots.syntax = own_boots.syntax.clone(boots)
        self._dispatcher = _Dispatcher()
        self._engine.register_transport_dispatcher(self._dispatcher)
        self._notifications: list[dict[str, Value]] = []
        self._community: bytes | None = None
        self._users: dict[tuple[str | None, bytes], Device] = {}
        NotificationReceiver(self._engine, self._notified)

    def with_community(self, datagram: bytes, community: bytes) -> Outcome:
        if community != self._community:
            config.add_v1_system(self._engine, "sender", community)
            self._community = community
        return self.decode(datagram)

    def with_user(self, datagram: bytes, device: Device, engine_id: bytes) -> Outcome:
        """The keys are set for each sender in turn: two devices may have one user with two passwords."""
        if self._users.get((device.user, engine_id)) is not device:
            auth, privacy = (key and key.get_secret_value().encode() for key in (device.auth, device.privacy))
            config.add_v3_user(
                self._engine,
                (device.user or "").encode(),
                _AUTH[device.auth_protocol] if auth else config.USM_AUTH_NONE,
                auth,
                _PRIVACY[device.privacy_protocol] if privacy else config.USM_PRIV_NONE,
                privacy,
                securityEngineId=OctetString(engine_id),
            )
            self._users[device.user, engine_id] = device
        return self.decode(datagram)

    def decode(self, datagram: bytes) -> Outcome:
        dispatcher = self._dispatcher
        outcome = self._notifications, dispatcher.answers = Outcome([], [])
        # A tick for each message makes pysnmp's caches expire by their size.
        dispatcher.ticks += 1
        dispatcher.tick(dispatcher.ticks)
        # pyasn1 raises errors of many kinds on a malformed message.
        with suppress(Exception):
            dispatcher.receive(dispatcher, _UDP, ("0.0.0.0", 0), datagram)
        return outcome

    def _notified(self, *arguments: Any) -> None:
        *_, bindings, _ = arguments
        self._notifications.append(
            {
                str(name): int(value) if isinstance(value, Integer) else str(value)
                for name, value in bindings
                if isinstance(value, Integer | ObjectIdentifier)
            }
        )
