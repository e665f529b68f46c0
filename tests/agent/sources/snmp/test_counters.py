import random
from itertools import groupby

import pytest

from agent.sources.loss_counters import Loss, increase
from agent.sources.snmp.counters import IDLE, PolledLoss, Refresh, Uptime


def ratio(refresh=None, interval=1):
    return PolledLoss(Refresh(interval, refresh), lost_terms=1, includes_lost=False)


def picture(trace, refresh, seed=0, configured=None, errors_late=0.0):
    """Polls a device whose traffic is `trace`: . clean, X 80 % lost, _ idle. Gives the same signs, or ?."""
    chance, counters, signs = random.Random(seed), ratio(configured), ""
    phase, rates = (
        chance.choice([0.5, chance.random() * refresh]),
        {".": (0, 1000), "X": (800, 200), "_": (0, 0)},
    )
    rates["x"] = (100, 900)

    def shown(side, now):
        until = max((now - phase) // refresh * refresh + phase, 0)
        return 5 + int(
            sum(rates[sign][side] * min(until - at, 1) for at, sign in enumerate(trace) if at < until)
        )

    for second in range(len(trace)):
        now = second + 0.5 + chance.uniform(-0.02, 0.02)
        loss = counters.read([shown(0, now + errors_late), shown(1, now)], now)
        if loss is IDLE and signs.endswith("?"):
            signs = signs[:-1] + "_"
        signs += (
            "?" if loss is None else "_" if loss is IDLE else "X" if loss.lost / loss.total > 0.5 else "."
        )
    return signs.replace("X?", "XX")


def bad_runs(signs):
    return [len(list(run)) for sign, run in groupby(signs) if sign == "X"]


@pytest.mark.parametrize("refresh", [0.01, 1, 3, 5, 10])
@pytest.mark.parametrize("after", "._")
def test_thirty_seconds_of_loss_are_one_run_at_any_refresh_time(refresh, after):
    for seed in range(20):
        (run,) = bad_runs(picture("." * 35 + "X" * 30 + after * 25, refresh, seed))
        # A refresh period at either end is good unless more than 5/8 of it is lossy.
        assert 30 - 1.25 * refresh - 1 <= run <= 30 + (0.75 if after == "." else 1.375) * refresh + 1.5, seed


@pytest.mark.parametrize("refresh", [0.01, 3, 5, 10])
def test_an_idle_port_is_good(refresh):
    signs = picture("." * 25 + "_" * 60, refresh)
    assert "X" not in signs and signs.endswith("_" * 35)


def test_a_burst_on_a_fast_device_does_not_stand_for_the_idle_time_after_it():
    signs = picture("....." + "X" * 8 + "_" * 9 + "X" + "_" * 9 + "X" + "_" * 15, 0.01)
    assert max(bad_runs(signs)) < 10


def test_a_lossy_port_is_not_called_good_while_the_refresh_time_is_unknown():
    assert set(picture("X" * 60, 10, seed=3)) == {"?", "X"}


def test_a_configured_refresh_time_may_be_longer_than_a_learned_one():
    assert bad_runs(picture("." * 60 + "X" * 90 + "." * 70, 30, seed=1, configured=30)) == [90]


@pytest.mark.parametrize("skew", [-2.0, 2.0])
def test_errors_refreshed_out_of_step_with_packets_make_no_bad_second(skew):
    for seed in range(10):
        assert "X" not in picture("." * 30 + "x" * 60, 5, seed, errors_late=skew), seed


def test_a_busy_port_that_is_slower_than_its_device_keeps_its_own_time():
    device = Refresh(1, None)
    fast, slow = (PolledLoss(device, 1, False) for _ in range(2))
    for second in range(1, 60):
        fast.read([0, second * 50], second)
        slow.read([0, 1 + second // 10 * 5000], second)
    assert (fast.refresh, slow.refresh) == (1, 10)


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (5, 9, 4),
        (2**32 - 3, 7, 10),
        (2**64 - 3, 7, 10),
        (500, 3, None),
        (2**32 - 3, 0, None),
        (2**40, 7, None),
        (3_000_000_000, 2_999_999_999, None),
    ],
)
def test_a_wrap_is_told_from_a_reset(before, after, expected):
    assert increase(before, after) == expected


def test_cleared_counters_and_a_first_reading_of_zero_give_no_ratio():
    counters = ratio(1)
    readings = [[900, 5000], [900, 6000], [0, 0], [40, 7_000_000], [41, 7_000_099]]
    losses = [counters.read(counts, second) for second, counts in enumerate(readings)]
    assert losses == [None, Loss(0, 1000), None, None, Loss(1, 100)]


def test_what_was_lost_during_a_long_silence_is_not_put_down_to_its_end():
    counters = ratio(1)
    counters.read([0, 100], 0)
    assert counters.read([90_000, 200], 100) is None


def test_a_total_that_lags_its_lost_count_gives_a_ratio_of_one():
    counters = PolledLoss(Refresh(1, 1), 1, includes_lost=True)
    counters.read([0, 100], 0)
    assert counters.read([60, 150], 1) == Loss(60, 60)


@pytest.mark.parametrize(
    ("before", "after", "seconds", "restarted"),
    [
        (1000, 1100, 1, False),
        (1000, 1000, 60, False),
        (1000, 20, 1, True),
        (500, 2000, 60, True),
        (2**32 - 50, 50, 1, False),
        (2**32 - 100_000, 50, 1, True),
    ],
)
def test_a_restart_is_told_from_the_wrap_of_uptime(before, after, seconds, restarted):
    uptime = Uptime()
    assert not uptime.restarted(before, 0, 0.01)
    assert uptime.restarted(after, seconds, seconds + 0.01) == restarted


def test_a_reply_that_was_overtaken_is_no_restart():
    uptime = Uptime()
    uptime.restarted(1100, sent=1, now=1.1)
    assert not uptime.restarted(1000, sent=0, now=1.5)
