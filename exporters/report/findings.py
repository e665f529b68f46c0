"""Figures by name, and for each that the data cannot support, the reason."""

from collections.abc import Callable
from typing import Any

from dependability import OutOfRange

NO_FAILURE = "no failure began in the period"
NOT_OBSERVED = "no time was observed"


class Findings:
    """A name is the figure's key in JSON and CSV. One that was left out has the value None."""

    def __init__(self, **values: Any) -> None:
        self.values = values
        self.left_out: dict[str, str] = {}

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def find(self, name: str, compute: Callable[[], object]) -> None:
        try:
            self.values[name] = compute()
        except OutOfRange as reason:
            self.values[name], self.left_out[name] = None, str(reason)

    def need(self, name: str) -> Any:
        """A figure to compute another from. If it was left out, so is the other, for the same reason."""
        if name in self.left_out:
            raise OutOfRange(self.left_out[name])
        return self.values[name]
