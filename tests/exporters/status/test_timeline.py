import pytest

from agent.config.parameters import Parameter
from agent.config.specs import ItemSpec
from agent.sources.snmp.keys import SnmpParameter
from exporters.status.timeline import Downtime, states, timeline
from ledger.records import Evidence


@pytest.mark.parametrize(
    ("verdicts", "outages", "pending", "expected"),
    [
        ("..XX..", [], 0, "......"),
        ("....XX", [], 2, "....~~"),
        (".XXX.X....", [(101, 106)], 0, ".XXXXX...."),
        ("XX??XX..", [(90, None)], 2, "XX??XX~~"),
        ("..XXX", [(10, 20), (102, 200)], 0, "..XXX"),
        ("XX", [], 50, "~~"),
    ],
)
def test_states_follow_the_outages_and_not_the_verdicts(verdicts, outages, pending, expected):
    downtimes = [Downtime(start, end, ["flr"]) for start, end in outages]
    assert states(Evidence(100, verdicts, {}), downtimes, pending) == expected


def test_a_drop_is_drawn_at_the_level_that_it_stands_for():
    item = ItemSpec("line", {"pilot": Parameter(nominal=-20.1, bad_drop=10, warn_above=-15)})
    (pilot,) = timeline(Evidence(0, ".", {"pilot": [-20]}), item, [])["parameters"]
    assert pilot["limits"] == [
        {"level": "bad", "side": "at or below", "value": -30.1},
        {"level": "warn", "side": "above", "value": -15},
    ]


def test_only_a_full_run_gets_an_arrow():
    outages = [Downtime(5, 20, ["flr"]), Downtime(40, None, ["flr", "mk"])]
    drawn = timeline(Evidence(0, "." * 50, {}), ItemSpec("link", down_after=4, up_after=7), outages)
    assert drawn["decisions"] == [
        {"start": 5, "seconds": 4, "verdict": "bad"},
        {"start": 20, "seconds": 7, "verdict": "good"},
    ]


@pytest.mark.parametrize(
    ("parameter", "value", "name", "rule"),
    [
        (SnmpParameter(oid="1.3.6.1.2.1.2.2.1.8.{ifindex}", good_if=["1", "up"]), 2, "down", "good if up"),
        (
            SnmpParameter(oid="1.3.6.1.2.1.2.2.1.8.4", bad_if=["2", "7"]),
            1,
            "up",
            "bad if down or lowerLayerDown",
        ),
        (SnmpParameter(oid="1.3.6.1.2.1.2.2.1.80.4", good_if=["1"]), 2, None, "good if 1"),
        (Parameter(bad_if=["true"]), 0, "false", "bad if true"),
        (Parameter(good_if=["Up"]), 0, "down", "good if Up"),
        (Parameter(bad_if=["fault"]), 0, None, "bad if fault"),
        (Parameter(bad_above=0.5), 1, None, ""),
    ],
)
def test_a_state_is_named_where_its_code_is_known(parameter, value, name, rule):
    item = ItemSpec("port", {"link": parameter})
    (link,) = timeline(Evidence(0, ".", {"link": [value]}), item, [])["parameters"]
    assert (link["names"].get(str(value)), link["states"]) == (name, rule)
