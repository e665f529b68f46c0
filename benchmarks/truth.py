"""Seeded traces with known outages, through `holdoff replay` and through real Prometheus rules.

Prometheus gets every advantage: no scrape is lost, and each rule's threshold, `for` and `keep_firing_for`
are the best for the very traces that it is then scored on. A quick model of a rule does that search;
the figures come from promtool.
"""

import json
import re
import subprocess
import tempfile
from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.table import Table

from tests.processes import HOLDOFF
from tests.servers import need

LINKS = 50
SECONDS = 7200
EPOCH = 1_767_225_600
QUIET = 30
"""The least time between two events, so that it is plain which of them an alert is about."""


class Event(NamedTuple):
    start: int
    end: int
    outage: bool


class Link(NamedTuple):
    loss: np.ndarray
    events: list[Event]


class Score(NamedTuple):
    alerts: int
    missed: int
    needless: int
    """Alerts for a blip, and second alerts for an outage."""
    down_error: float
    """Of the total, as a share. Errors in opposite directions cancel here."""
    misplaced: int
    """Seconds called down that were up, or up that were down."""


@dataclass(frozen=True)
class Rule:
    step: int
    averaged: bool
    """Whether a scrape gives the mean loss since the last, as counters do, or the latest second's."""
    threshold: float = 0.5
    hold: int = 0
    keep: int = 0

    def scrapes(self, link):
        if not self.averaged:
            return link.loss[:: self.step]
        return np.convolve(link.loss, np.full(self.step, 1 / self.step))[: SECONDS : self.step].round(4)

    def __str__(self):
        source = "counters" if self.averaged else "gauge"
        return f"{self.step} s, {source} > {self.threshold}, for {self.hold}s, keep_firing_for {self.keep}s"


def event_shape(random):
    """Whether it is an outage, and which of its seconds are bad. The first and the last always are."""
    if random.random() < 0.8:
        return False, [True] * min(random.geometric(0.3), 9)
    bad = [True] * (10 + min(int(random.lognormal(2.7, 1.2)), 600))
    while random.random() < 0.3:
        bad += [False] * random.integers(1, 10) + [True] * random.integers(1, 30)
    return True, bad


def make_link(random):
    loss, events, start = np.zeros(SECONDS), [], 0
    while True:
        outage, bad = event_shape(random)
        start += QUIET + int(random.exponential(120))
        end = start + len(bad)
        if end > SECONDS - 120:
            return Link(loss, events)
        loss[start:end] = bad * random.uniform(0.6, 1, len(bad)).round(2)
        events.append(Event(start, end, outage))
        start = end


def score(links, spans_by_link):
    alerts = outages = caught = true_down = called_down = misplaced = 0
    for link, spans in zip(links, spans_by_link, strict=True):
        starts = [event.start for event in link.events]
        about = {link.events[bisect_right(starts, start) - 1] for start, _ in spans}
        true, called = np.zeros((2, SECONDS), bool)
        for start, end, outage in link.events:
            true[start:end] = outage
        for start, end in spans:
            called[start:end] = True
        alerts += len(spans)
        outages += sum(event.outage for event in link.events)
        caught += sum(event.outage for event in about)
        true_down += int(true.sum())
        called_down += int(called.sum())
        misplaced += int((true != called).sum())
    return Score(alerts, outages - caught, alerts - caught, called_down / true_down - 1, misplaced)


def modelled(rule, link):
    """When the rule would fire."""
    met = np.concatenate([[False], rule.scrapes(link) > rule.threshold, [False]])
    spans = []
    for start, end in (np.flatnonzero(np.diff(met)).reshape(-1, 2) * rule.step).tolist():
        if spans and start <= spans[-1][1]:
            spans[-1][1] = end + rule.keep
        elif start + rule.hold < end:
            spans.append([start + rule.hold, end + rule.keep])
    return spans


def tuned(links, step, averaged):
    """The rule with the fewest missed outages and needless alerts, and the one that misplaces least time."""
    waits = range(0, 61, step) if step > 1 else range(5, 14)
    thresholds = [round(0.05 * n, 2) for n in range(2, 15)] if averaged else [0.5]
    rules = [Rule(step, averaged, *choice) for choice in product(thresholds, waits, waits)]
    scores = {rule: score(links, [modelled(rule, link) for link in links]) for rule in rules}
    return (
        min(rules, key=lambda rule: (scores[rule].missed + scores[rule].needless, scores[rule].misplaced)),
        min(rules, key=lambda rule: scores[rule].misplaced),
    )


