"""A calculator's figures, for people or as JSON."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from agent.cli.output import print_json, print_table
from agent.offline.prediction.figures import Figure, for_json, time_span
from dependability import OutOfRange
from ledger.errors import InputError


@contextmanager
def within_range() -> Iterator[None]:
    """Where the main figure has no answer, the command stops with the reason."""
    try:
        yield
    except OutOfRange as reason:
        raise InputError(f"no result: {reason}") from None


@dataclass
class Result:
    _figures: dict[str, Figure] = field(default_factory=dict)
    _words: dict[str, object] = field(default_factory=dict)
    _rows: list[tuple[str, str]] = field(default_factory=list)

    def add(self, key: str, label: str, figure: Figure, form: Callable[[float], str] = time_span) -> None:
        self.record(key, figure)
        self.show(label, figure, form)

    def record(self, key: str, figure: Figure) -> None:
        """For JSON only."""
        self._figures[key] = figure

    def show(self, label: str, figure: Figure, form: Callable[[float], str]) -> None:
        """For people only."""
        self._rows.append((label, f"left out: {figure}" if isinstance(figure, str) else form(figure)))

    def add_words(self, key: str, label: str, words: str | None) -> None:
        self._words[key] = words
        if words:
            self._rows.append((label, words))

    def print(self, as_json: bool) -> None:
        if as_json:
            print_json(self._words | for_json(self._figures))
        else:
            print_table(["FIGURE", "VALUE"], self._rows)
