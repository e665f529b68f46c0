import pytest

from agent.config.maintenance import Maintenance, requested_window
from agent.times import parse_time
from ledger.formats import iso


def spans(since, until, /, **keys):
    window = Maintenance.model_validate({"items": "*", "timezone": "Europe/Berlin", **keys})
    found = window.spans(int(parse_time(since)), int(parse_time(until)))
    return [(iso(start)[5:16], (end - start) / 3600) for start, end in found]


def test_a_weekly_window_keeps_its_local_time_across_a_change_of_the_clocks():
    assert spans("2026-03-20", "2026-04-06", every="sunday", at="04:00", duration="1h") == [
        ("03-22T03:00", 1),
        ("03-29T02:00", 1),
        ("04-05T02:00", 1),
    ]


def test_a_time_that_is_skipped_or_repeated_still_gives_one_window():
    keys = {"every": "day", "at": "02:30", "duration": "1h"}
    assert spans("2026-03-29", "2026-03-30", **keys) == [("03-29T01:30", 1)]
    assert spans("2026-10-25", "2026-10-26", **keys) == [("10-25T00:30", 1)]


def test_a_window_with_a_closing_time_is_as_long_as_that_night():
    keys = {"every": "saturday", "at": "22:00", "until": "06:00"}
    assert spans("2026-03-27", "2026-03-30", **keys) == [("03-28T21:00", 7)]
    assert spans("2026-10-23", "2026-10-26", **keys) == [("10-24T20:00", 9)]


@pytest.mark.parametrize(
    ("every", "days"),
    [("first sunday", ["01-04", "02-01"]), ("Last Fri", ["01-30", "02-27"]), ("31", ["01-31"])],
)
def test_monthly_rules(every, days):
    found = spans("2026-01-01", "2026-02-28", every=every, at="12:00", duration="1h")
    assert [start[:5] for start, _ in found] == days


def test_an_occurrence_in_progress_counts():
    keys = {"every": "day", "at": "12:00", "duration": "2h"}
    assert spans("2026-01-01T12:00Z", "2026-01-02", **keys) == [("01-01T11:00", 2)]


def test_a_requested_window_starts_now_unless_it_says_otherwise():
    now = 1_767_225_600
    window = requested_window({"labels": {"site": "n"}, "duration": "2h", "end": None}, now)
    assert (window.start, window.end, window.labels) == (now, now + 7200, {"site": "n"})
    window = requested_window({"items": ["a"], "start": now - 60, "end": "now"}, now)
    assert (window.start, window.end) == (now - 60, now)
    with pytest.raises(ValueError, match="ends before it starts"):
        requested_window({"items": ["a"], "end": "2020-01-01T00:00:00Z"}, now)
