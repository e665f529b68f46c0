"""An agent that is killed, frozen or told the wrong time. benchmarks/faults.py has these at length."""

from tests.agent.daemon.crashes import crash_repeatedly
from tests.agent.daemon.interruptions import HOUR, interrupt

SECONDS = 15


def test_kill_9_loses_and_doubles_nothing_that_was_told(tmp_path):
    tally = crash_repeatedly(tmp_path, kills=4, seed=1)
    assert tally.outages >= 5 and tally.log_lines >= 5
    assert tally.webhooks == 2 * tally.outages


def test_a_freeze_and_steps_of_the_clock_are_unmonitored_time_and_no_outage(tmp_path):
    unmonitored = interrupt(tmp_path, SECONDS)
    assert SECONDS - 3 <= unmonitored["frozen"] <= SECONDS + 8
    assert HOUR - 3 <= unmonitored["forward"] <= HOUR + 8
    assert unmonitored["back"] <= 8
