"""Places in a JSON payload: `rf.pilot`, `rx[0]`, `rf["a.b"]`, `links[name=east]`, `max(rx[*].rssi)`."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from agent.config.fields import PLACEHOLDER

MAX_STEPS = 32
_SUMMARY = re.compile(r"(\w+)\((.*\[(?:\*|[^\[\]]+=[^\[\]]+)\].*)\)")
_STEP = re.compile(
    r"""(?:^|\.)(?P<key>[^.\[\]]+)
    | \.?\[\s*(?: (?P<every>\*) | (?P<index>-?[0-9]{1,9}|\{\w+\}) | (?P<quoted>"[^"]*"|'[^']*')
                | (?P<where>[^\[\]=]+)=(?P<value>"[^"]*"|'[^']*'|[^\[\]=]+) )\s*\]""",
    re.VERBOSE,
)


class Step(NamedTuple):
    """`key` goes to one member, `every` to all, and `where` to those whose `key` holds `value`.

    A step with a `name` goes to every member that could match, and captures its key or value under that name.
    """

    kind: Literal["key", "every", "where"]
    key: str = ""
    value: str = ""
    name: str | None = None
    nested: tuple[str, ...] = ()
    """The keys of a `where` such as tags.url, for an element that has no key with that very name."""


@dataclass(frozen=True, slots=True)
class FieldPath:
    text: str
    steps: tuple[Step, ...]
    summary: str | None = None
    """max, min or mean."""
    selects: bool = False
    """Whether it may lead to several places."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(step.name for step in self.steps if step.name)

    @property
    def is_plural(self) -> bool:
        return any(step.kind == "every" for step in self.steps)


@lru_cache(1024)
def parse_path(text: str) -> FieldPath:
    """Raises ValueError."""
    summary = _SUMMARY.fullmatch(text)
    if summary and summary[1] not in ("max", "min", "mean"):
        raise ValueError(f"there is no function {summary[1]!r}; use max, min or mean")
    rest = re.sub(r"^\$(?=[.\[])", "", summary[2].strip() if summary else text)
    steps: list[Step] = []
    position = 0
    while position < len(rest) or not steps:
        found = _STEP.match(rest, position)
        if not found or len(steps) == MAX_STEPS:
            raise ValueError(
                f"{text[:80]!r} is not a field; write it like rf.level, rx[0].rssi, max(rx[*].rssi)"
                """ or links[name=east].flr, and a key that has brackets like '["level [dBm]"]'"""
            )
        steps.append(_step(found))
        position = found.end()
    selects = any(step.kind != "key" for step in steps)
    return FieldPath(text, tuple(steps), summary[1] if summary else None, selects)


def _step(found: re.Match[str]) -> Step:
    if found["every"]:
        return Step("every")
    if found["quoted"]:
        return Step("key", found["quoted"][1:-1])
    word = found["key"] or found["index"] or found["value"].strip().strip("\"'")
    placeholder = PLACEHOLDER.fullmatch(word)
    if not placeholder and PLACEHOLDER.search(word):
        raise ValueError("a name in braces stands for a whole key or value: links.{id} or links[name={id}]")
    name = placeholder[1] if placeholder else None
    if found["where"]:
        key = found["where"].strip()
        if key[:1] in ("'", '"') and key.endswith(key[0]):
            return Step("where", key[1:-1], word, name)
        return Step("where", key, word, name, tuple(key.split(".")) if "." in key else ())
    return Step("every", name=name) if name else Step("key", word)
