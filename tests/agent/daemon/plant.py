"""What the fault tests share: a broker, a sender and devices, and agents that watch them."""

import os
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from agent.demo.device import Interface, SimulatedDevice
from ledger.reader import LedgerReader
from tests.alert_servers import Recorder
from tests.mqtt_servers import Mosquitto, Player
from tests.processes import Agent, fetch, wait_for

QUICK = {"down_after": "3s", "up_after": "3s"}
"""For links that are to fail. The others keep the ten seconds, which a busy machine does not reach."""
ONCE = ["firing", "resolved"]


def link(name, *, stamped=True, **keys):
    mqtt = {"broker": "plant", "topic": f"links/{name}/perf"} | ({"timestamp": "ts"} if stamped else {})
    return {"name": name, "mqtt": mqtt, "parameters": {"flr": {"bad_above": 0.5}}, **keys}


def port(device, **keys):
    return {"name": device, "snmp": {"device": device, "interface": "eth0"}, "profile": "link", **keys}


class Subject(Agent):
    """An agent with its own webhook receiver. `rigged`, it runs under launcher.py, or else by `forks`."""

    def __init__(self, folder, config, hook, *, rigged=False, forks=None, env=(), **options):
        self.folder, self.hook, self.config, self._forks = folder, hook, config, forks
        if rigged:
            options["holdoff"] = sys.executable, Path(__file__).with_name("launcher.py")
        # Under a limit on file sizes, Python would leave half of a .pyc file behind.
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | dict(env)
        super().__init__(folder, config, cwd=folder, env=env, **options)

    def launch(self):
        if self._forks:
            self.log_path.touch()
            self.child = self._forks.run(self.command[1:], self.log_path)
        else:
            super().launch()

    def step_clock(self, offset):
        (self.folder / "next").symlink_to(str(offset))
        (self.folder / "next").rename(self.folder / "clock")

    def scrape(self):
        """Values by series, at a small share of the cost of `samples`."""
        status, text = fetch(f"{self.url}/metrics")
        assert status == 200, text
        return {series: float(value) for series, value in re.findall(r"(?m)^(holdoff_.*) (\S+)$", text)}

    def states(self):
        return {item["name"]: item["state"] for item in self.get("/api/v1/items")["items"]}

    def wait_until(self, **states):
        wait_for(
            lambda: states.items() <= self.states().items(), what=f"{self.folder.name}: {states}", every=0.4
        )

    def wait_until_all_up(self):
        self.wait_until(**{item["name"]: "up" for item in self.config["items"]})

    def told(self):
        """The statuses that the receiver got, by item."""
        by_item = {}
        for body in self.hook.bodies:
            by_item.setdefault(body["item"], []).append(body["status"])
        return by_item

    def outages(self):
        """In the ledger, oldest first."""
        with LedgerReader(self.ledger) as history:
            return history.outages()[::-1]

    def kinds(self, name, start=0, end=2**40):
        """The kind of each second in the ledger; checks that they add up to the counters."""
        with LedgerReader(self.ledger) as history:
            periods, counters, at = history.periods(name), history.counters(), history.positions[name]
        kinds = [period.state for period in periods for _ in range(period.start, period.end)]
        first = int(counters.first[at])
        assert len(kinds) == counters.until[at] - first
        for kind in ("up", "down", "unmonitored"):
            assert kinds.count(kind) == getattr(counters, kind)[at], (name, kind, periods)
        return kinds[max(start - first, 0) : max(end - first, 0)]


class Plant(ExitStack):
    """`pictures` are the player's; each of the `devices` has one interface."""

    def __init__(self, folder, pictures, devices=()):
        super().__init__()
        self.folder, self._playing = folder, threading.Lock()
        with ExitStack() as stack:
            self.broker = stack.enter_context(Mosquitto(folder))
            self._player = stack.enter_context(Player(self.broker, pictures))
            self.devices = {
                name: stack.enter_context(SimulatedDevice([Interface("eth0")])) for name in devices
            }
            self.push(stack.pop_all())

    def play(self, pictures):
        """From any thread. Returns the second of their first mark."""
        with self._playing:
            return self._player.play(pictures)

    def send(self, topic, payload):
        self._player.send(topic, payload)

    def agent(self, name, items, **options):
        """Not yet started."""
        hook = self.enter_context(Recorder())
        config = {
            "lateness": "3s",
            "brokers": {"plant": {"url": self.broker.url}},
            "devices": {name: device.settings for name, device in self.devices.items()},
            "alerts": {"webhooks": hook.url, "flapping": "off"},
            "items": items,
        }
        agent = Subject(self.folder / name, config, hook, **options)
        self.push(lambda *failure: agent.child and agent.__exit__(*failure))
        return agent

    def side_by_side(self, work, names):
        """Runs `work` for each agent's name at once. Returns finished futures, so that each fails alone."""
        with ThreadPoolExecutor(len(names)) as pool:
            outcomes = {name: pool.submit(work, name) for name in names}
        for name, outcome in outcomes.items():
            if (error := outcome.exception()) and (log := self.folder / name / "holdoff.log").exists():
                error.add_note(log.read_text(errors="replace")[-6000:])
        return outcomes
