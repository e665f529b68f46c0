"""From what a device sent to a parameter's value: numbers, numbers in text, and states."""

import math
import re
from functools import lru_cache

from agent.config.parameters import Parameter

MAX_TEXT = 256

_TRUTHS = dict.fromkeys(("true", "on", "yes", "up", "online"), 1.0) | dict.fromkeys(
    ("false", "off", "no", "down", "offline"), 0.0
)
_NO_VALUE = {"", "null", "none", "nil", "nan", "-nan", "n/a", "na", "-", "--", "undefined"}
_PLAINLY_GOOD = {"ok", "good", "normal", "active", "running", "connected", "healthy", "ready"}
_MICRO = str.maketrans("μ", "u")
_QUANTITY = (
    r"([+-]?(?:(?:[0-9]+[.,]?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf(?:inity)?(?=db|\b)))\s*([a-zμ°%/]*)"
)
_QUANTITIES = re.compile(rf"{_QUANTITY}(?:\s*\(\s*{_QUANTITY}\s*\))?")


class Rejected(ValueError):
    """What arrived is no sample. `reason` is a metric's label; the message is for people."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


def _tidy(text: str) -> str:
    return text.strip(" \t\r\n\0\"'\ufeff").casefold().replace("−", "-")


def _split(entries: tuple[str, ...]) -> tuple[set[float], set[str]]:
    numbers, words = set(), set()
    for entry in entries:
        try:
            numbers.add(float(entry))
        except ValueError:
            words.add(entry.strip().casefold())
    return numbers, words


class Reader:
    """Reads one parameter."""

    def __init__(self, parameter: Parameter) -> None:
        self._scale, self._offset = parameter.scale, parameter.offset
        self._least = -math.inf if parameter.valid_min is None else parameter.valid_min
        self._most = math.inf if parameter.valid_max is None else parameter.valid_max
        self._sentinels, self._ignored_words = _split(parameter.ignore)
        self._is_state = bool(parameter.bad_if or parameter.good_if)
        self._listed_is_bad = bool(parameter.bad_if)
        self._numbers, self._words = _split(parameter.bad_if or parameter.good_if)
        # `off` also stands for false, no, down and offline, and for 0 unless the list has numbers of its own.
        self._truths = (
            {_TRUTHS[word] for word in self._words if word in _TRUTHS} if self._words else self._numbers
        )
        self._numbers = self._numbers or self._truths
        self._takes_any_word = bool(self._words - {"true", "false"})
        self._unit = (parameter.unit or "").casefold().translate(_MICRO)
        limits = parameter.limits.values()
        self._is_ratio = self._unit == "ratio" or (
            not self._unit and bool(limits) and all(0 <= limit < 1 for limit in limits)
        )

    def linear(self, below: float) -> tuple[float, float, float, float] | None:
        """Scale, offset, least and most, if that is all that reading a number under `below` takes."""
        if self._is_state or self._sentinels:
            return None
        least, most, edge = (
            max(self._least, -1e300),
            min(self._most, 1e300),
            below * self._scale + self._offset,
        )
        if self._scale > 0:
            return self._scale, self._offset, least, min(most, math.nextafter(edge, -math.inf))
        return self._scale, self._offset, max(least, math.nextafter(edge, math.inf)), most

    def read(self, raw: object) -> tuple[float, bool]:
        """The value after scaling, and whether it is a bad state. Raises Rejected."""
        if type(raw) is float:
            number = raw
        elif isinstance(raw, bool):
            return self._word("true" if raw else "false")
        elif isinstance(raw, int | float):
            if abs(raw) > 1e300:
                raise Rejected("out_of_range", "the number is too large")
            number = float(raw)
        elif isinstance(raw, str | bytes):
            if len(raw) > MAX_TEXT:
                raise Rejected("not_a_value", f"text longer than {MAX_TEXT} characters")
            text = _tidy(raw.decode(errors="replace") if isinstance(raw, bytes) else raw)
            if text in self._ignored_words:
                raise Rejected("ignored", f"{text!r} is listed under ignore")
            if text in self._words or not (found := _QUANTITIES.fullmatch(text)):
                return self._word(text)
            number = self._quantity(found)
        elif raw is None:
            raise Rejected("no_value", "the value is null")
        else:
            raise Rejected("not_a_value", "a list or an object, not one value")
        if number in self._sentinels:
            raise Rejected("ignored", f"{number:g} is listed under ignore")
        value = number * self._scale + self._offset
        if not self._least <= value <= self._most:
            if math.isnan(value):
                raise Rejected("no_value", "the value is NaN")
            fix = "; if it is a percentage, set scale: 0.01" if self._is_ratio and 1 < value <= 100 else ""
            raise Rejected("out_of_range", f"{value:g} is outside {self._least:g} to {self._most:g}{fix}")
        return value, self._is_state and (number in self._numbers) == self._listed_is_bad

    def is_unknown(self, raw: object) -> bool:
        """Of a sample: whether it is a state that was judged only by not being listed."""
        if not self._is_state or not isinstance(raw, str):
            return False
        text = _tidy(raw)
        is_expected = self._listed_is_bad and text in _PLAINLY_GOOD
        return not (text in self._words or text in _TRUTHS or is_expected or _QUANTITIES.fullmatch(text))

    def _word(self, word: str) -> tuple[float, bool]:
        truth = _TRUTHS.get(word)
        if word in self._ignored_words:
            raise Rejected("ignored", f"{word!r} is listed under ignore")
        if word in _NO_VALUE and word not in self._words:
            raise Rejected("no_value", f"{word!r} is no value")
        if not self._is_state or not word.isprintable() or "\ufffd" in word:
            raise Rejected("not_a_value", f"{word[:40]!r} is not a number")
        if truth is None and not self._takes_any_word:
            raise Rejected("not_a_value", f"{word[:40]!r} is no state that bad_if or good_if could mean")
        bad = (word in self._words or truth in self._truths) == self._listed_is_bad
        return float(not bad) if truth is None else truth, bad

    def _quantity(self, found: re.Match[str]) -> float:
        """Of `0.00 mW (-23.19 dBm)`, the figure in the parameter's unit, or else the one in decibels."""
        figures = [(found[group], found[group + 1].translate(_MICRO)) for group in (1, 3) if found[group]]
        digits, unit = max(figures, key=lambda figure: (figure[1] == self._unit, figure[1].startswith("db")))
        if re.search(r"^[+-]?[1-9][0-9]{0,2},[0-9]{3}$", digits):
            raise Rejected("not_a_value", f"the comma in {digits!r} could mark decimals or thousands")
        number = float(digits.replace(",", "."))
        if self._scale != 1 or not unit:
            return number
        if unit == "%" and self._is_ratio:
            return number / 100
        if self._unit and unit != self._unit:
            raise Rejected("not_a_value", f"{found[0]!r} is not in the parameter's unit, {self._unit}")
        return number


reader_of = lru_cache(1024)(Reader)
