"""One message that holds samples of several times, taken apart as if each time had its own message."""

from collections import defaultdict
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from agent.config.specs import ItemSpec
from agent.sources.mqtt.keys import MqttBinding, MqttParameter, parameters_of
from agent.sources.mqtt.paths import FieldPath, parse_path
from agent.sources.mqtt.selection import MISSING, Moment, is_metric, pick, select_field, values_at
from agent.sources.mqtt.text_formats import Lines, ValueList
from agent.times import parse_time


def timestamp_of(path: FieldPath, *places: object) -> object:
    """From the first place that has one, or MISSING."""
    for place in places:
        if (raw := pick(place, path)) is not MISSING:
            return raw
    return MISSING


class Layout(NamedTuple):
    """Where an item's values and their times are in the messages on one topic."""

    paths: tuple[FieldPath, ...]
    with_default: frozenset[str]
    timestamp: FieldPath | None
    selects: bool
    """Whether a field is read from the elements of a list."""

    def is_for_others(self, part: object) -> bool:
        """Telegraf sends all its series on one topic, so most of what comes there is not this item's."""
        return (
            self.selects
            and (isinstance(part, Lines) or is_metric(part))
            and not any(values_at(part, path) for path in self.paths)
        )

    def moments(self, part: object, message: object) -> list[tuple[float, object]]:
        """Oldest first. Empty unless the part's elements have their own times, and it has none as a whole."""
        if type(part) is ValueList:
            return [(part.time, part[0] if len(part) == 1 and self._takes_bare_value else list(part))]
        if not (self.timestamp and (self.selects or isinstance(part, list))):
            return []
        if timestamp_of(self.timestamp, part, message) is not MISSING:
            return []
        found = [
            (_time(element, self.timestamp), path.text, value)
            for path in self.paths
            for _, value, element in select_field(part, path)
        ]
        times = {at for at, text, value in found if value is not MISSING or text in self.with_default}
        if not (known := sorted(at for at in times if at is not None)):
            return []
        # A summary is of a whole second, since the elements of one round are stamped one after the other.
        last_of_second = {int(at): at for at in known} if any(path.summary for path in self.paths) else {}
        moments: defaultdict[float, Moment] = defaultdict(Moment)
        for at, text, value in found:
            if at in times:
                placed = known[-1] if at is None else last_of_second.get(int(at), at)
                moments[placed].setdefault(text, []).append(value)
        return sorted(moments.items())

    @property
    def _takes_bare_value(self) -> bool:
        return not any(path.selects or path.steps[0].key in ("0", "-1") for path in self.paths)


def layout_of(spec: ItemSpec, topic: str) -> Layout:
    binding = spec.binding
    assert isinstance(binding, MqttBinding)
    named = parameters_of(spec).items()
    return _layout(
        tuple(each for each in named if (each[1].topic or binding.topic) == topic), binding.timestamp
    )


@lru_cache(1024)
def _layout(parameters: tuple[tuple[str, MqttParameter], ...], timestamp: str | None) -> Layout:
    paths: dict[str, FieldPath] = {}
    with_default: set[str] = set()
    for name, parameter in parameters:
        texts = filter(None, (parameter.field or name, parameter.lost, parameter.total, parameter.delivered))
        own = {text: parse_path(text) for text in texts}
        if parameter.lost and not parameter.field and parse_path(parameter.lost).selects:
            own.pop(name)
        paths |= own
        if parameter.default is not None:
            with_default.update(own)
    selects = any(path.selects for path in paths.values())
    stamp = parse_path(timestamp) if timestamp else None
    return Layout(tuple(paths.values()), frozenset(with_default), stamp, selects)


def _time(element: object, path: FieldPath) -> float | None:
    with suppress(ValueError):
        return parse_time(pick(element, path))
    return None
