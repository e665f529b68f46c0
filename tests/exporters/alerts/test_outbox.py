import asyncio
import hashlib

from hypothesis import given
from hypothesis import strategies as st

from exporters.alerts.outbox import MemoryOutbox
from tests.exporters.alerts.examples import START, alert, announce, empty_outbox


def items(events):
    return [event.alert.labels["item"] for event in events]


async def test_nobody_sees_an_event_before_its_release():
    outbox = empty_outbox("r")
    waiter = asyncio.create_task(outbox.wait("r"))
    first, _ = outbox.add(alert("a"), START), outbox.add(alert("b"), START)
    await asyncio.sleep(0)
    assert (waiter.done(), outbox.waiting("r", 9), outbox.firing(), outbox.backlog("r")) == (False, [], [], 0)
    outbox.release(first.sequence)
    await waiter
    assert (outbox.waiting("r", 9), outbox.firing(), outbox.backlog("r")) == ([first], [alert("a")], 1)


def test_an_id_follows_labels_start_and_status_and_nothing_else():
    here, there = empty_outbox(), empty_outbox()
    there.add(alert("other"), 0)
    same = here.add(alert("a", x="1", y="2"), 1), there.add(alert("a", summary="reworded", y="2", x="1"), 2)
    assert same[0].id == same[1].id
    others = [alert("a"), alert("b"), alert("a", START + 1), alert("a", end=START + 12)]
    assert len({here.add(each, 0).id for each in others}) == 4


def test_an_id_is_the_same_in_every_version():
    named = b'[[["alertname","HoldoffItemDown"],["item","a"]],1767225620,"firing"]'
    assert empty_outbox().add(alert("a"), 0).id == hashlib.sha256(named).hexdigest()[:32]


def test_events_stay_until_the_slowest_receiver_has_them_or_is_removed():
    outbox = empty_outbox("quick", "slow")
    announce(outbox, *map(alert, "abc"))
    outbox.acknowledge("quick", 3)
    outbox.acknowledge("slow", 1)
    assert (outbox.oldest, outbox.cursors) == (2, {"quick": 3, "slow": 1})
    assert items(outbox.waiting("slow", 9)) == ["b", "c"]
    assert items(outbox.waiting("slow", 9, after=2)) == ["c"]
    outbox.subscribe(["quick"])
    outbox.acknowledge("slow", 2)
    assert (outbox.oldest, outbox.cursors, outbox.waiting("slow", 9)) == (4, {"quick": 3}, [])


def test_a_new_receiver_starts_with_what_fires():
    outbox = empty_outbox("old")
    events = announce(outbox, *map(alert, "abc"), alert("b", end=START + 12))
    outbox.subscribe(["old", "new"])
    announce(outbox, alert("d"))
    waiting = outbox.waiting("new", 9)
    assert (items(waiting), waiting[0].id) == (["a", "c", "d"], events[0].id)
    assert items(outbox.waiting("new", 9, after=waiting[0].sequence)) == ["c", "d"]
    outbox.acknowledge("new", waiting[0].sequence)
    outbox.subscribe(["old", "new"])
    assert (outbox.waiting("new", 9), outbox.backlog("new"), outbox.cursors) == (waiting[1:], 2, {"old": 0})
    outbox.acknowledge("new", waiting[1].sequence)
    assert outbox.cursors == {"old": 0, "new": 4}


def test_a_full_outbox_drops_its_oldest_events_and_still_knows_what_fires():
    outbox = empty_outbox("quick", "dead", capacity=3)
    for name in "abcde":
        outbox.acknowledge("quick", announce(outbox, alert(name))[0].sequence)
    assert (items(outbox.waiting("dead", 9)), outbox.backlog("dead")) == (["c", "d", "e"], 3)
    assert (outbox.dropped, outbox.oldest, len(outbox.firing())) == (2, 3, 5)


def test_it_takes_100_000_alerts_and_their_recoveries():
    outbox = empty_outbox("r")
    announce(outbox, *(alert(str(n), end=end) for end in (None, START + 12) for n in range(100_000)))
    assert (outbox.backlog("r"), outbox.dropped, outbox.firing()) == (200_000, 0, [])


@given(st.lists(st.sampled_from(["add", "take p", "take q", "restart"]), max_size=40))
def test_every_receiver_gets_every_event_once_and_in_order_across_restarts(steps):
    outbox, added, got = empty_outbox("p", "q"), [], {"p": [], "q": []}
    for step in steps:
        if step == "add":
            added += announce(outbox, alert(str(len(added))))
        elif step == "restart":
            outbox = MemoryOutbox(added[outbox.oldest - 1 :], outbox.cursors, outbox.firing(), len(added))
            outbox.subscribe(["p", "q"])
        elif events := outbox.waiting(step[-1], 2):
            got[step[-1]] += events
            outbox.acknowledge(step[-1], events[-1].sequence)
    assert [got[name] + outbox.waiting(name, 99) for name in got] == [added, added]
