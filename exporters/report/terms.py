"""What a report is asked for."""

from dataclasses import dataclass
from datetime import UTC, tzinfo


@dataclass(frozen=True)
class Terms:
    start: int
    end: int
    """The first second after the period."""
    zone: tzinfo = UTC
    objective: float | None = None
    """For items that have none of their own."""
    task: float = 3600
    """Seconds, for interval availability and the failure-free probability."""
    repair_within: float = 3600
    degraded_worth: float = 0.5
    details: int = 3
    """How many items get an analysis of their own."""
