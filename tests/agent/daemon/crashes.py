"""`kill -9` at seeded moments. Each run of a situation has its own broker, agent and ledger."""

import fcntl
import json
import os
import random
import shutil
import sqlite3
import struct
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from http.client import HTTPException
from itertools import count
from pathlib import Path
from signal import SIGCONT, SIGKILL, SIGSTOP

from ledger.formats import iso
from ledger.reader import LedgerReader
from tests.agent.daemon.forks import Forks
from tests.agent.daemon.plant import Plant, link, port
from tests.agent.daemon.witness import Witness, second
from tests.processes import fetch, wait_for

KILLS_A_RUN, MOST_EXTRA_KILLS = 25, 20
QUICKEST = {"down_after": "2s", "up_after": "2s"}
_TOKEN = "night-shift-token"
_SIGNED = {"Authorization": f"Bearer {_TOKEN}"}
_FLOCK = struct.Struct("hhqqi")
_WRITE_LOCK = 120
"""The byte of the WAL index that a writer locks; sqlite.org/walformat.html."""


def _is_writing(process, ledger):
    """Closing the index drops this process's own locks, so it must not have the ledger open."""
    with suppress(FileNotFoundError), Path(f"{ledger}-shm").open("rb") as index:
        asked = _FLOCK.pack(fcntl.F_RDLCK, os.SEEK_SET, _WRITE_LOCK, 1, 0)
        kind, *_, holder = _FLOCK.unpack(fcntl.fcntl(index, fcntl.F_GETLK, asked))
        return kind != fcntl.F_UNLCK and holder == process.pid
    return False


def _has_open(process, ledger):
    for descriptor in Path(f"/proc/{process.pid}/fd").glob("*"):
        with suppress(OSError):
            if descriptor.readlink() == ledger.resolve():
                return True
    return False


def _freeze(process):
    """So that what is seen of it still holds when it is killed. Returns whether it was still running."""
    process.send_signal(SIGSTOP)
    stat = Path(f"/proc/{process.pid}/stat")
    return wait_for(lambda: {*stat.read_text().rpartition(")")[2][1]} & {"T", "Z"}, every=0.001) == {"T"}


def _soon(condition, seconds):
    """Waits for it closely, but no longer than that."""
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.0003)


class Situation(ExitStack):
    """`kill` returns whether it hit the situation, and `finish` checks what must hold once all is calm."""

    def __init__(self, folder, forks, kills, seed):
        super().__init__()
        self.folder, self.forks, self.chance, self.tally = folder, forks, random.Random(seed), Counter()
        self._runs = 4 * (kills + MOST_EXTRA_KILLS)

    def picture(self, shortest, longest):
        return "".join(mark * self.chance.randint(shortest, longest) for mark in ".X" * self._runs)

    def lay_out(self, pictures, items, devices=(), **alerts):
        self.plant = self.enter_context(Plant(self.folder, pictures, devices))
        self.agent = self.plant.agent("agent", items, forks=self.forks)
        self.agent.config["alerts"] |= alerts
        self.agent.configure(self.agent.config | {"lateness": "2s", "web": {"token": _TOKEN}})
        self.pictures, self.witness, self.began = pictures, Witness(self.agent), self.plant.play(pictures)

    def watch(self, seconds):
        until = time.monotonic() + seconds
        self.witness.scrape()
        while (left := until - time.monotonic()) > 0:
            time.sleep(min(left, 0.7))
            self.witness.scrape()

    def live(self):
        """Starts the agent, and returns at a moment of one of four kinds."""
        agent, moment = self.agent, self.chance.choice(["log", "webhook", "commit", "any", "any"])
        agent.start()
        self.watch(self.chance.uniform(0, 8) if moment == "any" else self.chance.uniform(3, 5))
        told = agent.log_path.stat().st_size, len(agent.hook.requests)
        if moment == "log":
            _soon(lambda: agent.log_path.stat().st_size > told[0], 3)
        elif moment == "webhook":
            _soon(lambda: len(agent.hook.requests) > told[1], 3)
        elif moment == "commit":
            _soon(lambda: _is_writing(agent.child, agent.ledger), 3)

    def strike(self, process):
        """Returns whether that was within a transaction."""
        assert _freeze(process), "it ended by itself"
        is_writing = _is_writing(process, self.agent.ledger)
        process.kill()
        assert process.wait() == -SIGKILL
        self.tally["within a transaction"] += is_writing
        return is_writing

    def calm(self):
        """Starts the agent, and lets every link recover."""
        calm = self.plant.play(dict.fromkeys(self.pictures, ".")) + 2
        self.agent.start()
        wait_for(lambda: self.witness.scrape() or self.witness.judged_until > calm, every=0.5)
        self.agent.wait_until_all_up()

    def stop(self):
        """Returns what `Witness.check` does."""
        agent, witness = self.agent, self.witness
        wait_for(lambda: not agent.get("/api/v1/alerts")["alerts"], what="every alert to end")
        wait_for(
            lambda: not any(v for k, v in agent.scrape().items() if "backlog" in k), what="the last webhook"
        )
        assert agent.stop() == 0
        assert "level=error" not in agent.log
        events = {body["id"]: body for body in agent.hook.bodies}
        told = Counter((body["alert_id"], body["status"]) for body in events.values())
        assert all(told[id, "firing"] == told[id, "resolved"] == 1 for id, _ in told), "an alert is unpaired"
        with LedgerReader(agent.ledger) as history:
            raw = history.counters()
        assert (raw.up + raw.down + raw.unmonitored == raw.until - raw.first).all()
        self.tally.update(
            {
                "log lines": len(witness.logged()),
                "webhook events": len(events),
                "posted again": len(agent.hook.bodies) - len(events),
                "scrapes": witness.scrapes,
                "answered corrections": len(witness.corrections),
            }
        )
        return witness.check()

    def play(self, kills):
        """It goes on beyond `kills` until one has hit, since on a busy machine the first few may all miss."""
        self.prepare()
        for done in range(kills + MOST_EXTRA_KILLS):
            if done < kills or not self.tally["hits"]:
                hit = self.kill()
                self.tally.update(kills=1, hits=hit)
        self.finish()
        return self.tally


