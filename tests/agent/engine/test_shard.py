import pytest

from agent.engine.shard import Shard, parse_shard
from ledger.errors import InputError
from tests.agent.engine.routers import Routers, ping
from tests.rig import item


def home(specs, spec, count=4):
    (index,) = [index for index in range(1, count + 1) if Shard(specs, index, count).has(spec)]
    return index


@pytest.fixture
def specs(rig):
    chains = [item(f"{kind}{n}", depends_on=[f"p{n}"] * (kind == "c")) for n in range(12) for kind in "pc"]
    ports = [item(f"port{n}", snmp={"device": "d"}) for n in range(8)]
    patterns = [
        item("free-{id}"),
        item("radio-{n}-{id}", depends_on="p{n}"),
        item("mast-{n}"),
        item("cpe-{n}-{id}", depends_on="mast-{n}"),
        item("dual-{id}", depends_on=["p0", "p1"]),
    ]
    systems = [{"name": f"s{n}", "parallel": [f"c{n}", f"free-{n}"]} for n in range(12)]
    return {spec.name: spec for spec in rig(*chains, *ports, *patterns, systems=systems).config.specs}


def test_what_is_judged_together_stays_together_and_the_rest_spreads(specs):
    def of(name, **captured):
        return home(list(specs.values()), specs[name].instance(captured) if captured else specs[name])

    for n in map(str, range(12)):
        family = [
            of(f"p{n}"),
            of(f"c{n}"),
            of(f"s{n}"),
            of("free-{id}", id=n),
            of("radio-{n}-{id}", n=n, id="x"),
        ]
        assert len(set(family)) == 1
        assert of("cpe-{n}-{id}", n=n, id="x") == of("mast-{n}", n=n)
        assert of("dual-{id}", id=n) == of("p0") == of("p1")
    assert len({of(f"port{n}") for n in range(8)}) == 1
    assert {of("free-{id}", id=f"x{n}") for n in range(40)} == {1, 2, 3, 4}


def test_an_item_stays_on_its_shard_in_every_release(rig):
    specs = rig(*map(item, "abcdefgh")).config.specs
    assert [home(specs, spec) for spec in specs] == [4, 2, 4, 4, 4, 4, 1, 1]


@pytest.mark.parametrize("text", ["0/2", "3/2", "2", "a/b", "1/0", "-1/2"])
def test_a_wrong_shard_is_refused(text):
    with pytest.raises(InputError, match="such as 2/8"):
        parse_shard(text)


def test_children_follow_a_parent_whose_name_their_own_pattern_could_give(rig):
    child, parent = specs = rig(item("{site}-{port}", depends_on="gw-{site}"), item("gw-{site}")).config.specs
    for site in "abcdefgh":
        assert home(specs, child.instance({"site": site, "port": "1"})) == home(
            specs, parent.instance({"site": site})
        )


def test_what_the_topology_relates_stays_together_and_each_shard_runs_the_uplink(rig):
    more = (
        ping("gateway", "192.0.2.254"),
        ping("named", "far.example"),
        *(item(f"i{n}", depends_on="gateway") for n in range(20)),
    )
    config = Routers(rig, ["r0-r1", "r1-r2", "r2-r3"], *more, topology={"uplink": "gateway"}).rig.config
    shards = [Shard(config.specs, index, 4, config.settings.topology) for index in (1, 2, 3, 4)]
    homes = {spec.name: tuple(shard.has(spec) for shard in shards) for spec in config.specs}
    assert len({each for name, each in homes.items() if name[0] in "rh"}) == 1
    assert all(homes["gateway"]) and len({homes[f"i{n}"] for n in range(20)}) == 4
    assert "cannot keep named with" in shards[0].remarks[0]