def through_prometheus(links, rule, folder):
    step, firing = f"{rule.step}s", 'ALERTS{alertstate="firing"}'
    changed = f"({firing} unless {firing} offset {step}) or ({firing} offset {step} unless {firing})"
    waits = {"for": f"{rule.hold}s", "keep_firing_for": f"{rule.keep}s"}
    rules = [
        {"alert": "Down", "expr": f"loss > {rule.threshold}", **waits},
        {"record": "edge", "expr": f'count_values by (link) ("at", timestamp({changed}))'},
    ]
    series = [
        {"series": f'loss{{link="{index}"}}', "values": " ".join(map(str, rule.scrapes(link)))}
        for index, link in enumerate(links)
    ]
    # promtool prints a result only where it is not the expected one, so none is expected.
    queries = [
        {"expr": f'count_over_time(edge{{link="{index}"}}[1d])', "eval_time": f"{SECONDS - rule.step}s"}
        for index in range(len(links))
    ]
    test = {"interval": step, "input_series": series, "promql_expr_test": queries}
    (folder / "rules.yml").write_text(json.dumps({"groups": [{"name": "truth", "rules": rules}]}))
    (folder / "test.yml").write_text(
        json.dumps({"rule_files": ["rules.yml"], "evaluation_interval": step, "tests": [test]})
    )
    run = subprocess.run(
        [need("promtool"), "test", "rules", folder / "test.yml"], capture_output=True, text=True
    )
    edges = [[] for _ in links]
    for at, index in re.findall(r'\{at="(\d+)", link="(\d+)"\}', run.stdout + run.stderr):
        edges[int(index)].append(int(at))
    if not any(edges):
        raise RuntimeError(f"promtool gave no alerts:\n{run.stdout}{run.stderr}")
    return [np.sort(times).reshape(-1, 2).tolist() for times in edges]


def through_holdoff(links, folder):
    rows = (
        f"{EPOCH + second},{index},{link.loss[second]}\n"
        for second in range(SECONDS)
        for index, link in enumerate(links)
    )
    (folder / "trace.csv").write_text("time,item,flr\n" + "".join(rows))
    run = subprocess.run([HOLDOFF, "replay", folder / "trace.csv", "--json"], capture_output=True, check=True)
    outages = {item["name"]: item["outages"] for item in json.loads(run.stdout)["items"]}

    def second(text):
        return int(datetime.fromisoformat(text).timestamp()) - EPOCH

    return [
        [[second(outage["start"]), second(outage["end"])] for outage in outages[str(index)]]
        for index in range(len(links))
    ]


def main():
    random = np.random.default_rng(1563)
    links = [make_link(random) for _ in range(LINKS)]
    events = [event for link in links for event in link.events]
    outages = [event.end - event.start for event in events if event.outage]
    print(
        f"{LINKS} links for {SECONDS} s: {len(events) - len(outages)} blips and {len(outages)} outages,"
        f" {sum(outages)} s down, median {np.median(outages):.0f} s"
    )
    rules = {
        f"Prometheus {rule} (best for {aim})": rule
        for setup in ((15, False), (15, True), (1, False))
        for aim, rule in zip(("alerts", "seconds"), tuned(links, *setup), strict=True)
    }
    table = Table(
        "", "alerts", "missed outages", "needless alerts", "error in down time", "seconds misplaced"
    )
    with tempfile.TemporaryDirectory() as folder:
        results = {"holdoff": through_holdoff(links, Path(folder))}
        results |= {name: through_prometheus(links, rule, Path(folder)) for name, rule in rules.items()}
    for name, spans in results.items():
        alerts, missed, needless, down_error, misplaced = score(links, spans)
        table.add_row(name, str(alerts), str(missed), str(needless), f"{down_error:+.1%}", str(misplaced))
    Console(width=180).print(table)


if __name__ == "__main__":
    main()
