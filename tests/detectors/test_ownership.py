"""Only `detectors/` writes a detector's state."""

import sys
from pathlib import Path

import numpy as np

import detectors
from detectors.judge import Judge
from tests.rig import item

PACKAGE = str(Path(detectors.__file__).parent)


def arrays(judge):
    parts = (
        judge.items,
        judge.criteria,
        judge.silence,
        judge.recent_faults,
        judge.unreachable,
        judge.windows,
        judge.rule,
    )
    return [each for part in parts for each in vars(part).values() if isinstance(each, np.ndarray)]


def test_the_state_changes_only_within_calls_into_the_package(rig):
    last_seen, depth, strays = {}, 0, []

    def trace(frame, event, _):
        nonlocal depth
        if event not in ("call", "return") or not frame.f_code.co_filename.startswith(PACKAGE):
            return
        depth += 1 if event == "call" else -1
        if isinstance(judge := frame.f_locals.get("self"), Judge) and depth == (event == "call"):
            state = [each.tobytes() for each in arrays(judge)] if hasattr(judge, "rule") else None
            if event == "call" and last_seen.get(judge, state) != state:
                strays.append(frame.f_back.f_code.co_qualname)
            last_seen[judge] = state

    sys.setprofile(trace)
    try:
        r = rig(item("a"), item("b", depends_on="a"))
        r.play({"a": "..XXXXXXXXXXXX", "b": "..-"})
        r.stop()
        r.start()
        r.reload(item("a", grace="5s"), item("c"))
        r.play({"a": "....."})
        assert strays == []
        r.live.engine.judge.rule.last_bad[0] += 1
        r.wait(1)
    finally:
        sys.setprofile(None)
    assert len(strays) == 1
