"""How the page writes figures."""

from datetime import datetime, tzinfo

from ledger.formats import UNDEFINED, percent


def exact(seconds: int | None) -> str:
    """To the second, since down time is what disputes are about: `1 d 2 h 5 s`."""
    if seconds is None:
        return UNDEFINED
    parts = []
    for name, size in (("d", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        count, seconds = divmod(seconds, size)
        if count:
            parts.append(f"{count:,} {name}")
    return " ".join(parts) or "0 s"


def number(value: float | None) -> str:
    if value is None:
        return UNDEFINED
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def rough_percent(ratio: float | None) -> str:
    """For estimates. Short of all, it never reads 100 %."""
    if ratio is None:
        return UNDEFINED
    return percent(ratio) if 0.99 < ratio < 1 else f"{ratio * 100:.1f}".removesuffix(".0") + " %"


def objective(ratio: float | None) -> str:
    """With every digit that was set."""
    return UNDEFINED if ratio is None else f"{ratio * 100:.10g} %"


def chance(p_value: float) -> str:
    return "p\xa0<\xa00.001" if p_value < 0.001 else f"p\xa0=\xa0{p_value:.2g}"


def wall_clock(second: int, zone: tzinfo) -> str:
    """A time in the hour that repeats as clocks go back also has its offset."""
    moment = datetime.fromtimestamp(second, zone)
    twice = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return moment.strftime("%Y-%m-%d %H:%M:%S" + (" %z" if twice else ""))
