from itertools import groupby

from hypothesis import given
from hypothesis import strategies as st

from exporters.status.strips import CELLS, Grid, Strips, grid_for
from ledger.records import About, Period, Window

MARKS = {".": ("up", False), "X": ("down", False), "?": ("unmonitored", False), "P": ("down", True)}


class Pictured:
    """The history of one item, a mark a second from second 0."""

    def __init__(self, picture):
        self.picture, self.windows, self.seconds_read = picture, [], 0
        self.items, self.positions = [About("link")], {"link": 0}

    def maintenance(self):
        return self.windows

    def periods(self, name, start, end):
        found, at = [], max(start, 0)
        for mark, run in groupby(self.picture[at:end]):
            found.append(Period(at, at := at + len(list(run)), *MARKS[mark]))
            self.seconds_read += found[-1].end - found[-1].start
        return found


@given(st.lists(st.tuples(st.sampled_from(list(MARKS)), st.integers(1, 400)), max_size=12))
def test_a_strip_kept_up_as_time_passes_counts_every_second_once(runs):
    history, strips = Pictured(""), Strips()
    for mark, seconds in runs:
        history.picture += mark * seconds
        grid = grid_for(-300, len(history.picture), 300)
        starts = range(grid.start, grid.end, grid.width)
        cells = [history.picture[max(start, 0) : max(start + grid.width, 0)] for start in starts]
        assert strips.strip(history, "link", grid) == [[cell.count(mark) for mark in MARKS] for cell in cells]
    assert history.seconds_read <= len(history.picture)


def test_maintenance_entered_afterwards_redraws_the_past():
    history, strips, grid = Pictured("..XX."), Strips(), Grid(0, 5)
    assert strips.strip(history, "link", grid)[0] == [3, 2, 0, 0]
    history.picture, history.windows = "..PP.", [Window(2, 4)]
    strips.forget_if_replanned(history)
    assert strips.strip(history, "link", grid)[0] == [3, 0, 0, 2]


def test_a_strip_spans_the_window_once_the_ledger_can_fill_it():
    def span(age, window):
        grid = grid_for(1_000_000, 1_000_000 + age, window)
        assert grid.end - grid.width < 1_000_000 + age <= grid.end
        return grid.width * CELLS

    assert [span(age, 86400) for age in (0, 301, 7200, 10**7)] == [60, 900, 21600, 86400]
    assert span(6 * 10**7, None) == 2 * 365 * 86400
