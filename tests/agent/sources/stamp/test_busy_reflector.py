"""A reflector that lets requests gather answers them all, and goes back to waiting when they stop."""

import asyncio
import socket
import time

from agent.sources.stamp.keys import Reflect
from agent.sources.stamp.listener import reflect
from agent.sources.stamp.packets import request
from tests.processes import free_port


async def test_every_request_is_answered_while_busy_and_after_a_lull(monkeypatch):
    monkeypatch.setattr("agent.sources.stamp.listener._BUSY", 1)
    loop, port, ready, numbers = asyncio.get_running_loop(), free_port(), asyncio.Event(), []
    task = asyncio.create_task(reflect(Reflect(listen=f"127.0.0.1:{port}", allow="127.0.0.1"), ready.set))
    await ready.wait()
    with socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as sender:
        sender.connect(("127.0.0.1", port))
        for burst, lull in ((1, 0), (5, 0), (100, 0.05), (1, 0.05), (1, 0)):
            for sequence in range(len(numbers), len(numbers) + burst):
                sender.send(request(sequence, time.time(), 7))
            for _ in range(burst):
                numbers.append(int.from_bytes((await asyncio.wait_for(loop.sock_recv(sender, 100), 20))[:4]))
            await asyncio.sleep(lull)
    task.cancel()
    await asyncio.wait([task])
    assert numbers == list(range(108))
