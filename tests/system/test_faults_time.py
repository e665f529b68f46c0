"""An agent that is killed, frozen or told the wrong time. benchmarks/faults.py has these at length."""

import pytest

from tests.agent.daemon.crashes import SHARES, crash_repeatedly
from tests.agent.daemon.interruptions import HOUR, interrupt

SECONDS = 15
shares_a_plant = pytest.mark.xdist_group("interruptions")


def test_kill_9_loses_and_doubles_nothing_that_was_told(tmp_path):
    tallies = crash_repeatedly(tmp_path, dict.fromkeys(SHARES, 3), seed=1)
    assert all(tally["hits"] for tally in tallies.values())


@pytest.fixture(scope="module")
def gaps(tmp_path_factory):
    return interrupt(tmp_path_factory.mktemp("gaps"), SECONDS)


@shares_a_plant
def test_a_freeze_is_unmonitored_time_and_no_outage(gaps):
    gap = gaps["frozen"].result()
    assert SECONDS - 3 <= gap.unmonitored <= gap.unseen + 8


@shares_a_plant
def test_a_step_forward_is_unmonitored_time_and_no_outage(gaps):
    assert HOUR - 3 <= gaps["forward"].result().unmonitored <= HOUR + 8


@shares_a_plant
def test_a_step_back_is_waited_out_and_no_outage(gaps):
    assert gaps["back"].result().unmonitored <= 8
