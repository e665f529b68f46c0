from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from exporters.alerts.receivers.pacing import Pacing
from ledger.records import Event
from tests.exporters.alerts.examples import START, alert


def events(*changes):
    """`A` is a firing of the alert a, and `a` its resolution."""
    return [
        Event(sequence, change, START, alert(change.lower(), end=None if change.isupper() else START + 12))
        for sequence, change in enumerate(changes, 1)
    ]


def send(pacing, now, limit=99):
    due = pacing.due(now, limit)
    for event in due:
        pacing.sent(event, now)
    return due


def test_a_held_resolution_lets_other_alerts_past_and_stays_unacknowledged():
    pacing = Pacing(6)
    pacing.add(events(*"AaB"))
    assert [event.id for event in send(pacing, 100)] == ["A", "B"]
    assert (pacing.settled, pacing.next_release, send(pacing, 105.9)) == (1, 106, [])
    assert [event.id for event in send(pacing, 106)] == ["a"]
    assert pacing.settled == 3


def test_a_resolution_is_resent_for_five_minutes_and_never_after_a_new_firing():
    pacing = Pacing(6)
    first, second, again = events(*"abA")
    pacing.add([first, second])
    send(pacing, 0)
    assert pacing.lately_resolved(30) == [first.alert, second.alert]
    pacing.add([again])
    assert send(pacing, 31) == [again]
    assert (pacing.lately_resolved(300), pacing.lately_resolved(301)) == ([second.alert], [])


@given(st.lists(st.tuples(st.sampled_from("AaBbCc"), st.integers(0, 9)), max_size=30), st.integers(1, 3))
def test_each_alerts_events_all_leave_in_order_and_spaced(arrivals, limit):
    pacing, sent, now = Pacing(6), [], 0
    added = events(*(change for change, _ in arrivals))
    for event, (_, pause) in zip(added, arrivals, strict=True):
        now += pause
        pacing.add([event])
        sent += [(now, each) for each in send(pacing, now, limit)]
        assert set(range(1, pacing.settled + 1)) <= {each.sequence for _, each in sent}
    for later in range(now, now + 7 * len(added)):
        sent += [(later, each) for each in send(pacing, later, limit)]
    for name in "abc":
        own = [(at, event) for at, event in sent if event.id.lower() == name]
        assert [event for _, event in own] == [event for event in added if event.id.lower() == name]
        assert all(second[0] - first[0] >= 6 for first, second in pairwise(own))
    assert len(pacing) == 0
