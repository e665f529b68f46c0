import math

import numpy as np
from pytest import approx

from dependability import redundant
from tests.agent.offline.prediction.recorded import record

MTBF, MTTR, THRESHOLD, SECONDS = 2000, 50, 10, 16_000_000


def changes(random):
    cycles = int(1.1 * SECONDS / MTBF)
    up = np.ceil(random.exponential(MTBF, cycles))
    repair = THRESHOLD + random.exponential(MTTR - THRESHOLD, cycles).round()
    return np.column_stack([up, repair]).cumsum()


def test_two_links_through_the_engine_follow_the_corrected_formulas_and_not_the_classic(tmp_path):
    random = np.random.default_rng(0)
    links = {"a": changes(random), "b": changes(random)}
    items = record(tmp_path, links, SECONDS, "systems: [{name: pair, parallel: [a, b]}]")
    members = [(items[name]["mtbf_seconds"], items[name]["mttr_seconds"]) for name in links]
    assert members == [approx((MTBF, MTTR), rel=0.04)] * 2

    pair = items["pair"]
    repairs = [outage["down_seconds"] for outage in pair["outages"]]
    measured = np.array([pair["mtbf_seconds"], pair["mttr_seconds"]])
    error = np.array([pair["mtbf_seconds"], np.std(repairs, ddof=1)]) / math.sqrt(pair["failures"])

    def standard_errors_from(threshold):
        predicted = redundant(members, 1, threshold)
        return abs(measured - [predicted.mtbf, predicted.mttr]) / error

    assert max(standard_errors_from(THRESHOLD)) < 2.5
    assert min(standard_errors_from(0)) > 3
