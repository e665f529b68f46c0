"""What a probe learns of the direction of loss, in the ledger and in the alert."""

import pytest

from tests.rig import START, item

LOSS = {"flr": {"unit": "ratio", "bad_above": 0.5}}


def lose(r, first, last, lost, backward):
    r.feed("a").lost_one_way(START + first, START + last, lost, backward)


def directions(r):
    r.commit()
    return [outage["direction"] for outage in r.document("a")["outages"]]


@pytest.mark.parametrize(
    ("seconds", "backward", "direction"),
    [(14, 0, "forward"), (10, 100, "backward"), (14, 3, "forward"), (14, 70, "both"), (14, None, None)],
)
def test_total_loss_gets_its_direction_once_the_path_is_back(rig, seconds, backward, direction):
    r = rig(item("a", parameters=LOSS))
    lose(r, 3, 3, 500, 250)
    r.play({"a": "." * 15 + "X" * seconds + "."})
    lose(r, 15, 15 + seconds, 10 * seconds, backward)
    lose(r, 16 + seconds, 16 + seconds, 500, 250)
    r.play({"a": "." * 15})
    assert directions(r) == [direction]
    assert r.alerts[-1].ends_at and r.alerts[-1].annotations.get("direction") == direction
    r.play({"a": "X" * 15 + "." * 15})
    r.stop()
    r.start()
    assert directions(r).count(direction) == (1 if direction else 2)


def test_partial_loss_has_its_direction_in_the_first_alert(rig):
    r = rig(item("a", parameters=LOSS))
    r.play({"a": "." * 15})
    for second in range(15, 30):
        r.play({"a": "X"})
        lose(r, second, second, 8, 8)
    r.play({"a": "." * 15})
    words = "Frames were lost on the way back from the far end."
    assert [alert.annotations["description"].count(words) for alert in r.alerts] == [1, 1]


def test_an_outage_of_delay_has_no_direction(rig):
    r = rig(item("a", parameters={"delay": {"unit": "ms", "bad_above": 0.5}}))
    r.play({"a": "." * 15 + "X" * 15})
    lose(r, 20, 20, 1, 0)
    r.play({"a": "." * 15})
    assert directions(r) == [None]
