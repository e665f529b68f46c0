"""A choice of items by their labels, the same for the commands, the API and the status page."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple


class LabelFilter(NamedTuple):
    """An item needs each name, with any of the values given for it."""

    values: Mapping[str, list[str]] = {}

    def admits(self, labels: Mapping[str, str]) -> bool:
        return all(labels.get(name) in values for name, values in self.values.items())

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return [(name, value) for name, values in self.values.items() for value in values]


def parse_label_filter(texts: Iterable[str]) -> LabelFilter:
    """Each text is NAME=VALUE. Raises ValueError."""
    values: dict[str, list[str]] = {}
    for text in dict.fromkeys(texts):
        name, sign, value = text.partition("=")
        if not (name and sign):
            raise ValueError(f"{text[:60]!r} is not NAME=VALUE, such as site=north")
        values.setdefault(name, []).append(value)
    return LabelFilter(values)
