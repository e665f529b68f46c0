"""Passing over the seconds between slow samples gives what judging each of them gives."""

import random

import pytest

from agent.offline.replay import recording
from ledger.reader import LedgerReader
from tests.agent.offline.replay.pictures import START, table

CONFIG = """
profiles:
  radio: {parameters: {rx: {bad_below: -60, warn_below: -50}, link: {good_if: up, hold: %s}}}
items:
  - {name: a, profile: radio, interval: 5m}
  - {name: b, profile: radio, interval: 5m, down_after: 10m, up_after: 40s}
  - {name: c, profile: radio, interval: 5m, mk: {m: 2, k: 3, fails: true}, down_after: 20m}
systems:
  - {name: two, at_least: 2, of: [a, b, c]}
maintenance:
  - {items: a, start: "2026-01-01T01:00:00Z", duration: 50m}
"""


def _trace(seed):
    chance, body = random.Random(seed), []
    for item in "abc":
        for at in range(chance.randrange(5), 40 - chance.randrange(5)):
            rx = chance.choices(["-40", "-55", "-70", ""], [20, 1, 4, 2])[0]
            link = chance.choices(["up", "down", ""], [10, 1, 3])[0]
            if chance.random() > 0.1:
                body.append(f"{START + at * 300 + chance.choice([0, 0, 1, 70])},{item},{rx},{link}")
    return table("time,item,rx,link", body)


@pytest.mark.parametrize("seed", range(6))
def test_the_result_is_that_of_judging_every_second(replay, monkeypatch, tmp_path, seed):
    def run(ledger):
        flags = ["--ledger", tmp_path / ledger] if seed % 2 else []
        items = replay(_trace(seed), *flags, config=CONFIG % ["8m", "forever", "2m"][seed % 3]).json["items"]
        for item in items:
            for outage in item["outages"]:
                if flags:
                    with LedgerReader(tmp_path / ledger) as history:
                        outage["evidence"] = repr(history.evidence(outage["id"]))
                del outage["id"]
        return items

    monkeypatch.setattr(recording, "_CELLS_A_BLOCK", 1000)
    passed_over, steady_until = [], recording.Recording._steady_until

    def watched(self, upcoming):
        passed_over.append(max((end := steady_until(self, upcoming)) - self._engine.judged_until, 0))
        return end

    monkeypatch.setattr(recording.Recording, "_steady_until", watched)
    quick = run("quick.db")
    monkeypatch.setattr(recording.Recording, "_steady_until", lambda self, upcoming: 0)
    assert quick == run("plain.db")
    assert sum(passed_over) > 500
    assert sum(len(item["outages"]) for item in quick) > 3
