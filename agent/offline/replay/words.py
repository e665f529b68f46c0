"""What words and blanks mean in a column of numbers."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from agent.config.parameters import Parameter

_NO_ANSWER = re.compile(
    r"((request|connection|ping) )?(time ?outs?|timed out)"
    r"|(destination )?((host|net|network|port) )?unreachable"
    r"|no (answer|reply|response|connection|signal)|lost|loss|dropped|down|offline|disconnected"
    r"|fail(ed|ure)?|general failure|\*+"
)
_BOUND = re.compile(r"([<>])=? ?([-+]?\d{1,15}(?:\.\d{1,15})?) ?(?:ms|dbm?)?")
_TRUTHS = dict.fromkeys(("true", "yes", "on"), 1.0) | dict.fromkeys(("false", "no", "off"), 0.0)
_WORKING = ("up", "ok", "online", "success", "connected")


class Blank(StrEnum):
    GOOD = "good"
    BAD = "bad"


@dataclass(frozen=True)
class Words:
    blank: Blank | None = None
    bad: Mapping[str, set[str]] = field(default_factory=dict)
    """By column, the words that the user calls bad."""
    usual: bool = False
    """Whether `timeout`, `<1` and `true` have their usual meanings. A configuration reads as it does live."""

    def meaning(self, text: str, reason: str, column: str, parameter: Parameter) -> tuple[float, bool] | None:
        """The value and whether it is bad, for a cell that is no number for that reason."""
        word = text.casefold()
        if not parameter.judged:
            return None
        if word in self.bad.get(column, ()):
            return _bad_value(parameter), True
        if reason == "no_value":
            if self.blank is None:
                return None
            return (
                (_bad_value(parameter), True) if self.blank is Blank.BAD else (_good_value(parameter), False)
            )
        if parameter.bad_if or parameter.good_if or not self.usual:
            return None
        if says_no_answer(word):
            return _bad_value(parameter), True
        if (bound := _BOUND.fullmatch(word)) and parameter.unit != "ratio":
            number = float(bound[2])
            number += (1e-6 if bound[1] == ">" else -1e-6) * max(abs(number), 1)
            return number * parameter.scale + parameter.offset, False
        if parameter.unit != "ratio" and all(0 <= limit <= 1 for limit in parameter.limits.values()):
            if word in _TRUTHS:
                return _TRUTHS[word], False
            if word in _WORKING and parameter.bad_above is None:
                return 1.0, False
        return None


def says_no_answer(text: str) -> bool:
    return bool(_NO_ANSWER.fullmatch(re.sub(r"[-_ ]+", " ", text.casefold()).strip(" .!")))


def _good_value(parameter: Parameter) -> float:
    if parameter.nominal is not None:
        return parameter.nominal
    lows = [limit for key, limit in parameter.limits.items() if key.endswith("below")]
    highs = [limit for key, limit in parameter.limits.items() if key.endswith("above")]
    return min([max([0.0, *lows]), *highs])


def _bad_value(parameter: Parameter) -> float:
    if parameter.unit == "ratio" and parameter.bad_above is not None:
        return 1.0
    if not parameter.limits:
        return 0.0
    return -math.inf if parameter.bad_above is None else math.inf
