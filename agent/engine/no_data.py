"""Words for why an item has no value: for the log, for `status` and for `check --live`."""

import math
from collections.abc import Sequence

from agent.config.specs import Binding, ItemSpec
from agent.engine.intake import Feed, Intake
from detectors.verdicts import BAD, UNMONITORED, Reason
from ledger.snapshot import Snapshot


def never_heard(intake: Intake, feed: Feed, binding: Binding) -> str:
    why = _source_problem(intake, feed.spec) or next(iter(feed.problems.values()), None)
    return f"never heard, so unmonitored: {why or _nothing_came(binding)}"


def nothing_found(template: str, binding: Binding) -> str:
    return f"the pattern {template} has found no item: {_nothing_came(binding)}"


def missing_values(intake: Intake, feed: Feed, snapshot: Snapshot, row: int) -> Sequence[str]:
    """Why the item, or some of its parameters, had no value in the snapshot's second."""
    if not (binding := feed.spec.binding):
        return []
    # A probe's total loss is a sample, so the item need not be silent.
    if snapshot.verdict[row] in (BAD, UNMONITORED) and (problem := intake.own_link.problem(feed.spec.host)):
        return [f"{feed.spec.host}: {problem}"]
    if snapshot.silent[row] and (problem := _source_problem(intake, feed.spec)):
        return [f"{binding.endpoint}: {problem}"]
    values = snapshot.values[slice(*snapshot.layout.slots[row : row + 2])].tolist()
    missing: dict[str, list[str]] = {}
    for at, (parameter, value) in enumerate(zip(feed.spec.parameters, values, strict=False)):
        if math.isnan(value) and at in feed.problems:
            missing.setdefault(feed.problems[at], []).append(parameter)
    remarks = [f"{', '.join(parameters)}: {why}" for why, parameters in missing.items()]
    if snapshot.verdict[row] == UNMONITORED and (why := feed.problems.get(None)) and why not in missing:
        remarks.append(why)
    if snapshot.reason[row] == Reason.NEVER_HEARD and not remarks:
        remarks.append(_nothing_came(binding))
    return remarks


def no_value_within(intake: Intake, feed: Feed, parameter: int, wait: float) -> str:
    why = feed.problems.get(parameter) or _source_problem(intake, feed.spec) or feed.problems.get(None)
    return why or _nothing_arrived(wait) + _hint(feed.spec, slice(parameter, parameter + 1))


def no_item_within(intake: Intake, template: ItemSpec, wait: float) -> str:
    refusal = template.source and intake.channel(template.source).refused_templates.get(template.name)
    nothing = f"no item was found; {_nothing_arrived(wait)} that fits{_hint(template, slice(None))}"
    return _source_problem(intake, template) or refusal or nothing


def _hint(spec: ItemSpec, parameters: slice) -> str:
    hint = spec.binding and spec.binding.silence_hint([*spec.parameters.values()][parameters])
    return f"; {hint}" if hint else ""


def _source_problem(intake: Intake, spec: ItemSpec) -> str | None:
    if problem := intake.own_link.problem(spec.host):
        return f"{spec.host}: {problem}"
    return intake.channel(spec.source).problem if spec.source else None


def _nothing_came(binding: Binding) -> str:
    return f"nothing has come {binding.place}"


def _nothing_arrived(wait: float) -> str:
    return f"nothing arrived in {wait:g} s"