class Incidents(Situation):
    """Each site has a root, two items that fail with it, and one that falls silent behind it."""

    def prepare(self):
        pictures, items = {}, []
        for site in (f"site{n}" for n in range(6)):
            pictures[site] = self.picture(3, 8)
            pictures[f"{site}-far"] = pictures[site].replace("X", "_")
            # On one topic, so that no start or stall can put them out of step.
            root = link(site, stamped=False, labels={"site": site}, **QUICKEST)
            items += [root, *(root | {"name": f"{site}-{n}", "depends_on": site} for n in (1, 2))]
            items.append(
                link(
                    f"{site}-far",
                    stamped=False,
                    labels={"site": site},
                    depends_on=site,
                    grace="1h",
                    down_after="1m",
                )
            )
        self.lay_out(pictures, items, incidents={"separate_by": ["site"]})

    def kill(self):
        self.live()
        self.strike(self.agent.child)
        assert max(self.witness.check()[1].values(), default=0) <= 1, "an incident alerted twice"
        with LedgerReader(self.agent.ledger) as history:
            return any(len(each.outages) > 1 for each in history.incidents(ongoing=True))

    def finish(self):
        self.calm()
        _, alerts = self.stop()
        assert {*alerts.values()} == {1}, f"not one alert for each incident: {alerts}"
        with LedgerReader(self.agent.ledger) as history:
            assert {len(each.outages) for each in history.incidents()} == {3}, "an incident was split"
        self.tally["incidents"] = len(alerts)


