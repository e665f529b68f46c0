"""A choice of items, interfaces or columns by their names."""

import re
from collections.abc import Callable, Iterable

_SINGLE_TOKENS = re.compile(r"\\[*?]|.", re.DOTALL)


def name_matcher(
    patterns: Iterable[str], *, ignore_case: bool = False, single: bool = False
) -> Callable[[str], bool]:
    """In a pattern `*` stands for any text, and every other character for itself.

    With `single`, `?` stands for any one character, and a backslash makes a `*` or `?` stand for itself.
    """
    exact, wild = set(), []
    for pattern in map(str.casefold, patterns) if ignore_case else patterns:
        if not single and "*" not in pattern:
            exact.add(pattern)
            continue
        head, *rest = _between_stars(pattern, single)
        # Atomic groups keep many stars from costing exponential time.
        middle = "".join(f"(?>.*?{part})" for part in rest[:-1])
        wild.append(f"{head}{middle}.*{rest[-1]}" if rest else head)
    expression = re.compile("|".join(wild) or "(?!)", re.DOTALL)

    def matches(name: str) -> bool:
        name = name.casefold() if ignore_case else name
        return name in exact or expression.fullmatch(name) is not None

    return matches


def _between_stars(pattern: str, single: bool) -> list[str]:
    """As regular expressions."""
    parts = [""]
    for token in _SINGLE_TOKENS.findall(pattern) if single else pattern:
        if token == "*":
            parts.append("")
        else:
            parts[-1] += "." if single and token == "?" else re.escape(token[-1])
    return parts
