"""The limits that `discover` writes for what it has read today. No I/O."""

from collections.abc import Iterator

from agent.sources.snmp.discovery.findings import Level

DROPS = {
    "optical": {"warn_drop": 3, "bad_drop": 10},
    # Rain takes tens of dB from a microwave link, which goes on at a lower modulation.
    "radio": {"warn_drop": 10, "bad_drop": 45},
    # A modem changes cells and bands, so that no drop shows a fault.
    "mobile": {"warn_drop": 15},
}
_ROOM_UNDER_A_WEAK_LEVEL = 5


def limits(level: Level, is_lane: bool) -> dict[str, float | None]:
    """What overrides the profile. A link that works today fails none of the result."""
    keys: dict[str, float | None] = dict.fromkeys(_failed(level))
    if level.kind and level.now is not None and level.has_signal:
        if "bad_below" in keys:
            keys["bad_below"] = level.now - _ROOM_UNDER_A_WEAK_LEVEL
        keys = {"nominal": level.now, **DROPS[level.kind], **keys}
        # A radio goes on with one chain; a transceiver needs every lane.
        if level.kind != "optical" and (is_lane or not level.parameter.judged):
            keys = {key: limit for key, limit in keys.items() if not key.startswith("bad")}
    return keys


def remark(name: str, level: Level) -> str | None:
    if level.now is None:
        return f"{name} has no reading now."
    now = f"{name} is {level.now:g} {level.parameter.unit or ''}".removesuffix("ratio").rstrip() + " now"
    if failed := " and ".join(f"{key}: {level.parameter.limits[key]:g}" for key in _failed(level)):
        if level.kind and not level.has_signal:
            return f"{now} though the link is up, as with a copper module, so it has no limit."
        fix = "Check the link." if level.kind else "If the device itself shows another figure, set `scale`."
        return f"{now}, which fails the profile's {failed}, so that does not apply here. {fix}"
    return None if level.kind else f"{now}."


def _failed(level: Level) -> Iterator[str]:
    """A loss ratio keeps its limit: one that is over it shows a link that does not work."""
    if level.now is not None and level.parameter.unit != "ratio":
        for key, limit in level.parameter.limits.items():
            if (key.endswith("below") and level.now < limit) or (key.endswith("above") and level.now > limit):
                yield key
