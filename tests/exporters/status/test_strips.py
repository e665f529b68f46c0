from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.engine.intake import Late
from exporters.status.board import Board
from exporters.status.strips import CELLS, Grid, Strips, grid_for
from ledger.corrections import correct, withdraw_correction
from ledger.database import transaction
from ledger.reader import LedgerReader
from ledger.records import About, Period, Signature, Window
from tests.rig import START, item

BY = Signature("ann", START + 50, "ticket 7")
MARKS = {".": ("up", False), "X": ("down", False), "?": ("unmonitored", False), "P": ("down", True)}


class Pictured:
    """The history of one item, a mark a second from second 0."""

    def __init__(self, picture):
        self.picture, self.windows, self.seconds_read = picture, [], 0
        self.items, self.positions = [About("link")], {"link": 0}

    def maintenance(self):
        return self.windows

    def entries(self, kind):
        return []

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
    strips.forget_if_restated(history)
    assert strips.strip(history, "link", grid)[0] == [3, 0, 0, 2]


def test_a_strip_spans_the_window_once_the_ledger_can_fill_it():
    def span(age, window):
        grid = grid_for(1_000_000, 1_000_000 + age, window)
        assert grid.end - grid.width < 1_000_000 + age <= grid.end
        return grid.width * CELLS

    assert [span(age, 86400) for age in (0, 301, 7200, 10**7)] == [60, 900, 21600, 86400]
    assert span(6 * 10**7, None) == 2 * 365 * 86400


def drawn(r, strips, name):
    """The seconds up, down and unmonitored in the item's strip, and the cells that hold down time."""
    r.commit()
    with LedgerReader(r.ledger) as history:
        board = Board(r.snapshot, history, strips, "all", None)
        cells = board.row(r.snapshot.layout.rows[name])["strip"]
    return [sum(cell[kind] for cell in cells) for kind in range(3)], [cell[1] for cell in cells]


@pytest.mark.parametrize("name", ["a", "both"])
def test_a_correction_redraws_the_past_and_so_does_moving_it(rig, name):
    r, strips = rig(item("a"), item("b"), systems=[{"name": "both", "series": ["a", "b"]}]), Strips()
    r.play({"a": "." * 50, "b": "."})
    assert drawn(r, strips, name)[0] == [48, 0, 0]
    with transaction(r.db):
        id = correct(r.db, "a", START + 5, START + 20, "down", BY)
    assert drawn(r, strips, name)[0] == [33, 15, 0]
    with transaction(r.db):
        withdraw_correction(r.db, id, BY)
        correct(r.db, "a", START + 25, START + 40, "down", BY)
    assert drawn(r, strips, name) == drawn(r, Strips(), name)


def test_late_samples_redraw_the_past(rig):
    r, strips = rig(item("a", interval="1s")), Strips()
    r.play({"a": "." * 5 + "-" * 20 + "." * 15})
    assert drawn(r, strips, "a")[0][1] == 19
    for second in range(5, 25):
        r.feed("a").sample(0, 0.0, Late(START + second))
    r.play({"a": "." * 15})
    r.rerun(everything=True)
    assert drawn(r, strips, "a")[0] == [53, 0, 0]
