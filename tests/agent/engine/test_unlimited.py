"""Parameters that are only shown."""

import logging

import pytest

from agent.engine.intake import Late
from tests.rig import START, item

SIGNAL, NOISE = {"ignore": 0, "bad_below": -90}, {"ignore": 0}


def radio(rig, signal, levels):
    r = rig(item("a", parameters={"signal": signal, "noise": NOISE}))
    for level in levels:
        if level is not None:
            r.feed("a").sample(0, level)
        r.feed("a").sample(1, -96)
        r.wait(1)
    return r


@pytest.mark.parametrize("nothing", [0, None])
@pytest.mark.parametrize("signal", [SIGNAL, {"ignore": 0, "good_if": -60}])
def test_a_parameter_with_no_limit_makes_no_second_good(rig, signal, nothing):
    r = radio(rig, signal, [-60] * 3 + [nothing] * 20 + [-60] * 5)
    assert (r.verdicts["a"], r.transitions) == ("...." + "?" * 19 + "...", [])


@pytest.mark.parametrize(
    "signal", [NOISE, {"bad_if": "offline", "hold": "forever"}], ids=["none", "last will"]
)
def test_without_any_periodic_limit_a_value_is_good(rig, signal):
    assert radio(rig, signal, [None] * 7).verdicts["a"] == "....."


@pytest.mark.parametrize(("parameter", "filled"), [(0, True), (1, False)])
def test_nor_does_it_when_it_comes_late(rig, parameter, filled):
    r = radio(rig, SIGNAL, [-60] * 3 + [None] * 30)
    for second in range(5, 25):
        r.feed("a").sample(parameter, -60, Late(START + second))
    r.wait(1)
    assert bool(r.live.backfill.due(everything=True)) == filled


@pytest.mark.parametrize("level", [logging.INFO, logging.DEBUG])
def test_sentinels_leave_the_log_room_for_warnings(rig, caplog, level):
    caplog.set_level(level, "holdoff")
    r = rig(*(item(f"r{n}", parameters={"signal": SIGNAL}) for n in range(25)))
    for n in range(25):
        r.feed(f"r{n}").sample(0, 0)
    r.feed("r0").sample(0, "garbage")
    (warning,) = (record for record in caplog.records if record.levelno == logging.WARNING)
    assert ("garbage" in warning.message, "suppressed" in warning.fields) == (True, False)