class Backfill(Situation):
    """In each life, every sender drains a backlog. Half of them also lose their telemetry now and then."""

    BEFORE, BACKLOG = 20, 40

    def prepare(self):
        self.truths = {f"link{n}": "." * 5 + self.picture(4, 9) for n in range(8)}
        pictures = dict(self.truths)
        for name in list(pictures)[::2]:
            lost = self.picture(4, 12)
            pictures[name] = "".join(
                "_" if gone == "X" else mark for mark, gone in zip(pictures[name], lost, strict=False)
            )
        self.lay_out(pictures, [link(name, interval="1s", **QUICKEST) for name in pictures])
        self.filled = {name: {} for name in pictures}
        """By second, the true states that the API has shown as filled in."""

    def truth(self, name, at):
        return "down" if self.truths[name][max(at - self.began, 0)] == "X" else "up"

    def drain(self, name, start, end):
        for at in range(max(start, self.began - self.BEFORE), end):
            self.plant.send(f"links/{name}/perf", {"flr": int(self.truth(name, at) == "down"), "ts": at})

    def note_filled(self):
        for each in self.agent.get("/api/v1/corrections?limit=40")["corrections"]:
            seconds = range(second(each["from"]), second(each["to"]))
            # A shorter one, or a wrong one, comes of half a backlog, and the other half may change it.
            if len(seconds) > 3 and {self.truth(each["item"], at) for at in seconds} == {each["as"]}:
                self.filled[each["item"]] |= dict.fromkeys(seconds, each["as"])

    def states(self):
        with LedgerReader(self.agent.ledger) as history:
            periods = {name: history.periods(name) for name in self.truths}
        return {
            name: {at: each.state for each in own for at in range(each.start, each.end)}
            for name, own in periods.items()
        }

    def start(self):
        self.agent.start()
        wait_for(lambda: self.agent.scrape()["holdoff_samples_total"], what="the subscription")

    def kill(self):
        self.start()
        sent, lasts = {}, self.chance.uniform(1, 7)
        for name in self.chance.sample(list(self.truths), len(self.truths)):
            sent[name] = int(time.time()) - 4
            self.drain(name, sent[name] - self.BACKLOG, sent[name])
            self.watch(lasts / len(self.truths))
            self.note_filled()
        if self.chance.random() < 0.5:
            _soon(lambda: _is_writing(self.agent.child, self.agent.ledger), 1)
        self.strike(self.agent.child)
        self.witness.check()
        for name, states in self.states().items():
            lost = {at: state for at, state in self.filled[name].items() if states.get(at, state) != state}
            assert not lost, f"filled in and lost: {name} {lost}"
        with closing(sqlite3.connect(f"file:{self.agent.ledger}?mode=ro", uri=True)) as db:
            query = "SELECT name, max(start) FROM verdicts JOIN items ON id = item WHERE late GROUP BY item"
            stored = dict(db.execute(query))
        return any(stored.get(name, 0) < end for name, end in sent.items())

    def finish(self):
        """Once all has been sent again, every second is as it truly was."""
        end = int(time.time()) - 4
        self.calm()
        for name in self.truths:
            self.drain(name, 0, end)
        seconds = range(self.began - self.BEFORE, end - 4)

        def wrong():
            states = self.states()
            return {
                (name, at - self.began, states[name].get(at))
                for name in states
                for at in seconds
                if states[name].get(at) != self.truth(name, at)
            }

        with suppress(AssertionError):
            wait_for(lambda: not wrong(), every=0.5)
        self.stop()
        assert not wrong(), f"not as it truly was: {sorted(wrong())}"
        self.tally["seconds shown as filled"] = sum(map(len, self.filled.values()))


