"""Quantities with their units, as people write them. Each parser raises ValueError with an example."""

import re

from agent.durations import parse_duration
from dependability.indices import YEAR

# Wider than anything real, and narrow enough that no product of a few of them leaves the range of a float.
SHORTEST, LONGEST = 1e-9, 1e30

_QUANTITY = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?)\s*(.*)")
_NAMED_RATES = {"fpmh": 3600e6, "fit": 3600e9, "afr": YEAR}
_LONGEST_TEXT = 64


def _split(text: str) -> tuple[float, str] | None:
    found = _QUANTITY.fullmatch(text.strip().lower().replace("−", "-")) if len(text) < _LONGEST_TEXT else None
    return (float(found[1]), found[2]) if found else None


def _refusal(text: str, kind: str, advice: str) -> ValueError:
    if re.search(r"\d,\d", text):
        advice = "write decimals with a point, and thousands with no separator"
    return ValueError(f"{text[:_LONGEST_TEXT]!r} is not {kind}; {advice}")


def parse_time_span(text: str) -> float:
    """Seconds, above 0."""
    seconds = parse_duration(text)
    if not SHORTEST <= seconds <= LONGEST:
        raise ValueError(f"{text.strip()!r} must be longer than 0 ({SHORTEST:g} s to {LONGEST:g} s)")
    return seconds


def parse_rate(text: str) -> float:
    """Failures a second, from `0.02/h`, `2 per year`, `1/30d`, `10 FPMH`, `500 FIT` or `2% AFR`."""
    refusal = _refusal(text, "a failure rate", "write a number and a unit, such as 0.02/h, 2/y or 10FPMH")
    match _split(text):
        case (0, ""):
            return 0.0
        case (count, unit) if count >= 0:
            if unit.startswith("%"):
                count, unit = count / 100, unit[1:].lstrip()
        case _:
            raise refusal
    if unit in _NAMED_RATES:
        rate = count / _NAMED_RATES[unit]
    elif per := re.fullmatch(r"(?:/|per )\s*(.+)", unit):
        try:
            rate = count / parse_time_span(per[1] if per[1][0].isdigit() else f"1 {per[1]}")
        except ValueError:
            raise refusal from None
    else:
        raise refusal
    if rate and not 1 / LONGEST <= rate <= 1 / SHORTEST:
        raise ValueError(f"{text.strip()!r} must be from {1 / LONGEST:g}/s to {1 / SHORTEST:g}/s")
    return rate


def parse_share(text: str) -> float:
    """From `0.01` or `1%`."""
    match _split(text):
        case (share, "") if 0 <= share <= 1:
            return share
        case (percent, "%") if 0 <= percent <= 100:
            return percent / 100
    raise _refusal(text, "a share", "write a number from 0 to 1 or a percentage, such as 0.25 or 25%")


def parse_temperature(text: str) -> float:
    """Degrees Celsius, from `55C`, `131 °F` or `328K`."""
    match _split(text.replace("°", "")):
        case (degrees, "c"):
            return degrees
        case (degrees, "f"):
            return (degrees - 32) / 1.8
        case (kelvin, "k"):
            return kelvin - 273.15
    raise _refusal(text, "a temperature", "write a number and a unit, such as 55C, 131F or 328K")


def parse_energy(text: str) -> float:
    """Electronvolts."""
    match _split(text):
        case (energy, "ev") if energy >= 0:
            return energy
    raise _refusal(text, "an activation energy", "write it in electronvolts, such as 0.7eV")
