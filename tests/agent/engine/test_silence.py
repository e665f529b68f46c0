"""What a silent second is, case by case as in docs/silence.md. The last two seconds are still open."""

import pytest

from agent.engine.intake import NoDataReason
from detectors.verdicts import Reason
from tests.rig import START, item

STATE = {"flr": {"bad_above": 0.5, "hold": "forever"}}
WILL = {"flr": {"bad_above": 0.5}, "online": {"topic": "will", "good_if": "online", "hold": "forever"}}


@pytest.mark.parametrize(
    ("keys", "sent", "judged"),
    [
        ({}, "..-..-..", "......"),
        ({}, "...-------", "....XXXX"),
        ({}, "----------", "????????"),
        ({}, "..!!!!!!..--", "...?????.."),
        ({"on_silence": "unmonitored"}, "...-------", "....????"),
        ({"interval": "4s"}, ".--------------", "......????XXX"),
        ({"interval": "4s"}, ".-------.---.--", "......??....."),
        ({"parameters": {"flr": {"bad_above": 0.5, "hold": "1s"}}}, "..-..-----", "..?..?XX"),
    ],
)
def test_pictures(rig, keys, sent, judged):
    r = rig(item("a", **keys))
    r.play({"a": sent})
    assert r.verdicts["a"] == judged


def test_an_item_never_heard_is_unknown_for_ever(rig):
    r = rig(item("a"), grace="1s")
    r.wait(100)
    r.commit()
    assert (r.document("a")["state"], r.document("a")["unmonitored_seconds"]) == ("unknown", 98)
    assert r.snapshot.reason[0] == Reason.NEVER_HEARD


def test_silence_is_an_outage_with_that_cause(rig):
    r = rig(item("a"))
    r.play({"a": "." * 5 + "-" * 20 + "." * 13})
    assert r.transitions == [("a", "down", 6), ("a", "up", 25)]
    assert r.document("a")["outages"][0]["causes"] == ["silence"]


def test_a_lost_broker_makes_no_outage_and_its_return_starts_the_grace(rig):
    r = rig(item("a"), item("b"), grace="20s")
    r.play({"a": ".....", "b": "."})
    r.broker_alive = False
    r.wait(30)
    r.broker_alive = True
    r.live.intake.channel(("mqtt", "b")).resubscribed()
    r.play({"a": "-" * 15 + "." * 20, "b": "-"})
    assert r.verdicts["a"] == "." * 6 + "?" * 44 + "." * 18
    assert r.verdicts["b"] == "." * 6 + "?" * 49 + "X" * 13


def test_after_a_restart_an_item_has_its_grace_or_its_intervals(rig):
    r = rig(item("a"), item("slow", interval="20s"), grace="15s")
    r.play({"a": ".....", "slow": ".-"})
    r.stop()
    r.now += 100
    r.start()
    r.wait(70)
    assert r.verdicts["a"][105:].index("X") == 15
    assert r.verdicts["slow"][105:].index("X") == 50


@pytest.mark.parametrize("lost", [3, 8, 60, 10 * 365 * 86400])
def test_a_stall_or_a_step_forward_is_unmonitored(rig, lost):
    r = rig(item("a"))
    r.play({"a": "." * 10})
    r.jump(lost)
    r.play({"a": "-" + "." * 11})
    r.commit()
    seen = r.document("a")
    assert (seen["up_seconds"], seen["unmonitored_seconds"], seen["blips"], seen["failures"]) == (
        20,
        lost,
        0,
        0,
    )


def test_after_a_step_back_no_second_is_judged_twice(rig):
    r = rig(item("a"))
    r.play({"a": "." * 30})
    r.jump(-20)
    r.play({"a": "X" * 18 + "." * 14})
    assert r.verdicts["a"] == "." * 40
    assert r.live.intake.rejected["too_late"] == 18


@pytest.mark.parametrize("excuse", list(NoDataReason))
def test_an_excused_silence_is_unmonitored(rig, excuse):
    r = rig(item("a"))
    r.play({"a": "..."})
    for _ in range(20):
        r.feed("a").excuse(excuse, "why")
        r.wait(1)
    assert r.verdicts["a"] == "...." + "?" * 17
    assert Reason(r.snapshot.reason[0]).name == excuse.name


def test_a_missing_cause_cannot_end_an_outage(rig):
    r = rig(item("a", parameters={"flr": {"bad_above": 0.5}, "rx": {"bad_below": -60}}))
    for mark in "X" * 12 + "-" * 20 + "." * 13:
        r.feed("a").sample(1, -50)
        r.play({"a": mark})
    assert r.verdicts["a"] == "X" * 13 + "?" * 19 + "." * 11
    assert r.transitions == [("a", "down", 0), ("a", "up", 32)]


def test_a_last_will_is_bad_at_once_but_not_when_the_broker_went_with_it(rig):
    r = rig(item("a", parameters=WILL, interval="20s"))
    r.feed("a").sample(1, "online")
    r.play({"a": ".----"})
    r.feed("a").sample(1, "offline")
    r.wait(3)
    r.feed("a").sample(1, "online")
    r.wait(3)
    r.broker_alive = False
    r.feed("a").sample(1, "offline")
    r.wait(25)
    assert r.verdicts["a"] == ".....XXX" + "." * 22 + "????"


def test_a_value_held_for_ever_needs_a_living_broker_and_does_not_outlast_a_reconnection(rig):
    r = rig(item("a", parameters=STATE), grace="1s")
    r.play({"a": "." + "-" * 19})
    r.broker_alive = False
    r.wait(5)
    r.broker_alive = True
    r.live.intake.channel(("mqtt", "b")).resubscribed()
    r.play({"a": "-" * 10 + "." + "-" * 6})
    assert r.verdicts["a"] == "." * 20 + "?" * 15 + "." * 5