class Corrections(Situation):
    """Corrections are posted and withdrawn without a pause, while links fail and recover."""

    def prepare(self):
        pictures = {f"link{n}": self.picture(1, 6) for n in range(12)}
        items = [link(name, stamped=False, **QUICKEST) for name in pictures]
        items += [link(name, stamped=False) for name in ("steady", "corrected")]
        self.lay_out(pictures | {"steady": ".", "corrected": "."}, [*items, port("switch")], ["switch"])
        self.reasons, self.absences = (f"number {n}" for n in count()), []
        self.agent.start()
        self.first = second(self.agent.item("corrected")["first"])
        wait_for(lambda: time.time() > self.first + 2)
        assert self.agent.stop() == 0

    def request(self, chance):
        start = chance.randrange(self.first, int(time.time()) - 1)
        state = chance.choice(["up", "down", "unmonitored"])
        return {
            "item": "corrected",
            "from": iso(start),
            "to": iso(start + 1),
            "as": state,
            "reason": next(self.reasons),
        }

    def post(self, chance, under_way):
        """Sets `under_way` after a few answers. Returns whether the agent died over a request."""
        url, told = f"{self.agent.url}/api/v1/corrections", self.witness.corrections
        try:
            for to_come in count(chance.randint(1, 4), -1):
                if not to_come:
                    under_way.set()
                status, text = fetch(url, self.request(chance), _SIGNED)
                assert status == 201, text
                told[(id := json.loads(text)["id"])] = json.loads(text)
                if chance.random() < 0.3:
                    status, text = fetch(f"{url}/{id}/withdraw", {"reason": "mistaken"}, _SIGNED)
                    assert status == 200, text
                    told[id] = json.loads(text)
        except (OSError, HTTPException) as error:
            return not isinstance(getattr(error, "reason", error), ConnectionRefusedError)

    def kill(self):
        if self.absences:
            self.absences[-1][1] = int(time.time())
        self.live()
        with ThreadPoolExecutor(1) as pool:
            under_way = threading.Event()
            posting = pool.submit(self.post, random.Random(self.chance.random()), under_way)
            try:
                wait_for(lambda: under_way.is_set() or posting.done(), every=0.005)
                time.sleep(self.chance.uniform(0, 0.15))
                if self.chance.random() < 0.5:
                    _soon(lambda: _is_writing(self.agent.child, self.agent.ledger), 1)
                self.strike(self.agent.child)
            finally:
                self.agent.child.kill()
        self.witness.check()
        self.absences.append([self.witness.stored_until, None])
        return posting.result()

    def finish(self):
        agent = self.agent
        if self.absences:
            self.absences[-1][1] = int(time.time())
        self.calm()
        edges, _ = self.stop()
        assert sorted(edges) == sorted(self.witness.posted().values()), "stored and never posted"
        for start, end in self.absences:
            assert {*agent.kinds("steady", start, end), *agent.kinds("switch", start, end)} <= {"unmonitored"}
        outages = agent.outages()
        for name in (*(name for name in self.pictures if name != "corrected"), "switch"):
            assert sum(each.down_seconds for each in outages if each.item == name) == agent.kinds(name).count(
                "down"
            )
        with LedgerReader(agent.ledger) as history:
            in_force = {
                each.start: each.state for each in history.corrections()[::-1] if not each.withdrawn_by
            }
            assert in_force == {at: history.periods("corrected", at, at + 1)[0].state for at in in_force}


class Command(Corrections):
    """It is `holdoff correct` that is killed, while it has the file of a running agent open."""

    def prepare(self):
        super().prepare()
        self.agent.start()

    def run_command(self):
        wanted, answer = self.request(self.chance), self.folder / "answer"
        answer.unlink(missing_ok=True)
        flags = [part for key in ("from", "to", "as", "reason") for part in (f"--{key}", wanted[key])]
        return self.forks.run(
            ["correct", wanted["item"], *flags, "--ledger", self.agent.ledger, "--json"], answer
        )

    def note_answer(self, command):
        assert command.wait() == 0, (self.folder / "answer").read_text()
        told = json.loads((self.folder / "answer").read_text())
        self.witness.corrections[told["id"]] = told

    def kill(self):
        """A command that ends before the kill is one more answer."""
        ledger, aim = self.agent.ledger, self.chance.choice([_has_open, _is_writing])
        self.note_answer(self.run_command())
        for _ in range(200):
            command = self.run_command()
            answer = self.folder / "answer"
            _soon(lambda: aim(command, ledger) or (answer.exists() and answer.stat().st_size), 30)  # noqa: B023
            time.sleep(self.chance.uniform(0, 0.01) * (aim is _has_open))
            if _freeze(command) and _has_open(command, ledger):
                self.strike(command)
                self.witness.scrape()
                self.witness.check()
                return True
            command.send_signal(SIGCONT)
            self.note_answer(command)
            aim = _has_open
        raise AssertionError("no command could be caught with the ledger open")

    def finish(self):
        assert self.agent.stop() == 0
        super().finish()


