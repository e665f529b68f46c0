"""`Feed.numbers` is a shortcut, and must take nothing that `Feed.sample` would take otherwise."""

import json
import math
import random

import pytest

from tests.agent.sources.inbox import Inbox
from tests.rig import START, item

BELOW = 2**32 - 2**20
RAWS = (0, -97, 2.5, BELOW - 1, BELOW, 2**32 - 97, 10**400, math.nan, math.inf, True, "7", None)


@pytest.mark.parametrize("seed", range(12))
def test_the_quick_way_gives_the_same_sample_or_none(seed, tmp_path):
    chance = random.Random(seed)
    keys = {"scale": chance.choice([1, 0.001, -0.1, -1]), "offset": chance.choice([0, 30, -1e6])}
    keys |= chance.choice([{}, {"valid_min": 0}, {"valid_max": 100}])
    parameters = {"level": keys, "state": {"good_if": 1}, "sentinel": {"ignore": 0}}
    text = json.dumps(
        {"brokers": {"b": {"url": "mqtt://192.0.2.1"}}, "items": [item("a", parameters=parameters)]}
    )
    inbox = Inbox(tmp_path, text, lambda: START)
    (feed,) = inbox.feeds
    plain = feed.plain(enumerate(parameters), below=BELOW)
    assert [key for key, *_ in plain] == ["level"]
    for raw in RAWS:
        feed.sample(0, raw)
        is_plain = type(raw) in (int, float) and raw < BELOW
        expected = {name: values for name, values in inbox.values().items() if is_plain}
        assert (feed.numbers({"level": raw}, plain, None), inbox.values()) == (bool(expected), expected)
