"""What a replay refuses to go past. docs/replay.md states each of these."""

import math
from collections.abc import Sequence

import numpy as np

from agent.config.specs import ItemSpec
from agent.offline.replay.spool import Spool
from ledger.formats import duration, iso

SPAN_YEARS = 20
ITEMS = 100_000
SAMPLES_A_SECOND = 2_000_000
PARAMETER_SECONDS = 100_000_000_000
"""The engine judges all parameters in every second for which any sample stands, however few the rows are."""


def too_much(specs: Sequence[ItemSpec], span: int, spool: Spool) -> str | None:
    """Why these samples cannot be judged in bounded memory and time, if so."""
    second, count = spool.busiest_second()
    if count > SAMPLES_A_SECOND:
        return (
            f"the samples at {iso(second)} are over the limit of {SAMPLES_A_SECOND:,} a second; check --time"
        )
    parameters = sum(len(spec.parameters) or 1 for spec in specs)
    if parameters * span <= PARAMETER_SECONDS:
        return None
    hold = max(spec.hold(one) or math.inf for spec in specs for one in spec.parameters.values())
    gaps = (np.diff(batch["time"] // 1, append=math.inf) for batch in spool.batches())
    covered = min(sum(float(np.minimum(each, hold).sum()) for each in gaps), span)
    if parameters * covered <= PARAMETER_SECONDS:
        return None
    return (
        f"{parameters:,} parameters for {duration(covered)} are over the limit of {PARAMETER_SECONDS:,}"
        " parameter-seconds; split the file by item, or replay it in parts with --from, --to and --ledger"
    )
