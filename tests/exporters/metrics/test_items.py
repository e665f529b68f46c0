import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from dependability import mk_exact, redundant
from exporters.metrics.items import ItemMetrics
from exporters.metrics.predictions import MkPredictions
from ledger.reader import LedgerReader
from tests.pulled_cable import CUT, UP, pulled_cable
from tests.rig import item


def scraped(r):
    r.commit()
    with LedgerReader(r.ledger, r.config.windows) as history:
        text = b"".join(ItemMetrics().render(r.snapshot, history, r.config.windows, [])).decode()
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {
        (sample.name.removeprefix("holdoff_"), *sample.labels.values()): sample.value for sample in samples
    }


def test_what_is_undefined_is_absent(rig):
    r = rig(item("a", mk={"m": 3, "k": 5}), item("unheard"))
    r.play({"a": "." * 32})
    series = scraped(r)
    assert series["availability_ratio", "a", "all"] == 1
    assert series["mtbf_lower_seconds", "a", "24h"] == pytest.approx(30 / -np.log(0.05), abs=1e-3)
    absent = (
        "mtbf_seconds",
        "mttr_seconds",
        "mk_predicted_mttf_seconds",
        "last_transition_timestamp_seconds",
    )
    assert not [key for key in series if key[0] in absent]
    of_unheard = {key[0] for key in series if key[1] == "unheard"}
    assert {name for name in of_unheard if not name.endswith("_total")} == {"monitored"}


def test_the_budget_is_what_the_objective_still_allows(rig):
    r = rig(item("a", objective="99%"), windows="1h")
    r.play({"a": "." * 30 + "X" * 40 + "." * 32})
    series = scraped(r)
    assert (series["downtime_budget_seconds", "a", "1h"], series["downtime_budget_seconds", "a", "all"]) == (
        -4,
        -39,
    )


def test_the_prediction_follows_the_share_of_bad_seconds_and_bursts_are_flagged(rig):
    r = rig(item("even", mk={"m": 3, "k": 5}), item("bursts", mk={"m": 3, "k": 5}))
    r.play({"even": ("X" + "." * 9) * 20 + "..", "bursts": ("X" * 5 + "." * 45) * 4 + ".."})
    series = scraped(r)
    assert series["mk_predicted_mttf_seconds", "even"] == pytest.approx(mk_exact(3, 5, 0.1))
    assert (series["mk_bursty", "even"], series["mk_bursty", "bursts"]) == (0, 1)
    assert (series["mk_violations_total", "even"], series["mk_violations_total", "bursts"]) == (0, 4)


@pytest.mark.parametrize(("m", "k"), [(3, 5), (17, 20), (98, 100)])
def test_interpolation_is_within_half_a_percent_of_the_exact_time(m, k):
    predictions, bad = MkPredictions(), np.array([13, 7_000, 123_456, 950_000, 9_999_999])
    for _ in range(2 * len(bad)):
        seconds = predictions.seconds(np.tile([m, k, 60], (len(bad), 1)), bad, 0 * bad + 10**7)
    assert seconds == pytest.approx([60 * mk_exact(m, k, count / 1e7) for count in bad], rel=0.005)


def test_a_redundant_system_is_predicted_from_its_members(rig):
    r = rig(item("a"), item("b"), systems=[{"name": "s", "parallel": ["a", "b"]}])
    r.play({"a": "." * 10 + "X" * 20 + "." * 472, "b": "." * 100 + "X" * 30 + "."})
    series, expected = scraped(r), redundant([(480, 20), (470, 30)], threshold=10)
    assert series["system_predicted_mtbf_seconds", "s"] == pytest.approx(expected.mtbf)
    assert (series["system_spare_members", "s"], series["failures_total", "s"]) == (1, 0)


def test_unreachable_time_uses_up_the_budget_only_where_it_counts(rig):
    series = scraped(pulled_cable(rig))
    for name in ("acme", "lab"):
        assert series["unreachable_seconds_total", name] == CUT
        assert series["service_availability_ratio", name, "24h"] == UP / (UP + CUT)
    assert series["downtime_budget_seconds", "acme", "24h"] == 864 - CUT
    assert series["downtime_budget_seconds", "acme", "all"] == 1 - CUT
    assert series["downtime_budget_seconds", "lab", "24h"] == 864
