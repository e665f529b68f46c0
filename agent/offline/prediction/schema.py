"""The keys of a model file. docs/prediction.md describes them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

import dependability
from agent.config.document import suggest
from agent.config.fields import Name, RelativePath, Section
from agent.offline.prediction.quantities import parse_rate, parse_share, parse_time_span
from dependability.indices import YEAR

MOST_ALTERNATIVES = 20


def _read_by(parse: Callable[[str], object]) -> BeforeValidator:
    def read(value: object) -> object:
        if not isinstance(value, str):
            raise ValueError("expected one value here")
        return parse(value)

    return BeforeValidator(read)


def _word_or_number(words: Iterable[str], parse: Callable[[str], float]) -> BeforeValidator:
    def read(text: str) -> str | float:
        if text in words:
            return text
        try:
            return parse(text)
        except ValueError:
            raise ValueError(f"{text[:60]!r} is not known; {suggest(text, words)}") from None

    return _read_by(read)


def _own_name(name: str) -> str:
    if ": " in name:
        raise ValueError("a name cannot hold a colon and a space")
    return name


def _at_most_one(section: Section, *keys: str, needed: bool = True) -> None:
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) > 1:
        raise ValueError(f"give {given[0].rstrip('_')} or {given[1].rstrip('_')}, not both")
    if needed and not given:
        raise ValueError(f"give one of {', '.join(key.rstrip('_') for key in keys)}")


def _check_vote(at_least: int | None, of: Sequence[object] | None) -> None:
    if (at_least is None) != (of is None):
        raise ValueError("at_least and of go together, such as {at_least: 2, of: [a, b, c]}")
    if at_least is not None and of is not None and not 1 <= at_least <= len(of):
        raise ValueError(f"at_least must be from 1 to {len(of)}, the number of names under of")


TimeSpan = Annotated[float, _read_by(parse_time_span)]
Rate = Annotated[float, Field(gt=0), _read_by(parse_rate)]
Share = Annotated[float, _read_by(parse_share)]
OwnName = Annotated[Name, AfterValidator(_own_name)]
Grade = Annotated[Literal["a", "b", "c", "d", "e"], _read_by(str.lower)]
_NAME_OR_GROUP = Discriminator(lambda member: "(group)" if isinstance(member, dict) else "(name)")


class Element(Section):
    mtbf: TimeSpan | None = None
    rate: Rate | None = None
    availability: Share | None = None
    item: Name | None = None
    mttr: TimeSpan | None = None
    reliability: Share | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        _at_most_one(self, "mtbf", "rate", "availability", "item", needed=False)
        if self.mttr and self.availability in (0, 1):
            raise ValueError("with an mttr, the availability must be above 0 and below 100%")
        return self


class Grades(Section):
    separation: Grade
    similarity: Grade
    complexity: Grade
    analysis: Grade
    procedures: Grade
    training: Grade
    control: Grade
    tests: Grade


class CommonCause(Section):
    beta: Annotated[Share, Field(ge=1e-9)] | None = None
    grades: Grades | None = None
    mttr: TimeSpan | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        _at_most_one(self, "beta", "grades")
        return self

    @property
    def share(self) -> float:
        return dependability.beta_factor(self.grades.model_dump()) if self.grades else self.beta or 0.0


BlockMembers = Annotated[
    list[Annotated[Annotated[Name, Tag("(name)")] | Annotated["Block", Tag("(group)")], _NAME_OR_GROUP]],
    Field(min_length=1),
]
GateInputs = Annotated[
    list[Annotated[Annotated[Name, Tag("(name)")] | Annotated["Gate", Tag("(group)")], _NAME_OR_GROUP]],
    Field(min_length=1),
]


class Block(Section):
    series: BlockMembers | None = None
    parallel: BlockMembers | None = None
    standby: Annotated[list[Name], Field(min_length=1)] | None = None
    at_least: int | None = None
    of: BlockMembers | None = None
    threshold: TimeSpan | None = None
    common_cause: CommonCause | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        _check_vote(self.at_least, self.of and list(self.of))
        _at_most_one(self, "series", "parallel", "standby", "at_least")
        if self.threshold and (self.series or self.standby):
            raise ValueError("threshold goes with parallel or at_least")
        if self.common_cause and self.series:
            raise ValueError("common_cause goes with a redundant group: parallel, at_least or standby")
        return self

    @property
    def members(self) -> list["str | Block"]:
        return [*(self.series or self.parallel or self.standby or self.of or ())]

    @property
    def fails_at(self) -> int:
        """How many members must be down for the block to be."""
        return 1 if self.series else len(self.members) - (self.at_least or 1) + 1


class Gate(Section):
    or_: GateInputs | None = Field(None, alias="or")
    and_: GateInputs | None = Field(None, alias="and")
    at_least: int | None = None
    of: GateInputs | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        _check_vote(self.at_least, self.of and list(self.of))
        _at_most_one(self, "or_", "and_", "at_least")
        return self

    @property
    def members(self) -> list["str | Gate"]:
        return self.or_ or self.and_ or self.of or []

    @property
    def fails_at(self) -> int:
        return len(self.members) if self.and_ else self.at_least or 1


class Heart(Section):
    task: Annotated[str | float, _word_or_number(dependability.HEART_TASKS, parse_share)]
    conditions: dict[
        Annotated[str | float, _word_or_number(dependability.HEART_CONDITIONS, float)], Share
    ] = Field(default_factory=dict)


class Teseo(Section):
    activity: Literal["simple", "needs_attention"]
    operator: Literal["expert", "average", "poorly_trained"] = "average"
    anxiety: Literal["normal", "emergency"] = "normal"


class Event(Section):
    probability: Share | None = None
    rate: Rate | None = None
    within: TimeSpan | None = None
    heart: Heart | None = None
    teseo: Teseo | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        _at_most_one(self, "probability", "rate", "heart", "teseo")
        if self.within and not self.rate:
            raise ValueError("within goes with rate")
        return self


class Mode(Section):
    mode: Name
    effect: str = ""
    severity: Annotated[int, Field(ge=1, le=3)]
    probability: Share | None = None
    element: Name | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        _at_most_one(self, "probability", "element")
        return self


class Definitions(Section):
    elements: dict[OwnName, Element] = Field(default_factory=dict)
    blocks: dict[OwnName, Block] = Field(default_factory=dict)
    events: dict[OwnName, Event] = Field(default_factory=dict)
    gates: dict[OwnName, Gate] = Field(default_factory=dict)


class Model(Definitions):
    mission: TimeSpan = YEAR
    ledger: RelativePath | None = None
    system: Name | None = None
    fmea: list[Mode] = Field(default_factory=list, max_length=1000)
    alternatives: dict[Name, Definitions] = Field(default_factory=dict, max_length=MOST_ALTERNATIVES)
