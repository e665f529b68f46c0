"""A parameter's value and limits in words."""

import math
from functools import lru_cache

from ledger.snapshot import Criteria


def value_text(parameter: Criteria, value: float) -> str:
    if math.isnan(value):
        return "missing"
    return f"{value:.7g}" + (f" {parameter.unit}" if parameter.unit not in (None, "ratio") else "")


@lru_cache(1024)
def limit_text(parameter: Criteria, level: str = "bad") -> str:
    """Such as `bad above 0.5`; empty if it has no criterion of that level, which is `bad` or `warn`."""
    limits, parts = parameter.limits, []
    parts += [
        f"{side} {limits[key]:.7g}" for side in ("above", "below") if (key := f"{level}_{side}") in limits
    ]
    if (drop := limits.get(f"{level}_drop")) is not None:
        parts.append(f"at or below {(parameter.nominal or 0) - drop:.7g}")
    if level == "bad" and (states := parameter.bad_if or parameter.good_if):
        parts.append(f"{'if' if parameter.bad_if else 'unless'} {' or '.join(states)}")
    return f"{'bad' if level == 'bad' else 'warning'} {' or '.join(parts)}" if parts else ""
