"""`kill -9` at seeded moments, while links fail and recover all the time."""

import random
import re
import time
from contextlib import closing
from signal import SIGKILL
from typing import NamedTuple

from agent.times import parse_time
from ledger.database import meta, open_existing
from tests.agent.daemon.plant import QUICK, Plant, link, port
from tests.processes import wait_for

LINKS = 24
MAY_LOSE = 15
_LOGGED = re.compile(r"msg=(down|up) item=(\S+) since=(\S+) .*outage=(\d+)")
_COUNTER = re.compile(r'holdoff_\w+_total\{item="')
MOMENTS = ("at a line in the log", "at any time", "while starting", "at a webhook", "at any time")


class Tally(NamedTuple):
    outages: int
    log_lines: int
    webhooks: int
    repeated_webhooks: int
    """With the id of the first attempt: the agent died between the answer and its next commit."""
    scrapes: int
    most_seconds_lost: int


class Witness:
    """Keeps what an agent has told, and holds its ledger to it."""

    def __init__(self, agent):
        self.agent = agent
        self.scrapes = self.judged_until = self.stored_until = self.most_lost = 0
        self._counters, self._shown = {}, set()

    def scrape(self):
        series = self.agent.scrape()
        self.scrapes += 1
        self.judged_until = int(series.get("holdoff_judged_timestamp_seconds", self.judged_until))
        fallen = {
            name: (was, series.get(name))
            for name, was in self._counters.items()
            if series.get(name, -1) < was
        }
        assert not fallen
        self._counters = {name: value for name, value in series.items() if _COUNTER.match(name)}
        for name in (item["name"] for item in self.agent.config["items"]):
            if at := series.get(f'holdoff_last_transition_timestamp_seconds{{item="{name}"}}'):
                self._shown.add((name, "up" if series[f'holdoff_up{{item="{name}"}}'] else "down", int(at)))

    def logged(self):
        lines = _LOGGED.findall(self.agent.log)
        return [(item, edge, int(parse_time(since)), int(id)) for edge, item, since, id in lines]

    def posted(self):
        """By event id."""
        return {
            body["id"]: (
                body["item"],
                "up" if body["ends_at"] else "down",
                int(parse_time(body["ends_at"] or body["starts_at"])),
            )
            for body in self.agent.hook.bodies
        }

    def check(self):
        """Returns the ledger's transitions."""
        with closing(open_existing(self.agent.ledger)) as db:
            assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            self.stored_until = meta(db)["judged_until"]
        self.most_lost = max(self.most_lost, self.judged_until - self.stored_until)
        assert self.most_lost <= MAY_LOSE
        outages, logged, posted = self.agent.outages(), self.logged(), list(self.posted().values())
        stored = [(each.item, "down", each.start, each.id) for each in outages]
        stored += [(each.item, "up", each.end, each.id) for each in outages if each.end]
        edges = [each[:3] for each in stored]
        for transitions in (edges, logged, posted):
            assert len(set(transitions)) == len(transitions), "a transition was doubled"
        assert not {*logged} - {*stored}, "logged and lost"
        assert not {*posted} - {*edges}, "posted and lost"
        assert not self._shown - {*edges}, "exported and lost"
        return edges


def _kill(agent, witness, moment, chance):
    """Starts the agent, and kills it at such a moment."""
    if moment == "while starting":
        ready, agent.ready = agent.ready, lambda: True
        agent.start()
        agent.ready = ready
        # SQLite renews this file when the ledger is opened, which is where a start gets interesting.
        index = agent.ledger.with_name("holdoff.db-shm")
        before = index.stat().st_mtime_ns
        wait_for(lambda: index.stat().st_mtime_ns != before, what="the ledger to be opened", every=0.002)
        time.sleep(chance.uniform(0, 0.05))
    else:
        agent.start()
        until = time.monotonic() + (
            chance.uniform(0, 10) if moment == "at any time" else chance.uniform(5, 8)
        )
        witness.scrape()
        while (left := until - time.monotonic()) > 0:
            time.sleep(min(left, 0.4))
            witness.scrape()
        if moment != "at any time":
            told = (
                (lambda: len(agent.hook.requests))
                if "webhook" in moment
                else lambda: agent.log.count("outage=")
            )
            before = told()
            wait_for(lambda: told() > before, what=moment, every=0.005)
    assert agent.stop(SIGKILL) == -SIGKILL


def crash_repeatedly(folder, kills, seed):
    chance = random.Random(seed)
    pictures = {
        f"link{n}": "".join(mark * chance.randint(1, 8) for mark in ".X" * 10 * kills) for n in range(LINKS)
    }
    with Plant(folder, pictures | {"steady": "."}, ["switch"]) as plant:
        agent = plant.agent(
            "agent", [*(link(name, **QUICK) for name in pictures), link("steady"), port("switch")]
        )
        witness, absences = Witness(agent), []
        plant.play(pictures)
        for kill in range(kills):
            if absences:
                absences[-1][1] = int(time.time())
            _kill(agent, witness, MOMENTS[kill % len(MOMENTS)], chance)
            witness.check()
            absences.append([witness.stored_until, None])

        plant.play(dict.fromkeys(pictures, "."))
        absences[-1][1] = int(time.time())
        agent.start()
        calm = time.time() + 3
        wait_for(lambda: witness.scrape() or witness.judged_until > calm, every=0.5)
        agent.wait_until_all_up()
        assert agent.stop() == 0

        assert sorted(witness.check()) == sorted(witness.posted().values()), "stored and never posted"
        outages = agent.outages()
        assert {each.item for each in outages} <= pictures.keys()
        for name in (*pictures, "steady", "switch"):
            assert sum(each.down_seconds for each in outages if each.item == name) == agent.kinds(name).count(
                "down"
            )
        for start, end in absences:
            assert {*agent.kinds("steady", start, end), *agent.kinds("switch", start, end)} <= {"unmonitored"}
        assert "level=error" not in agent.log
    posted = len(witness.posted())
    repeated = len(agent.hook.bodies) - posted
    return Tally(len(outages), len(witness.logged()), posted, repeated, witness.scrapes, witness.most_lost)
