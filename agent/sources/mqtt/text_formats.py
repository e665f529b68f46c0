"""Payloads that are text but not JSON: InfluxDB's line protocol, and collectd's TIME:VALUE."""

import re
from typing import Any

from line_protocol_parser import LineFormatError, parse_line

from agent.engine.reading import Rejected
from agent.times import parse_time

# Only a field's quoted text may hold a line break.
_LINE = re.compile(r'(?:="(?:[^"\\]++|\\.)*+"(?![^,\s])|[^\n])++', re.DOTALL)
_BEGINS_WITH_TAGS = re.compile(r"[^\s,=]++,[^\s=]++=(?:\\ |\S)++ [^\s=]++=")
_COLLECTD = re.compile(r"([0-9]{9,10}(?:\.[0-9]{1,9})?):([-+.:0-9einfaU]+)")


class Lines(list[dict[str, Any]]):
    """One line or many, each in the shape of Telegraf's JSON."""

    __slots__ = ("problem",)
    problem: Rejected | None
    """With the first line that was left out."""

    @property
    def spans_seconds(self) -> bool:
        """Whether the first line and the last were measured seconds apart."""
        try:
            return abs(parse_time(self[-1].get("timestamp")) - parse_time(self[0].get("timestamp"))) >= 2
        except ValueError:
            return False


class Words(Lines):
    """A single line with no tags and no time. It may as well be a state, such as `error code=5`."""

    __slots__ = ("text",)
    text: str


class ValueList(list[str]):
    """collectd's values of one moment."""

    __slots__ = ("time",)
    time: float


def read_text(text: str) -> object:
    """Text in neither format stays as it is. Raises Rejected."""
    if "=" in text:
        return _lines(text)
    if found := _COLLECTD.fullmatch(text):
        values = ValueList(found[2].replace("U", "nan").split(":"))
        values.time = float(found[1])
        return values
    return text


def _lines(text: str) -> Lines | str:
    lines, problem = Lines(), None
    for found in _LINE.finditer(text):
        if not (written := found[0].strip()) or written.startswith("#"):
            continue
        try:
            lines.append(_metric(written))
        except (LineFormatError, ValueError) as error:
            if not problem:
                number = text.count("\n", 0, found.start()) + 1
                why = f"line {number} is not line protocol ({str(error).rstrip('.')}): {written[:60]!r}"
                problem = Rejected("malformed", why)
    if not lines:
        if problem and _BEGINS_WITH_TAGS.match(text):
            raise problem
        return text
    if len(lines) == 1 and not (problem or lines[0]["tags"] or "timestamp" in lines[0]):
        lines = Words(lines)
        lines.text = text
    lines.problem = problem
    return lines


def _metric(line: str) -> dict[str, Any]:
    if "\0" in line:
        raise ValueError("it holds a NUL")
    parsed = parse_line(line)
    metric = {"name": parsed["measurement"], "tags": parsed["tags"], "fields": parsed["fields"]}
    if parsed["time"] is not None:
        metric["timestamp"] = parsed["time"]
    return metric
