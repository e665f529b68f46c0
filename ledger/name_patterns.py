"""A choice of items by their names."""

import re
from collections.abc import Callable, Iterable


def name_matcher(patterns: Iterable[str]) -> Callable[[str], bool]:
    """In a pattern `*` stands for any text, and every other character for itself."""
    exact, wild = set(), []
    for pattern in patterns:
        head, *rest = map(re.escape, pattern.split("*"))
        if rest:
            # Atomic groups keep many stars from costing exponential time.
            wild.append(head + "".join(f"(?>.*?{part})" for part in rest[:-1]) + f".*{rest[-1]}")
        else:
            exact.add(pattern)
    expression = re.compile("|".join(wild) or "(?!)")
    return lambda name: name in exact or expression.fullmatch(name) is not None
