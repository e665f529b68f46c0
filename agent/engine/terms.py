"""From items as they are configured to what the detectors and the ledger need of them."""

from collections.abc import Sequence
from functools import lru_cache

from agent.config.parameters import Parameter
from agent.config.schema import MkWindow
from agent.config.specs import ItemSpec
from detectors.criteria import Limits
from detectors.judge import Terms
from detectors.silence import SilenceTerms
from detectors.verdicts import MK, NEVER, SILENCE
from ledger.criteria_text import limit_text
from ledger.records import About


def terms(specs: Sequence[ItemSpec]) -> list[Terms]:
    shared: dict[tuple[int, int], list[Limits]] = {}
    for spec in specs:
        if (key := (id(spec.parameters), spec.interval)) not in shared:
            shared[key] = [
                Limits.of(
                    each.limits, each.nominal or 0, each.offset, each.min_frames, spec.hold(each) or NEVER
                )._replace(has_limit=each.judged or bool(each.limits))
                for each in spec.parameters.values()
            ]
    return [
        Terms(
            shared[id(spec.parameters), spec.interval],
            spec.interval,
            spec.down_after,
            spec.up_after,
            *((spec.mk.m, spec.mk.k, spec.mk.fails) if spec.mk else (0, 0, False)),
            silence_terms(spec),
        )
        for spec in specs
    ]


def silence_terms(spec: ItemSpec) -> SilenceTerms:
    is_bad = spec.on_silence == "bad"
    return SilenceTerms(
        spec.grace,
        is_bad,
        spec.always_bad,
        spec.on_local_fault == "bad",
        spec.counts_unreachable,
        bool(spec.backfill),
    )


def about(spec: ItemSpec) -> About:
    return About(
        name=spec.name,
        labels=spec.labels,
        description=spec.description,
        objective=spec.objective,
        interval=spec.interval,
        down_after=spec.down_after,
        up_after=spec.up_after,
        mk=(spec.mk.m, spec.mk.k) if spec.mk else None,
        members=spec.members,
        at_least=spec.at_least,
        template=spec.template,
        captured=spec.captured,
        peer=spec.peer,
        counts_unreachable=spec.counts_unreachable,
        source=_source(spec),
        limits={} if spec.members else _limits(tuple(spec.parameters.items()), spec.mk, spec.on_silence),
    )


def _source(spec: ItemSpec) -> str:
    if spec.binding and spec.host:
        return f"{spec.binding.protocol.upper()} {spec.binding.place}"
    return "" if spec.members else "a replayed file"


@lru_cache(1024)
def _limits(
    parameters: tuple[tuple[str, Parameter], ...], mk: MkWindow | None, on_silence: str
) -> dict[str, str]:
    limits = {
        name: text + f" ({each.unit})" * bool(each.unit)
        for name, each in parameters
        if (text := limit_text(each))
    }
    if mk and mk.fails:
        limits["mk"] = f"down with fewer than {mk.m} good of {mk.k}"
    return limits | {"silence": "bad" if on_silence == "bad" else "not observed"}


def cause_names(spec: ItemSpec, bits: int) -> tuple[str, ...]:
    names = [name for at, name in enumerate(spec.parameters) if bits >> at & 1]
    return (*names, *(name for name, bit in (("silence", SILENCE), ("mk", MK)) if bits & bit))


def cause_bits(spec: ItemSpec, names: Sequence[str]) -> int:
    """Of the parameters among the causes that the item still has."""
    return sum(1 << at for at, name in enumerate(spec.parameters) if name in names)
