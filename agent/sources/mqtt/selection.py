"""What a path leads to in a decoded payload."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeGuard

from agent.sources.mqtt.paths import FieldPath, Step

MISSING = object()
Match = tuple[tuple[str, ...], object, object]
"""What was captured on the way, what was reached, and the last element of a list on the way, if any."""
_EVERY = Step("every")


class Moment(dict[str, list[object]]):
    """Of a batch, what was measured at one time: the values of each field, by the text of its path."""

    __slots__ = ()


def is_metric(value: object) -> TypeGuard[dict[str, Any]]:
    """Whether it is a line of line protocol, or the same in Telegraf's JSON."""
    return type(value) is dict and type(value.get("fields")) is dict and type(value.get("tags")) is dict


def pick(value: object, path: FieldPath) -> object:
    """What stands at the first place that the path names, or MISSING."""
    if type(value) is dict and path.text in value:
        return value[path.text]
    for step in path.steps:
        if step.kind == "key":
            value = _member(value, step.key)
        else:
            value = next((member for _, member in _members(value, step)), MISSING)
    return value


def values_at(part: object, path: FieldPath) -> list[object]:
    """One for each element that the path selects; MISSING where that lacks the field."""
    if type(part) is dict and not path.selects:
        return [pick(part, path)]
    if type(part) is Moment:
        return part.get(path.text, [])
    return [value for _, value, _ in select_field(part, path)]


def select_field(part: object, path: FieldPath) -> list[Match]:
    if type(part) is dict and path.text in part:
        return [((), part[path.text], None)]
    return select(part, path.steps)


def select(value: object, steps: Sequence[Step]) -> list[Match]:
    """All that the steps lead to, with MISSING for an object that lacks the keys at their end.

    A list in the place of the first object is a batch of such objects.
    """
    if isinstance(value, list) and steps[0].kind == "key" and not steps[0].key.lstrip("-").isdecimal():
        steps = (_EVERY, *steps)
    reached: list[Match] = [((), value, None)]
    for step in steps:
        if step.kind == "key":
            reached = [
                (captured, member, element)
                for captured, parent, element in reached
                if (member := _member(parent, step.key)) is not MISSING
                or type(parent) is dict
                or parent is MISSING
            ]
        else:
            reached = [
                (
                    (*captured, label) if step.name else captured,
                    member,
                    member if type(member) is dict and not is_metric(element) else element,
                )
                for captured, parent, element in reached
                for label, member in _members(parent, step)
            ]
    return reached


def _member(value: object, key: str) -> object:
    if type(value) is dict:
        if (member := value.get(key, MISSING)) is MISSING and is_metric(value):
            return value["fields"].get(key, value["tags"].get(key, MISSING))
        return member
    try:
        return value[int(key)] if isinstance(value, list) else MISSING
    except (ValueError, IndexError):
        return MISSING


def _members(value: object, step: Step) -> Iterator[tuple[str, object]]:
    if not isinstance(value, dict | list):
        return
    members = value.items() if isinstance(value, dict) else enumerate(value)
    if step.kind == "every":
        yield from ((str(key), member) for key, member in members)
        return
    labelled = [] if is_metric(value) else [(_label(member, step), member) for _, member in members]
    # A sender of lists may send a list of one as that one alone.
    if type(value) is dict and all(label is None for label, _ in labelled):
        labelled = [(_label(value, step), value)]
    for label, member in labelled:
        if label is not None and (step.name or label == step.value):
            yield label, member


def _label(element: object, step: Step) -> str | None:
    label = _member(element, step.key)
    if label is MISSING and step.nested:
        label = element
        for key in step.nested:
            label = _member(label, key)
    if isinstance(label, bool):
        return str(label).lower()
    return str(label) if isinstance(label, str | int | float) else None