class Migration(Situation):
    """The sample of format 1, with a long past, is migrated by an agent's start."""

    OUTAGES = 20_000
    _PAST = f"""
        CREATE TEMP TABLE past AS
            WITH RECURSIVE n(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM n LIMIT {OUTAGES})
            SELECT n, (SELECT first FROM accounts WHERE item = 1) - 100 * n start FROM n;
        INSERT INTO periods SELECT NULL, 1, 1, start, start + 20 FROM past;
        INSERT INTO outages SELECT NULL, 1, start, 0, '["flr"]', NULL, start + 20, start + 19, 20, 1
            FROM past;
        UPDATE accounts SET first = first - 100 * {OUTAGES}, up = up + 80 * {OUTAGES},
            down = down + 20 * {OUTAGES}, failures = failures + {OUTAGES} WHERE item = 1;"""
    _OLD_ROWS = (
        "SELECT count(*), sum(id * (start + end)), sum(down_seconds), group_concat(notes) FROM outages",
        "SELECT count(*), sum(id * start), sum(id * end) FROM periods WHERE kind = 1",
        "SELECT item, first, failures FROM accounts WHERE item < 4",
        "SELECT * FROM maintenance",
    )

    def prepare(self):
        self.lay_out({"a": ".", "b": "."}, [link(name, stamped=False) for name in "ab"])
        self.old = shutil.copy(Path(__file__).parents[2] / "ledger/format-1.db", self.folder / "old.db")
        with closing(sqlite3.connect(self.old)) as db:
            db.executescript(f"{self._PAST} PRAGMA journal_mode = WAL;")
        _, self.rows = self.read(self.old)
        self.restore()

    def restore(self):
        for path in self.agent.folder.glob("*holdoff.db*"):
            path.unlink()
        shutil.copy(self.old, self.agent.ledger)

    def read(self, path):
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
            assert db.execute("PRAGMA quick_check").fetchall() == [("ok",)]
            (format,) = db.execute("PRAGMA user_version").fetchone()
            columns = {name for _, name, *_ in db.execute("PRAGMA table_info(accounts)")}
            assert ("upstream" in columns) == (format == 2), "the ledger is half migrated"
            return format, [db.execute(query).fetchall() for query in self._OLD_ROWS]

    def check(self):
        """Returns the ledger's format."""
        format, rows = self.read(self.agent.ledger)
        assert rows == self.rows, "the migration changed the record"
        copies = list(self.agent.folder.glob("holdoff.db.format-*"))
        assert len(copies) <= 1 and (copies or format == 1), f"the old copies are {copies}"
        assert all(self.read(copy) == (1, self.rows) for copy in copies)
        return format

    def kill(self):
        """During the trial, the copy or the migration itself. Half the time, the next start is not killed."""
        agent, moment = self.agent, self.chance.choice(["trial", "copy", *["migration"] * 4])
        agent.launch()
        reached = {
            "trial": lambda: _has_open(agent.child, agent.ledger),
            "copy": lambda: any(agent.folder.glob(".holdoff.db.format-1*")),
            "migration": lambda: _is_writing(agent.child, agent.ledger),
        }
        size = agent.log_path.stat().st_size
        _soon(lambda: reached[moment]() or reached["migration"]() or agent.log_path.stat().st_size > size, 60)
        time.sleep(self.chance.uniform(0, 0.04))
        self.strike(agent.child)
        hit = self.check() == 1
        if not hit or self.chance.random() < 0.5:
            self.finish()
            self.restore()
        return hit

    def finish(self):
        agent = self.agent
        agent.start()
        assert agent.item("b")["failures"] == self.OUTAGES + 1
        assert agent.stop() == 0 and "level=error" not in agent.log
        assert self.check() == 2
        assert not any(agent.folder.glob(".holdoff.db*")), "half a copy was left behind"
        self.tally["finished migrations"] += 1


SHARES = {Incidents: 0.3, Backfill: 0.25, Corrections: 0.15, Command: 0.1, Migration: 0.2}


def crash_repeatedly(folder, kills, seed, at_once=12):
    """`kills` is by situation. Returns a tally for each; the folder of a run that fails is named."""
    runs = [
        (kind, f"{kind.__name__.lower()}-{seed}-{done}", min(KILLS_A_RUN, wanted - done))
        for done in range(0, max(kills.values()), KILLS_A_RUN)
        for kind, wanted in kills.items()
        if done < wanted
    ]

    def run(kind, name, kills):
        try:
            with kind(folder / name, forks, kills, name) as situation:
                return situation.play(kills)
        except Exception as error:
            error.add_note(f"in {folder / name}")
            raise

    with Forks() as forks, ThreadPoolExecutor(at_once) as pool:
        outcomes = [(each[0], pool.submit(run, *each)) for each in runs]
    if errors := [outcome.exception() for _, outcome in outcomes if outcome.exception()]:
        raise BaseExceptionGroup(f"{len(errors)} of {len(runs)} runs failed", errors)
    return {kind: sum((each.result() for its, each in outcomes if its is kind), Counter()) for kind in kills}
