"""What follows from the configured items alone: their order by name, search text, labels and relatives."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from detectors.verdicts import Flags, Ints
from exporters.label_filter import LabelFilter
from ledger.records import About
from ledger.snapshot import Item, Layout

MAX_MENUS = 4
MAX_MENU_ENTRIES = 200
_NUMBER = re.compile(r"[0-9]+")


def _natural(text: str) -> str:
    """Sorts port2 before port10."""
    return _NUMBER.sub(lambda digits: digits[0].zfill(20), text.casefold())


def search_text(item: Item | About) -> str:
    return " ".join([item.name, item.description, *map("=".join, item.labels.items())]).casefold()


class Catalogue:
    def __init__(self, layout: Layout) -> None:
        items = layout.items
        names = [_natural(item.name) for item in items]
        self.name_rank: Ints = np.argsort(sorted(range(len(names)), key=names.__getitem__))
        self.redundant: Flags = np.array([item.at_least < len(item.members) for item in items], bool)
        self.counts_unreachable: Flags = np.array([item.counts_unreachable for item in items], bool)
        self.systems: dict[str, list[str]] = {}
        self.children: dict[str, list[str]] = {}
        self._labelled: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._texts = []
        for row, item in enumerate(items):
            for member in item.members:
                self.systems.setdefault(member, []).append(item.name)
            for parent in item.depends_on:
                self.children.setdefault(parent, []).append(item.name)
            for label, value in item.labels.items():
                self._labelled[label][value].append(row)
            self._texts.append(search_text(item))
        self.menus = self._menus()

    def _menus(self) -> dict[str, list[str]]:
        """The most used labels that have a choice of values, but not too many for a menu."""
        use = {
            label: sum(map(len, values.values()))
            for label, values in self._labelled.items()
            if 1 < len(values) <= MAX_MENU_ENTRIES
        }
        chosen = sorted(use, key=lambda label: (-use[label], label))[:MAX_MENUS]
        return {label: sorted(self._labelled[label], key=_natural) for label in sorted(chosen)}

    def matching(self, search: str, labels: LabelFilter) -> Flags:
        """The rows that have every word of `search` and that `labels` admits."""
        rows: Sequence[int] = range(len(self._texts))
        for label, values in labels.values.items():
            having = self._labelled.get(label, {})
            rows = list({row for value in values for row in having.get(value, ())}.intersection(rows))
        for word in set(search.casefold().split()):
            rows = [row for row in rows if word in self._texts[row]]
        found = np.zeros(len(self._texts), bool)
        found[list(rows)] = True
        return found


@lru_cache(maxsize=1)
def catalogue_of(layout: Layout) -> Catalogue:
    return Catalogue(layout)
