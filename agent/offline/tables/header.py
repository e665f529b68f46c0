"""Column names: which row holds them, and which of them a user means."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence

_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_NOT_LETTER = re.compile(r"[\W_]+")
_NUMERIC = re.compile(r"[-+\d]")
_NAME_CHARACTERS = 200


def folded(name: str) -> str:
    """`Rx dBm`, `rx_dbm` and `rxDbm` are one name."""
    return _NOT_LETTER.sub("", unicodedata.normalize("NFKC", name[:_NAME_CHARACTERS]).casefold())


def _without_unit(name: str) -> str:
    return folded(_BRACKETED.sub("", name[:_NAME_CHARACTERS]))


def unit_of(name: str) -> str:
    """The last word, which may be a unit: that of `Duration (min)`, `time_utc` or `FLR %`."""
    words = re.findall(r"[^\W_]+|%", name[:_NAME_CHARACTERS].casefold())
    return str(words[-1]) if words else ""


class Names:
    """Looks up `columns`, to which more may be appended."""

    def __init__(self, columns: Sequence[str]) -> None:
        self._columns = columns
        self._known = 0
        self._places: dict[Callable[[str], str], dict[str, list[int]]] = {
            form: {} for form in (str, str.casefold, folded, _without_unit)
        }

    def matching(self, name: str) -> list[int]:
        """The columns that fit best: exactly, in any case, in any spelling, or with a unit after the name."""
        for at in range(self._known, len(self._columns)):
            for form, places in self._places.items():
                places.setdefault(form(self._columns[at]), []).append(at)
        self._known = len(self._columns)
        for form, places in self._places.items():
            wanted = folded(name) if form is _without_unit else form(name)
            if wanted and wanted in places:
                return places[wanted]
        return []


def header_row(rows: Sequence[Sequence[str]], expected: Collection[str]) -> tuple[tuple[int, int], int]:
    """How well the likeliest header among `rows` fits, and its index.

    It has the most expected names. Among equals it has the most cells that could be names, which a title
    and a row of values have not.
    """
    wanted = {folded(name) for name in expected} - {""}

    def fit(row: Sequence[str]) -> tuple[int, int]:
        names = [cell for cell in row if cell]
        known = wanted & {form(name) for name in names for form in (folded, _without_unit)}
        return len(known), sum(not _NUMERIC.match(name) for name in names)

    fits = [fit(row) for row in rows]
    best = max(fits, default=(0, 0))
    return best, fits.index(best) if fits else 0
