"""Whatever items, devices and the operator do, receivers get a story that holds together."""

import random

import pytest

from agent.engine.intake import NoDataReason
from ledger.formats import iso
from tests.rig import START, item

NAMES = "abcpqr"


def configuration(dice):
    def keys():
        return {"down_after": "3s", "up_after": "3s", "grace": "5s", "alert": dice.random() < 0.9}

    items = [
        item("a", mk={"m": 8, "k": 10}, **keys()),
        item("b", depends_on="a", **keys()),
        item("c", **keys()),
    ]
    items += [item(name, snmp={"device": "d"}, **keys()) for name in "pqr" if dice.random() < 0.85]
    window = {"items": dice.choice("abc"), "start": iso(START + dice.randrange(200)), "duration": "30s"}
    return items, {
        "systems": [{"name": "s", "parallel": ["a", "c"], "down_after": "3s"}],
        "maintenance": [window],
        "alerts": {"warning": "5s", "unobserved": "5s", "flapping": {"failures": 3, "calm": "15s"}},
    }


@pytest.mark.parametrize("seed", [17, 20, 24, 158])
def test_alerts_alternate_have_ids_of_their_own_and_all_end(rig, seed):
    dice = random.Random(seed)
    items, settings = configuration(dice)
    agent = rig(*items, **settings)
    for _ in range(30):
        marks = {name: dice.choice("..XX--w!o") for name in NAMES}
        if dice.random() < 0.3:
            marks |= dict.fromkeys("pqr", "-")
        agent.broker_alive = dice.random() < 0.9
        watched = [each["name"] for each in items]
        for _ in range(dice.choice([1, 4, 12])):
            for name in watched:
                if marks[name] == "o":
                    agent.feed(name).excuse(NoDataReason.DISABLED, "shut down")
            agent.play({name: marks[name] for name in watched})
        if (action := dice.random()) < 0.2:
            items, settings = configuration(dice)
            agent.reload(*items, **settings)
        if 0.1 < action < 0.3:
            dice.choice([agent.stop, agent.crash])()
            agent.start()
    agent.broker_alive = True
    agent.play({each["name"]: "." * 90 for each in items})

    firing = {}
    for alert in agent.alerts:
        if alert.ends_at is None:
            assert firing.setdefault(alert.identity, alert) is alert
        else:
            assert firing.pop(alert.identity).starts_at == alert.starts_at <= alert.ends_at
    ids = [(alert.identity, alert.starts_at, alert.status) for alert in agent.alerts]
    assert (firing, [each for each in ids if ids.count(each) > 1]) == ({}, [])
    assert len(ids) > 10
