"""Loss and delay as JSON, and in words for the pages."""

from decimal import ROUND_CEILING, Context
from fractions import Fraction

from exporters.documents import Document
from exporters.queries import NotFound
from ledger.bins import DAY, QUARTER_HOUR
from ledger.contracts import Contract
from ledger.formats import UNDEFINED, iso
from ledger.history import History
from ledger.performance import Performance, read_bins, summed

SIZES = {"15m": QUARTER_HOUR, "1d": DAY}


def performance_fields(found: Performance) -> Document:
    tally, ratio = found.tally, found.loss_ratio
    return {
        "available_seconds": tally.available,
        "unavailable_seconds": found.unavailable,
        "errored_seconds": tally.errored,
        "severely_errored_seconds": tally.high_loss,
        "hli": tally.high_loss,
        "chli": tally.high_loss_runs,
        "frames_sent": tally.sent,
        "frames_lost": tally.lost,
        "frame_loss_ratio": None if ratio is None else float(ratio),
        "min_delay_seconds": found.least_delay,
        "delay_seconds": found.delay,
        "delay_range_seconds": found.delay_range,
        "delay_variation_seconds": found.delay_variation,
    }


def bins_document(
    history: History, name: str, size: int, start: int, end: int, percentile: float
) -> Document:
    if name not in history.positions:
        raise NotFound(f"there is no item {name!r}")
    bins = read_bins(history, name, size, start, end, percentile)
    return {
        "item": name,
        "percentile": percentile,
        "bins": [
            {
                "start": iso(each.start),
                "end": iso(each.end),
                "complete": each.is_complete,
                "suspect": each.is_suspect,
                "planned_seconds": each.planned,
                **performance_fields(each.performance),
            }
            for each in bins
        ],
        "total": performance_fields(summed(bins, percentile)) if bins else None,
    }


def loss_in_words(ratio: Fraction | None) -> str:
    """Rounded up, so that a missed objective never reads as met."""
    if ratio is None:
        return UNDEFINED
    return f"{Context(4, ROUND_CEILING).divide(100 * ratio.numerator, ratio.denominator).normalize():f} %"


def delay_in_words(seconds: float | None) -> str:
    return UNDEFINED if seconds is None else f"{seconds * 1000:,.3f}".rstrip("0").rstrip(".") + " ms"


def objectives_in_words(contract: Contract) -> dict[str, str]:
    words = {}
    if contract.max_loss is not None:
        words["Frame loss"] = f"at most {contract.max_loss * 100:.10g} %"
    if contract.max_delay is not None:
        share = f"{contract.delay_percentile * 100:.10g} %"
        words["Delay"] = f"at most {delay_in_words(contract.max_delay)} for {share} of frames"
    return words


def misses_in_words(found: Performance | None, contract: Contract) -> list[str]:
    """Each goes on from an item's name."""
    misses, promised = [], objectives_in_words(contract)
    if found and found.meets_loss(contract) is False:
        lost = loss_in_words(found.loss_ratio)
        misses.append(f"lost {lost} of its frames, where the objective is {promised['Frame loss']}")
    if found and found.meets_delay(contract) is False:
        delay = delay_in_words(found.delay)
        misses.append(f"had a delay of {delay}, where the objective is {promised['Delay']}")
    return misses
