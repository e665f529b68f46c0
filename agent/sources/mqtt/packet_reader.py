"""Takes the messages out of a connection's bytes, and leaves all other packets to the client.

paho reads a message with three system calls, and it and aiomqtt spend three times as long on it as all the
rest of this source. They would also hold a message of 256 MB whole before it could be refused. Here messages
are handled as they are read, so what we cannot keep up with waits in the socket, then in the broker.
Packets are framed as in MQTT 3.1.1, sections 2.2 and 3.3.
"""

from collections import deque
from collections.abc import Callable

from agent.sources.mqtt.payload import MAX_PAYLOAD_BYTES

Take = Callable[[str, bytes, bool], None]
"""Is given a message's topic, its payload, and whether it is a retained one."""

_READ_AT_ONCE = 1 << 16
_LONGEST_PACKET = 2 + 0xFFFF + 2 + MAX_PAYLOAD_BYTES + 1
"""Cut to this, a longer message still shows its topic, and that its payload is over the limit."""
_PUBLISH, _KIND, _QOS, _RETAIN = 0x30, 0xF0, 0x06, 0x01


class PacketReader:
    def __init__(
        self,
        receive: Callable[[int], bytes],
        take: Take,
        wake: Callable[[], object],
        drained: Callable[[], object],
    ) -> None:
        """`wake` must bring the client to read again, though its socket may have nothing more.

        `drained` is called when all that had come has been taken.
        """
        self._receive, self._take, self._wake, self._drained = receive, take, wake, drained
        self._begun = bytearray()
        self._needed = self._to_skip = 0
        self._for_client: deque[bytes] = deque()

    def recv(self, bufsize: int) -> bytes:
        """As a socket's, but with no messages in it."""
        read = 0
        while not self._for_client:
            if read >= _READ_AT_ONCE:
                raise BlockingIOError
            try:
                data = self._receive(_READ_AT_ONCE)
            except BlockingIOError:
                if read:
                    self._drained()
                raise
            if not data:
                return b""
            self._split_packets(data)
            read += len(data)
        packet = self._for_client.popleft()
        if len(packet) > bufsize:
            self._for_client.appendleft(packet[bufsize:])
        elif self._for_client:
            self._wake()
        return packet[:bufsize]

    def _split_packets(self, data: bytes) -> None:
        if self._to_skip:
            data, self._to_skip = data[self._to_skip :], max(self._to_skip - len(data), 0)
        if self._begun:
            self._begun += data
            if len(self._begun) < self._needed:
                return
            data = bytes(self._begun)
        start, size, self._needed = 0, len(data), 0
        take = self._take
        while True:
            # Most messages are short and at QoS 0, and take this way alone.
            while start + 4 <= size and data[start] == _PUBLISH and not data[start + 2]:
                end, topic_end = start + 2 + data[start + 1], start + 4 + data[start + 3]
                if data[start + 1] > 0x7F or not topic_end <= end <= size:
                    break
                take(data[start + 4 : topic_end].decode("utf-8", "replace"), data[topic_end:end], False)
                start = end
            if not (header := _header(data, start)):
                break
            body, length = header
            end = body + min(length, _LONGEST_PACKET)
            if end > size:
                self._needed = end - start
                break
            flags = data[start]
            if flags & _KIND == _PUBLISH:
                topic_end = body + 2 + int.from_bytes(data[body : body + 2])
                payload = topic_end + 2 if flags & _QOS else topic_end
                if payload > end:
                    raise ConnectionError("a message's topic is longer than its packet")
                topic = data[body + 2 : topic_end].decode(errors="replace")
                self._take(topic, data[payload:end], bool(flags & _RETAIN))
            # A broker that sends a higher QoS than we asked for wants the client's acknowledgement.
            if flags & (_KIND | _QOS) != _PUBLISH and length <= _LONGEST_PACKET:
                self._for_client.append(data[start:end])
            start = body + length
        self._to_skip += max(start - size, 0)
        self._begun[:] = data[start:]


def _header(data: bytes, start: int) -> tuple[int, int] | None:
    """Where the packet's body begins, and its length; None until the header is whole."""
    length = 0
    for place, digit in enumerate(data[start + 1 : start + 5]):
        length |= (digit & 0x7F) << 7 * place
        if digit < 0x80:
            return start + place + 2, length
    if len(data) >= start + 5:
        raise ConnectionError("a packet's length has more than four digits")
    return None
