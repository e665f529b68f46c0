"""`holdoff reflect`, and a stateless reflector of another make."""

import socket
import threading
import time
from contextlib import contextmanager, suppress

from tests.processes import HOLDOFF, Process


class Reflect(Process):
    def __init__(self, log_path, *arguments):
        self._starts = 0
        command = [HOLDOFF, "reflect", *arguments]
        super().__init__(command, log_path, lambda: self.log.count("msg=reflecting") >= self._starts)

    def start(self):
        self._starts += 1
        return super().start()


@contextmanager
def stateless_reflector(address, hold=0.0):
    """Copies the sender's number into a reply of 38 bytes, with PTP times and no session id."""

    def ptp():
        return b"".join(part.to_bytes(4) for part in divmod(time.time_ns(), 10**9))

    def serve():
        while not stopped.is_set():
            with suppress(OSError):
                packet, sender = sock.recvfrom(2048)
                arrived = ptp()
                time.sleep(hold)
                sock.sendto(packet[:4] + ptp() + b"\x40\0\0\0" + arrived + packet[:14], sender)

    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(address)
        sock.settimeout(0.2)
        stopped, thread = threading.Event(), threading.Thread(target=serve)
        thread.start()
        try:
            yield
        finally:
            stopped.set()
            thread.join()
