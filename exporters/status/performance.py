"""Loss and delay on an item's page."""

from collections.abc import Sequence

from exporters.bins import delay_in_words, loss_in_words, misses_in_words, objectives_in_words
from exporters.documents import Document
from ledger.bins import DAY, QUARTER_HOUR
from ledger.calendar import month_of, month_span
from ledger.contracts import PERCENTILE, Contract
from ledger.history import History
from ledger.performance import Performance, read_bins, under_contract

_SHOWN = {QUARTER_HOUR: 8, DAY: 7}
_FRESH_FOR, _REMEMBERED = 10, 64


def _row(found: Performance, contracts: Sequence[Contract]) -> Document:
    return {
        "loss": loss_in_words(found.loss_ratio),
        "loss_missed": any(found.meets_loss(each) is False for each in contracts),
        "delay": delay_in_words(found.delay),
        "delay_missed": any(
            found.meets_delay(each) is False
            for each in contracts
            if each.delay_percentile == found.percentile
        ),
        "range": delay_in_words(found.delay_range),
        "variation": delay_in_words(found.delay_variation),
        "errored": found.tally.errored,
        "hli": found.tally.high_loss,
        "chli": found.tally.high_loss_runs,
        "unavailable": found.unavailable,
    }


def _panel(history: History, name: str, contracts: Sequence[Contract], now: int) -> Document | None:
    about = history.items[history.positions[name]]
    contracts = [each for each in contracts if each.covers()(about.names, about.labels)]
    percentile = next((each.delay_percentile for each in contracts if each.max_delay), PERCENTILE)
    bins = [
        _row(each.performance, contracts)
        | {
            "start": each.start,
            "is_day": size == DAY,
            "suspect": each.is_suspect,
            "open": not each.is_complete,
        }
        for size, count in _SHOWN.items()
        for each in reversed(read_bins(history, name, size, now - (count - 1) * size, now + 1, percentile))
    ]
    months = [
        _row(found, [contract])
        | {
            "contract": contract.name,
            "objectives": [f"{what} {words}" for what, words in objectives_in_words(contract).items()],
            "misses": misses_in_words(found, contract),
        }
        for contract in contracts
        for month in [month_span(month_of(now, contract.zone), contract.zone)]
        if (found := under_contract(history, contract, name, *month))
    ]
    return (
        {"percentile": f"{percentile * 100:.10g} %", "bins": bins, "months": months}
        if bins or months
        else None
    )


class PerformancePanels:
    """Kept for some seconds, since a page asks every second and a month of bins is much to read."""

    def __init__(self) -> None:
        self._made: dict[str, Document | None] = {}
        self._made_for: object = None

    def of(self, history: History, name: str, contracts: Sequence[Contract], now: int) -> Document | None:
        if self._made_for != (key := (now // _FRESH_FOR, contracts)) or len(self._made) > _REMEMBERED:
            self._made, self._made_for = {}, key
        if name not in self._made and name in history.positions:
            self._made[name] = _panel(history, name, contracts, now)
        return self._made.get(name)
