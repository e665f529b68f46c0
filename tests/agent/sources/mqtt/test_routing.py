import tracemalloc

import pytest

from agent.sources.mqtt import routing

RADIOS = """
- name: "radio-{id}"
  max_items: 3
  mqtt: {broker: plant, topic: "links/{id}/perf"}
  parameters:
    rx: {}
    link: {topic: "tele/{id}/LWT", good_if: online, hold: forever}
"""
LINKS = """
- name: "{site}-{id}"
  mqtt: {broker: plant, topic: "sites/{site}", within: "links[name={id}]", timestamp: ts}
  parameters: {rx: {}}
"""


def item(name, topic, mqtt="", keys=""):
    binding = f"{{broker: plant, topic: '{topic}', {mqtt}}}"
    return f"- {{name: '{name}', mqtt: {binding}, parameters: {{p: {{{keys}}}}}}}\n"


@pytest.mark.parametrize(
    ("pattern", "subscription", "topic", "name"),
    [
        ("links/{id}/perf", "links/+/perf", "links/aa:bb 1.2/perf", "aa:bb 1.2"),
        ("links/{id}/perf", "links/+/perf", "links/a/b/perf", None),
        ("links/{id}/perf", "links/+/perf", "links//perf", None),
        ("radio.{id}", "+", "radio.7", "7"),
        ("radio.{id}", "+", "radio-7", None),
        ("+/{id}/#", "+/+/#", "x/7/y/z", "7"),
        ("+/{id}/#", "+/+/#", "x/7", "7"),
        ("+/{id}/#", "+/+/#", "$SYS/7", None),
        ("/a b/{id}", "/a b/+", "/a b/<é>", "<é>"),
    ],
)
def test_topics(messages, pattern, subscription, topic, name):
    inbox = messages(item("{id}", pattern))
    assert inbox.router.filters == {subscription}
    assert inbox.send(topic, "1").values() == ({f"{name}.p": [1]} if name else {})


def test_every_item_that_matches_gets_the_message(messages):
    inbox = messages(item("a", "t/1") + item("b", "t/1") + item("any", "t/#") + item("n{id}", "t/{id}"))
    assert inbox.send("t/1", "5").values() == {"a.p": [5], "b.p": [5], "any.p": [5], "n1.p": [5]}


def test_a_named_item_goes_before_a_found_one(messages):
    inbox = messages(item("n{id}", "t/{id}") + item("n1", "t/1", keys="scale: 2"))
    assert inbox.send("t/1", "5").values() == {"n1.p": [10]}


def test_items_are_found_up_to_max_items_and_with_sound_names(messages):
    inbox = messages(RADIOS).send("links/\x1b[2J/perf", "0")
    for index in range(5):
        inbox.send(f"links/{index}/perf", {"rx": index})
    assert inbox.values() == {"radio-0.rx": [0], "radio-1.rx": [1], "radio-2.rx": [2]}
    assert inbox.intake.rejected == {"bad_name": 1, "max_items": 2}


def test_a_bare_value_feeds_the_parameter_of_its_topic(messages):
    inbox = messages(RADIOS).send("tele/7/LWT", "Offline").send("links/7/perf", "-63")
    assert inbox.values() == {"radio-7.link": ["bad"], "radio-7.rx": [-63]}


def test_only_a_value_held_for_ever_takes_a_retained_message(messages):
    inbox = messages(RADIOS).send("links/old/perf", {"rx": 1}, retained=True).send("tele/gone/LWT", "")
    assert inbox.feeds == []
    inbox.send("tele/7/LWT", "Online", retained=True).send("links/7/perf", {"rx": 1}, retained=True)
    assert inbox.values() == {"radio-7.link": [1]}


def test_a_retained_message_feeds_no_periodic_parameter_beside_a_held_one(messages):
    parameters = "{p: {}, q: {hold: forever}}"
    inbox = messages(
        f"- {{name: a, mqtt: {{broker: plant, topic: t, timestamp: ts}}, parameters: {parameters}}}"
    )
    assert inbox.send("t", {"p": 1, "q": 2, "ts": 1e9}, retained=True).values() == {"a.q": [2]}
    assert inbox.intake.untrusted_timestamps == 0


def test_a_retained_message_does_not_undo_a_live_one_of_the_same_connection(messages):
    inbox = messages(RADIOS).send("tele/7/LWT", "Online").send("tele/7/LWT", "Offline", retained=True)
    assert inbox.values() == {"radio-7.link": [1]}
    inbox.router.restart()
    assert inbox.send("tele/7/LWT", "Offline", retained=True).values() == {"radio-7.link": ["bad"]}


def test_one_message_with_many_links_gives_each_its_sample(messages):
    inbox = messages(LINKS)
    second = int(inbox.now)
    links = [{"name": "a", "rx": 1}, {"name": 2, "rx": 2, "ts": second - 2}, {"rx": 3}, "noise"]
    samples, _ = inbox.send("sites/north", {"ts": second - 1, "links": links}).collect()
    assert samples == {"north-a.rx": [(second - 1, 1)], "north-2.rx": [(second - 2, 2)]}


