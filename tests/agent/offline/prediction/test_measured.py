import math
import re

import pytest
from pytest import approx

from tests.agent.offline.prediction.recorded import record

MAINTENANCE = "maintenance: [{start: '2026-01-01T00:10:00Z', end: '2026-01-01T00:11:40Z', items: [link]}]"


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    """Outside its planned 100 s, `link` is up for 100, 200 and 540 s, and down for 20 and 40 s between."""
    folder = tmp_path_factory.mktemp("measured")
    links = {"link": [100, 120, 320, 360, 620, 680], "steady": [], "late": [0, 50], "dead": [0]}
    record(folder, links, 1000, MAINTENANCE)
    return folder / "ledger.db"


@pytest.fixture
def predict(cli, ledger, tmp_path):
    def run(element):
        (tmp_path / "model.yaml").write_text(f"system: a\nelements:\n  a: {element}\n")
        return cli("predict", tmp_path / "model.yaml", "--ledger", ledger, "--json")

    return run


def test_an_element_takes_its_figures_from_the_ledger_beside_the_model(cli, ledger):
    model = ledger.with_name("model.yaml")
    model.write_text(
        "ledger: ledger.db\nsystem: a\nelements: {a: {item: link}}\n"
        "alternatives: {quicker: {elements: {a: {mttr: 12s}}}}"
    )
    result = cli("predict", model, "--json")
    systems = result.json["system"], result.json["alternatives"][0]["system"]
    assert [(system["mtbf_seconds"], system["mttr_seconds"]) for system in systems] == [(420, 30), (420, 12)]
    assert result.err.count("rests on 2 failures") == 1


def test_an_item_that_never_failed_counts_with_its_lower_limit(predict):
    result = predict("{item: steady}")
    assert result.json["system"]["mtbf_seconds"] == approx(1000 / math.log(20))
    assert "give its element an mttr" in result.json["system"]["omitted"]["availability"]
    assert "lower 90 % limit" in result.err
    assert predict("{item: steady, mttr: 1m}").json["system"]["availability"] == approx(0.84764, abs=1e-5)


@pytest.mark.parametrize(("item", "message"), [("lnk", "did you mean 'link'"), ("dead", "no up time")])
def test_an_item_without_figures_is_named_with_its_line(predict, item, message):
    result = predict(f"{{item: {item}}}")
    assert result.status == 2
    assert re.search(f"model.yaml:3: .*{message}", result.err)


@pytest.mark.parametrize(
    ("item", "failures", "mtbf"), [("link", 2, 420), ("late", 1, 950), ("steady", 0, None)]
)
def test_fit_agrees_with_the_ledger(cli, ledger, item, failures, mtbf):
    found = cli("calc", "fit", "--ledger", ledger, "--item", item, "--json").json
    assert (found["failures"], found["running"], found["mtbf_seconds"]) == (failures, 1, mtbf)


def test_missions_over_a_history(cli, ledger):
    flags = ["--ledger", ledger, "--item", "link", "--task", "100s", "--within", "130s", "--idle", "30s"]
    found = cli("calc", "mission", *flags, "--json").json
    # Starts lie in the 600 s before the maintenance and the 300 s after it, less the mission's length each.
    assert found["interval_availability"] == approx((0 + 100 + 140 + 200) / 700)
    assert found["unbroken"] == approx((0 + 130 + 140 + 170) / 640)
    assert found["gathered"] == approx((220 + 140 + 170) / 640)
    assert found["tolerant"] == approx(1 - 140 / 700)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--item lnk --task 1s", "did you mean 'link'"),
        ("--item link --task 1h", "without a gap"),
        ("--item link --task 1m --within 1s", "shorter than --task"),
    ],
)
def test_a_mission_that_cannot_be_measured(cli, ledger, flags, message):
    result = cli("calc", "mission", "--ledger", ledger, *flags.split())
    assert (result.status, result.out) == (2, "")
    assert message in result.err
