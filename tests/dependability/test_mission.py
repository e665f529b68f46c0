import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import dependability as d


def spans(trace, mark):
    return [(second, second + 1) for second, state in enumerate(trace) if state == mark]


def by_trying(trace, length, succeeds):
    """Tries starts a quarter and three quarters into each second, on a trace cut into quarters."""
    fine = "".join(state * 4 for state in trace)
    starts = [t for t in range(1, len(fine) - 4 * length, 2) if "?" not in fine[t : t + 4 * length]]
    return sum(succeeds(fine, t) for t in starts) / len(starts)


@settings(max_examples=60)
@given(st.text(".....XXX?", max_size=40), st.integers(1, 4), st.integers(0, 4))
def test_each_index_agrees_with_trying_every_start(tail, task, slack):
    trace, within = "...XX...." + tail, task + slack
    up, down = spans(trace, "."), spans(trace, "X")

    def unbroken(fine, t):
        return "." * 4 * task in fine[t : t + 4 * within]

    def gathered(fine, t):
        return fine[t : t + 4 * within].count(".") >= 4 * task

    def tolerant(fine, t):
        long = [run.span() for run in re.finditer("X+", fine) if len(run[0]) > 4 * slack]
        return not any(start < t + 4 * task and t < end for start, end in long)

    assert d.mission_unbroken(up, down, task, within) == approx(by_trying(trace, within, unbroken))
    assert d.mission_gathered(up, down, task, within) == approx(by_trying(trace, within, gathered))
    assert d.mission_tolerant(up, down, task, slack) == approx(by_trying(trace, task, tolerant))


def test_a_history_with_no_outage_or_no_up_time():
    for index in (d.mission_unbroken, d.mission_gathered, d.mission_tolerant):
        assert index([(0, 100)], [], 5, 10) == 1
        assert index([], [(0, 100)], 5, 10) == 0


def test_a_mission_must_fit():
    with pytest.raises(d.OutOfRange, match="without a gap"):
        d.mission_unbroken([(0, 8), (9, 15)], [], 5, 10)
    with pytest.raises(d.OutOfRange, match="longer than the time allowed"):
        d.mission_gathered([(0, 100)], [], 11, 10)
