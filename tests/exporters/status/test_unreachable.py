from exporters.status.board import Board
from exporters.status.item import item_page
from exporters.status.strips import Strips
from ledger.reader import LedgerReader
from ledger.records import Evidence
from tests.pulled_cable import pulled_cable
from tests.rig import START


def test_an_item_behind_an_outage_is_shown_as_unreachable(rig):
    r = pulled_cable(rig, mended=False)
    with LedgerReader(r.ledger) as history:
        board = Board(r.snapshot, history, Strips(), "all", None)
        acme, lab = (
            item_page([board], name, Evidence(START, r.verdicts[name], {}), None) for name in ("acme", "lab")
        )
        seconds = history.rolling().unreachable[history.positions["acme"]]
    assert (acme["condition"], acme["detail"]) == ("unreachable", "behind core for 28 s")
    assert acme["recent"]["states"] == "." * 40 + "U" * 28
    assert [(each["behind"], each["end"]) for each in acme["upstream"]] == [("core", None)]
    assert [each["windows"][0]["missed"] for each in (acme, lab)] == [True, False]
    assert list(map(sum, zip(*acme["windows"][0]["strip"], strict=True))) == [40, 0, 0, 0, seconds]