@pytest.mark.parametrize(
    ("within", "payload", "values"),
    [
        ("links.{id}", {"links": {"a": {"p": 1}, "b": 2}}, {"a.p": [1], "b.p": [2]}),
        ("{id}", {"a": 1}, {"a.p": [1]}),
        ("[{id}]", [5, 6], {"0.p": [5], "1.p": [6]}),
        ("[id={id}]", [{"id": "a", "p": 1}, {"id": "a", "p": 2}], {"a.p": [1, 2]}),
        ("[kind=rf].{id}.now", [{"kind": "rf", "a": {"now": 1}}, {"b": {"now": 2}}], {"a.p": [1]}),
    ],
)
def test_shapes_of_many_links(messages, within, payload, values):
    assert messages(item("{id}", "t", f"within: '{within}'")).send("t", payload).values() == values


def test_named_items_take_their_own_element(messages):
    inbox = messages("".join(item(name, "t", f"within: 'links[name={name}]'") for name in "abc"))
    inbox.send("t", {"links": [{"name": "b", "p": 2}, {"name": "a", "p": 1}, {"name": "z", "p": 0}]})
    assert inbox.collect() == ({"a.p": [(int(inbox.now), 1)], "b.p": [(int(inbox.now), 2)]}, {})


@pytest.mark.parametrize(
    ("payload", "excused"),
    [
        ('{"links":[{"na', True),
        ('{"error":1}', True),
        ('{"links":[{"id":1}]}', True),
        ('{"links":[]}', False),
    ],
)
def test_a_link_left_out_is_silent_but_an_unreadable_list_excuses_its_links(messages, payload, excused):
    inbox = messages(LINKS)
    for site in ("north", "south"):  # as found in a former run
        inbox.intake.add(inbox.templates[0].instance({"site": site, "id": "a"}))
    inbox.reload(LINKS)
    assert inbox.send("sites/north", payload).collect()[1] == ({"north-a": "UNUSABLE"} if excused else {})


def test_a_reload_keeps_counters_and_asks_only_for_new_retained_values(messages):
    counting = item("a", "t", keys="lost: l, total: n, counters: true") + RADIOS
    inbox = messages(counting).send("t", {"l": 0, "n": 0}).send("tele/7/LWT", "Online")
    assert inbox.reload(counting + item("b", "u") + item("c", "v", keys="hold: forever")) == {"v"}
    assert inbox.send("t", {"l": 1, "n": 4}, after=1).values()["a.p"] == [(1, 4)]


def test_a_forgotten_item_is_found_again(messages):
    inbox = messages(RADIOS).send("links/7/perf", "1")
    inbox.intake.keep([])
    inbox.router.watch([], inbox.templates)
    assert inbox.send("links/7/perf", "2").values() == {"radio-7.rx": [2]}


def test_endless_new_topics_take_bounded_memory(messages, monkeypatch):
    monkeypatch.setattr(routing, "SPARE_ROUTES", 100)
    inbox = messages(item("{id}", "t/{id}/{serial}", keys="ignore: 0"))
    tracemalloc.start()
    for serial in range(3000):
        inbox.send(f"t/a/{serial}", "0")
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 800_000
    assert inbox.send("t/a/x", "1").values() == {"a.p": [1]}


@pytest.mark.parametrize(
    ("gaps", "keys", "remarked"),
    [
        ([10], "", True),
        ([1, 10, 0, 10, 0, 10], "", True),
        ([10, 10, 10, 1], "", False),
        ([1, 30, 1, 2, 2, 1, 30], "", False),
        (([0.1] * 30 + [30]) * 3, "", False),
        ([10, 10, 10], "hold: 15s", False),
        ([10, 10, 10], "hold: forever", False),
    ],
)
def test_messages_slower_than_the_interval_are_remarked(messages, gaps, keys, remarked):
    inbox = messages(item("a", "t", keys=keys).replace("mqtt:", "interval: 1s, mqtt:"))
    for gap in [0, *gaps]:
        inbox.send("t", "1", after=gap)
    said = "about every 10s, but the interval is 1s; set interval: 10s"
    assert [said in text for text in inbox.feeds[0].remarks.values()] == [True] * remarked


def test_our_own_delay_is_not_taken_for_a_slow_sender(one):
    assert one().send("t", "1").send("t", "1", after=10, kept_up=9).feeds[0].remarks == {}


def test_a_delayed_message_counts_only_at_its_own_open_second_or_as_a_change(messages):
    inbox = messages(RADIOS.replace('perf"', 'perf", timestamp: ts'))
    second = int(inbox.now)
    for payload in ({"rx": 1}, {"rx": 2, "ts": second - 3}, {"rx": 3, "ts": second - 2}):
        inbox.send("links/7/perf", payload, kept_up=None)
    inbox.send("tele/7/LWT", "Online", kept_up=None)
    assert inbox.collect()[0] == {"radio-7.rx": [(second - 2, 3)], "radio-7.link": [(second, 1)]}
