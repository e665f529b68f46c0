"""From items as they are configured to what the detectors and the ledger need of them."""

from collections.abc import Mapping, Sequence

from agent.config.specs import ItemSpec
from detectors.criteria import Limits
from detectors.judge import Terms
from detectors.topology import ABSENT, Level, levels
from detectors.verdicts import MK, NEVER, SILENCE
from ledger.records import About


def terms(specs: Sequence[ItemSpec]) -> list[Terms]:
    shared: dict[tuple[int, int], list[Limits]] = {}
    for spec in specs:
        if (key := (id(spec.parameters), spec.interval)) not in shared:
            shared[key] = [
                Limits.of(
                    each.limits, each.nominal or 0, each.offset, each.min_frames, spec.hold(each) or NEVER
                )
                for each in spec.parameters.values()
            ]
    return [
        Terms(
            shared[id(spec.parameters), spec.interval],
            spec.interval,
            spec.down_after,
            spec.up_after,
            *((spec.mk.m, spec.mk.k, spec.mk.fails) if spec.mk else (0, 0, False)),
            spec.grace,
            spec.on_silence == "bad",
        )
        for spec in specs
    ]


def topology(specs: Sequence[ItemSpec], rows: Mapping[str, int]) -> list[Level]:
    parents, members, at_least = {}, {}, {}
    for row, spec in enumerate(specs):
        if spec.members:
            members[row], at_least[row] = [rows.get(name, ABSENT) for name in spec.members], spec.at_least
        elif spec.depends_on and spec.name not in spec.depends_on:
            parents[row] = [rows.get(name, ABSENT) for name in spec.depends_on]
    return levels(parents, members, at_least)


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
    )


def cause_names(spec: ItemSpec, bits: int) -> tuple[str, ...]:
    names = [name for at, name in enumerate(spec.parameters) if bits >> at & 1]
    return (*names, *(name for name, bit in (("silence", SILENCE), ("mk", MK)) if bits & bit))


def cause_bits(spec: ItemSpec, names: Sequence[str]) -> int:
    """Of the parameters among the causes that the item still has."""
    return sum(1 << at for at, name in enumerate(spec.parameters) if name in names)
