"""MQTT messages handed to the router of a `Rig`, in the ways that senders deliver them."""

import json
from collections import defaultdict

from agent.sources.mqtt.routing import Router
from tests.rig import START, item


def timed(name, **keys):
    topic = "links/{id}" if "{" in name else f"links/{name}"
    return item(name, mqtt={"broker": "b", "topic": topic, "timestamp": "ts"}, **keys)


def on_time(seconds, rng=None):
    """Each way of delivering gives pairs of the second of arrival and the second that was measured."""
    return [(at, at) for at in seconds]


def in_batches(seconds, rng=None, every=20):
    return [(at + every - 1 - at % every, at) for at in seconds]


def _backlogs(seconds, rng, newest_first):
    arrivals, seconds = [], list(seconds)
    while seconds:
        prompt, held = rng.randint(5, 30), rng.randint(1, 70)
        backlog = seconds[prompt : prompt + held]
        arrivals += on_time(seconds[:prompt])
        pace = rng.choice([4, 1000])
        order = backlog[::-1] if newest_first else backlog
        arrivals += [(backlog[-1] + 1 + index // pace, at) for index, at in enumerate(order)]
        seconds = seconds[prompt + held :]
    return sorted(arrivals, key=lambda pair: pair[0])


def oldest_first(seconds, rng):
    return _backlogs(seconds, rng, newest_first=False)


def newest_first(seconds, rng):
    return _backlogs(seconds, rng, newest_first=True)


def doubled(seconds, rng):
    again = [(arrival + rng.choice([0, 0, 7, 45]), at) for arrival, at in oldest_first(seconds, rng)]
    return sorted(oldest_first(seconds, rng) + again, key=lambda pair: pair[0])


WAYS = (on_time, in_batches, oldest_first, newest_first, doubled)


class Senders:
    def __init__(self, rig):
        self.rig, self._due, self._live = rig, defaultdict(list), None

    def plan(
        self,
        name,
        picture,
        arrivals,
        clock_off=0,
        payload=lambda picture, at: {"flr": int(picture[at] == "X")},
    ):
        for arrival, at in arrivals:
            self._due[arrival].append((name, {"ts": START + at + clock_off, **payload(picture, at)}))
        return self

    def run(self, until, commit=True):
        r = self.rig
        while r.now < until:
            if self._live is not r.live:
                self._live, self._router = r.live, Router(r.live.intake.channel(("mqtt", "b")))
                feeds = [feed for feed in r.live.intake.feeds.values() if feed.spec.source]
                self._router.watch(feeds, r.live.templates)
            for name, payload in self._due.pop(r.now, ()):
                self._router.deliver(f"links/{name}", json.dumps(payload).encode(), False, r.now, 10**6)
            r.wait(1)
        if commit:
            r.commit()
        return r
