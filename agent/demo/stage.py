"""Starts the broker, the device and the agent, and plays the script."""

import asyncio
import json
import secrets
import shutil
import socket
import textwrap
import time
from contextlib import suppress
from pathlib import Path
from string import Template

import aiohttp
from amqtt.broker import Broker

from agent.config.fields import Address
from agent.config.schema import DEFAULT_ADDRESS
from agent.daemon import serve
from agent.demo.device import SimulatedDevice
from agent.demo.network import Network
from agent.demo.script import ROUND_SECONDS, SCENES
from ledger.errors import HoldoffError

_CONFIGURATION = Template((Path(__file__).parent / "holdoff.yaml").read_text())
_ANY_PORT = Address("127.0.0.1", 0)
_WARM_UP_SECONDS = 30
_QUIET = -1
"""A second in which the script has no fault."""


def _free(address: Address) -> Address:
    """The same address, with a port in place of 0."""
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(address)
            return Address(address.host, probe.getsockname()[1])
    except OSError as error:
        raise HoldoffError(f"cannot listen on {address}: {error.strerror}; choose another --listen") from None


def _address(wanted: Address | None) -> Address:
    if wanted:
        return _free(wanted)
    try:
        return _free(DEFAULT_ADDRESS)
    except HoldoffError:
        return _free(_ANY_PORT)


def _say(text: str, link: str | None = None) -> None:
    width = min(shutil.get_terminal_size().columns, 100) - 1
    stamp = time.strftime("%H:%M:%S  ")
    indent = " " * len(stamp)
    lines = textwrap.wrap(text, width, initial_indent=stamp, subsequent_indent=indent, break_on_hyphens=False)
    print("", *lines, *([indent + link] if link else []), sep="\n", flush=True)


class _Play:
    def __init__(self, network: Network, broker: Broker, url: str) -> None:
        self._network, self._broker, self._url = network, broker, url

    async def _next_second(self, origin: int | None) -> int:
        """Waits for it, sends what the network reports in it, and returns it."""
        second = int(time.time()) + 1
        # An event loop's timer may fire a millisecond early.
        await asyncio.sleep(second - time.time() + 0.005)
        played = _QUIET if origin is None else (second - origin) % ROUND_SECONDS
        self._network.set_ports(played)
        for topic, payload in self._network.messages(played).items():
            await self._broker.internal_message_broadcast(
                topic, json.dumps(payload | {"ts": second}).encode()
            )
        return second

    async def _all_up(self, session: aiohttp.ClientSession) -> bool:
        with suppress(aiohttp.ClientError, TimeoutError):
            async with session.get(f"{self._url}/api/v1/items", raise_for_status=True) as answer:
                return {item["state"] for item in (await answer.json())["items"]} == {"up"}
        return False

    async def run(self) -> None:
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=0.9)) as session:
            for _ in range(_WARM_UP_SECONDS):
                origin = await self._next_second(None) + 1
                if await self._all_up(session):
                    break
        _say("Every link is up. The page runs three seconds behind these lines, waiting for late samples.")
        scenes = list(SCENES)
        while True:
            second = await self._next_second(origin)
            while scenes and scenes[0].at <= second - origin:
                _, page, text = scenes.pop(0)
                _say(text, page and f"{self._url}/{page}")


async def run_demo(folder: Path, listen: Address | None) -> None:
    """Until the agent stops. The configuration and the ledger go in `folder`."""
    network, address, broker_address = Network(), _address(listen), _free(_ANY_PORT)
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address.host, address.host)
    url, path = f"http://{Address(host, address.port)}", folder / "holdoff.yaml"
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": str(broker_address)}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    with SimulatedDevice(network.ports) as device:
        ports = {"broker_port": broker_address.port, "device_port": device.port}
        token = secrets.token_hex(8)
        await asyncio.to_thread(
            path.write_text, _CONFIGURATION.substitute(ports, listen=address, token=token)
        )
        print(
            "The real agent is watching a simulated network, over MQTT and SNMP on this machine.\n",
            f"  Status page    {url}/",
            f"  Token          {token}   (sign in with it to acknowledge, note and correct)",
            f"  Metrics        {url}/metrics",
            f"  Configuration  {path}\n",
            "Open the status page. Ctrl-C ends the demo and deletes its ledger.\n",
            sep="\n",
            flush=True,
        )
        tasks = [asyncio.create_task(serve(path)), asyncio.create_task(_Play(network, broker, url).run())]
        try:
            ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            ended.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            await broker.shutdown()