def test_children_behind_a_failed_parent_are_unreachable_until_their_grace_has_passed(rig):
    r = rig(
        item("p"),
        item("c", depends_on="p"),
        item("g", depends_on="c"),
        item("dead", depends_on="p"),
        grace="30s",
    )
    back = "....." + "-" * 50 + "." * 30
    r.play({"p": "....." + "-" * 20 + ".", "c": back, "g": back, "dead": ".....-"})
    assert r.transitions == [("p", "down", 6), ("p", "up", 25), ("dead", "down", 65)]
    assert r.verdicts["c"] == r.verdicts["g"] == "." * 6 + "?" * 49 + "." * 28


def test_a_child_is_unreachable_only_if_all_its_parents_have_failed(rig):
    r = rig(item("p"), item("q"), item("c", depends_on=["p", "q"]))
    r.play({"p": "...X", "q": "." * 20, "c": "...-"})
    assert ("c", "down", 4) in r.transitions


def test_a_child_that_is_heard_is_judged_whatever_its_parent_does(rig):
    r = rig(item("p"), item("c", depends_on="p"))
    r.play({"p": "X" * 20, "c": "...X"})
    assert ("c", "down", 3) in r.transitions


def test_a_noisy_parent_does_not_hide_a_dead_child(rig):
    r = rig(item("p"), item("c", depends_on="p"), grace="30s")
    r.play({"p": ("." * 19 + "X") * 6, "c": "." * 15 + "-"})
    assert [name for name, *_ in r.transitions] == ["c"]


def test_children_wait_for_the_silence_of_a_slower_parent(rig):
    r = rig(item("p", interval="5s"), item("c", depends_on="p"))
    r.play({"p": "." + "-" * 40, "c": ".-"})
    assert [name for name, *_ in r.transitions] == ["p"]


def test_a_grandchilds_grace_runs_from_its_own_parents_return(rig):
    r = rig(item("g"), item("p", depends_on="g"), item("c", depends_on="p"))
    r.play({"g": "..." + "-" * 30 + "." * 120, "p": "..." + "-" * 90 + ".", "c": "..." + "-" * 120 + "."})
    assert {name for name, *_ in r.transitions} == {"g"}


def test_children_wait_for_the_silence_of_a_slower_member_of_their_parent(rig):
    r = rig(item("p", interval="6s"), item("c", depends_on="s"), systems=[{"name": "s", "series": ["p"]}])
    r.play({"p": "." + "-" * 40, "c": ".-"})
    assert {name for name, *_ in r.transitions} == {"p", "s"}


def test_the_last_of_a_seconds_samples_stands_on_and_the_worst_is_shown(rig):
    r = rig(item("a", parameters=STATE))
    r.feed("a").sample(0, 1.0)
    r.play({"a": ".--"})
    assert (r.snapshot.bad[0], r.snapshot.values[0]) == (True, 1)
    r.wait(3)
    assert r.verdicts["a"] == "X..."


def test_a_change_is_not_lost_while_the_clock_is_behind(rig):
    r = rig(item("a", parameters=STATE))
    r.play({"a": "." + "-" * 39})
    r.jump(-30)
    r.play({"a": "X" + "-" * 45})
    assert r.transitions == [("a", "down", 38)]


def test_a_change_is_not_lost_in_a_stall(rig):
    r = rig(item("a", parameters=STATE))
    r.play({"a": ".----"})
    r.now += 60
    r.feed("a").sample(0, 1.0, at=START + 30)
    r.wait(15)
    assert r.transitions == [("a", "down", 66)]


def test_a_retained_last_will_after_a_reconnection_has_the_grace(rig):
    r = rig(item("back", parameters=STATE), item("dead", parameters=STATE), grace="40s")
    r.play({"back": ".----", "dead": ".-"})
    r.live.intake.channel(("mqtt", "b")).resubscribed()
    r.play({"back": "X" + "-" * 30 + "." + "-" * 30, "dead": "X-"})
    assert r.transitions == [("dead", "down", 45)]


def test_brief_stalls_do_not_hide_a_dead_slow_item(rig):
    r = rig(item("a", interval="20s"))
    r.play({"a": "."})
    for _ in range(6):
        r.wait(40)
        r.jump(2)
    assert [state for _, state, _ in r.transitions] == ["down"]


def test_a_long_stall_leaves_a_slow_item_time_to_be_heard_again(rig):
    r = rig(item("a", interval="20s"))
    r.play({"a": "."})
    r.jump(600)
    r.play({"a": "-" * 19 + "." + "-" * 10})
    assert "X" not in r.verdicts["a"]


def test_the_log_says_once_what_has_never_been_heard(rig, caplog):
    r = rig(item("a"), item("r-{id}"))
    r.wait(100)
    assert caplog.messages == [
        "never heard, so unmonitored: nothing has come on links/a",
        "the pattern r-{id} has found no item: nothing has come on links/r-{id}",
    ]


def test_a_pattern_that_finds_nothing_raises_an_alert_until_it_does(rig):
    r = rig(item("r-{id}"))
    r.wait(140)
    r.play({"r-1": "....."})
    assert [each[:2] for each in r.told()] == [("HoldoffUnobserved", "b")] * 2


def test_a_system_can_be_a_parent(rig):
    systems = [{"name": "s", "parallel": ["p", "q"]}]
    r = rig(item("p"), item("q"), item("c", depends_on="s"), systems=systems)
    r.play({"p": "...X", "q": "..." + "X" * 20, "c": "...-"})
    assert sorted(name for name, *_ in r.transitions) == ["p", "q", "s"]
    assert r.document("s")["outages"][0]["causes"] == ["p", "q"]
