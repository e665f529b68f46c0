"""State that is kept as one array for each field, and follows items as they come and go."""

from typing import Self

import numpy as np

from detectors.verdicts import Ints


class Columns:
    """Every public array attribute has one entry for each item, or for each parameter."""

    def _columns(self) -> list[str]:
        return [name for name, value in vars(self).items() if name[0] != "_" and hasattr(value, "shape")]

    def extend(self, more: Self) -> None:
        for name in self._columns():
            setattr(self, name, np.concatenate([getattr(self, name), getattr(more, name)]))

    def keep(self, rows: Ints) -> None:
        """`rows` are in rising order."""
        for name in self._columns():
            setattr(self, name, getattr(self, name)[rows])
