"""SNMP v1 and v2c. A poll asks the same each second, so its request and its reply's layout are kept."""

from collections.abc import Sequence
from dataclasses import dataclass

from agent.config.fields import Address
from agent.sources.snmp import ber
from agent.sources.snmp.exchange import ID_BYTES, Exchange, values_of
from agent.sources.snmp.keys import Device
from agent.sources.snmp.layout import Layout
from agent.sources.snmp.session import Value, undecodable

MAX_KEPT_REQUESTS = 256
"""For each device."""


@dataclass(slots=True)
class _Request:
    before_id: bytes
    after_id: bytes
    layout: Layout | None = None


class CommunitySession(Exchange):
    def __init__(self, device: Device, address: Address) -> None:
        super().__init__(device, address)
        assert device.community
        self._version = int(device.version != "1")
        self._community = device.community.get_secret_value().encode()
        self._requests: dict[tuple[str, ...], _Request] = {}
        self._before_id = b""
        """How the last reply began."""

    async def get(self, oids: Sequence[str]) -> dict[str, Value]:
        request_id, kept = self._new_id(), self._requests.get(tuple(oids))
        request = kept or self._keep(oids, request_id)
        message = request.before_id + request_id.to_bytes(ID_BYTES) + request.after_id
        data = await self._round_trip(request_id, message)
        if request.layout and (values := request.layout.read(data)) is not None:
            return values
        reply = _read(data)
        # What is asked only once is not worth a layout.
        if kept and not reply.error:
            request.layout = Layout(data)
        return values_of(reply)

    async def ask(self, kind: int, oids: Sequence[str], repetitions: int = 0) -> ber.Pdu:
        request_id = self._new_id()
        return _read(await self._round_trip(request_id, self._message(kind, request_id, oids, repetitions)))

    def _keep(self, oids: Sequence[str], request_id: int) -> _Request:
        if len(self._requests) >= MAX_KEPT_REQUESTS:
            del self._requests[next(iter(self._requests))]
        message = self._message(ber.GET, request_id, oids)
        start, end = ber.request_id_span(message)
        request = self._requests[tuple(oids)] = _Request(message[:start], message[end:])
        return request

    def _message(self, kind: int, request_id: int, oids: Sequence[str], repetitions: int = 0) -> bytes:
        request = ber.pdu(kind, request_id, map(ber.question, oids), error_index=repetitions)
        return ber.community_message(self._version, self._community, request)

    def _id_of(self, reply: bytes) -> int:
        start = len(self._before_id)
        if start and reply.startswith(self._before_id):
            return int.from_bytes(reply[start : start + ID_BYTES])
        start, end = ber.request_id_span(reply)
        if end - start == ID_BYTES:
            self._before_id = reply[:start]
        return int.from_bytes(reply[start:end])


def _read(data: bytes) -> ber.Pdu:
    try:
        reply = ber.read_community_message(data)[2]
    except ValueError:
        raise undecodable() from None
    if reply.kind != ber.RESPONSE:
        raise undecodable()
    return reply
