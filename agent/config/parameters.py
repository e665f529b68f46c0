"""Parameters, and the profiles that name sets of them."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from agent.config.document import Model, load_document
from agent.config.fields import Name, Number, Section, Several, Text, extended, whole_seconds

MAX_HOLD = 7 * 86400
PROFILES = Path(__file__).parent / "profiles"
"""The built-in profiles that belong to no protocol."""
_LIMIT_KEYS = ("bad_above", "bad_below", "bad_drop", "warn_above", "warn_below", "warn_drop")
_OPPOSITES = (("down", "up"), ("offline", "online"), ("off", "on"), ("no", "yes"), ("false", "true"))


def _hold(value: object) -> int | Literal["forever"]:
    if str(value).lower() == "forever":
        return "forever"
    if not 1 <= (seconds := whole_seconds(value)) <= MAX_HOLD:
        raise ValueError("must be from 1s to 7d, or forever")
    return seconds


class Parameter(Section):
    field: Text | None = None
    """Where the value is in a payload, or its column in a replayed file. Default: the parameter's name."""
    lost: Text | None = None
    """Makes this a ratio: where the count of lost frames is."""
    total: Text | None = None
    delivered: Text | None = None
    counters: bool = False
    """Whether `lost` and `total` are running counters and not counts per sample."""
    min_frames: Annotated[int, Field(ge=1)] = 1
    """A ratio of fewer frames is good."""
    scale: Number = 1.0
    offset: Number = 0.0
    unit: Text | None = None
    ignore: Several[Text] = ()
    """Sentinels that mean "no value", as they arrive, before scaling."""
    valid_min: Number | None = None
    """A value below this, after scaling, is no sample."""
    valid_max: Number | None = None
    hold: Annotated[int | Literal["forever"], PlainValidator(_hold, json_schema_input_type=str)] | None = None
    """How long a sample stands. Default: 1.5 intervals, rounded up."""
    bad_above: Number | None = None
    bad_below: Number | None = None
    nominal: Number | None = None
    bad_drop: Annotated[Number, Field(gt=0)] | None = None
    """Bad at this much under `nominal`, or more."""
    warn_above: Number | None = None
    warn_below: Number | None = None
    warn_drop: Annotated[Number, Field(gt=0)] | None = None
    bad_if: Several[Text] = ()
    """The states that are bad; all others are good."""
    good_if: Several[Text] = ()
    """The states that are good; all others are bad."""

    @property
    def limits(self) -> dict[str, float]:
        return {key: limit for key in _LIMIT_KEYS if (limit := getattr(self, key)) is not None}

    @property
    def state_names(self) -> dict[int, str]:
        """A state that is listed as a word with an opposite, such as `up`, is recorded as 0 or 1."""
        listed = {entry.strip().casefold() for entry in self.bad_if or self.good_if}
        if any(entry.lstrip("-")[:1].isdecimal() for entry in listed) or (self.scale, self.offset) != (1, 0):
            return {}
        return next((dict(enumerate(pair)) for pair in _OPPOSITES if listed <= set(pair) and listed), {})

    @property
    def judged(self) -> bool:
        """Whether any value could make a second bad."""
        return bool(self.bad_if or self.good_if or any(key.startswith("bad") for key in self.limits))

    def overridden_by(self, other: "Parameter") -> "Parameter":
        changes = {key: getattr(other, key) for key in other.model_fields_set}
        for key, rival in (("bad_if", "good_if"), ("total", "delivered")):
            for given, replaced in ((key, rival), (rival, key)):
                if given in other.model_fields_set:
                    changes.setdefault(replaced, Parameter.model_fields[replaced].default)
        return self.model_copy(update=changes)

    def complaints(self) -> Iterator[str]:
        if self.nominal is None and (self.bad_drop or self.warn_drop):
            yield "a drop is measured from `nominal`; add the level of a healthy link, such as nominal: -20"
        if self.bad_if and self.good_if:
            yield "give bad_if or good_if, not both"
        if bool(self.lost) != bool(self.total or self.delivered) or (self.total and self.delivered):
            yield "a ratio takes `lost` and one of `total` and `delivered`"
        if self.counters and not self.lost:
            yield "`counters` is for a ratio; add `lost` and `total`"
        for key, limit in self.limits.items():
            if key.endswith("above") and self.valid_max is not None and limit >= self.valid_max:
                fix = "a loss ratio of 50 % is 0.5" if self.unit == "ratio" else "change one of them"
                yield f"{key} can never be met, since no value is above valid_max, {self.valid_max:g}; {fix}"
            if key.endswith("below") and self.valid_min is not None and limit <= self.valid_min:
                yield f"{key} can never be met, since no value is below valid_min, {self.valid_min:g}"
        if self.scale == 0:
            yield "a scale of 0 makes every value the same"
        if self.bad_above is not None and self.bad_below is not None and self.bad_below > self.bad_above:
            yield "bad_below is higher than bad_above, so every value would be bad; swap them"


Parameters = dict[Name, Parameter | None]


class Profile(Section):
    description: Text = ""
    profile: Several[Name] = ()
    """Profiles that this one builds on."""
    parameters: Parameters = Field(default_factory=dict)


def with_parameters(model: type[Model], parameter: type[Parameter]) -> type[Model]:
    """`model`, whose `parameters` take the further keys of `parameter`."""
    return extended(
        model, parameters=(GenericAlias(dict, (Name, parameter | None)), Field(default_factory=dict))
    )


@cache
def profile_model(parameter: type[Parameter]) -> type[Profile]:
    return with_parameters(Profile, parameter)


@cache
def read_profile(path: Path, parameter: type[Parameter]) -> Profile:
    document = load_document(path)
    # What stands there is for the protocol's discovery, which reads the file by itself.
    document.data.pop("discover", None)
    return document.validate(profile_model(parameter))


def merge(base: dict[str, Parameter], overrides: Parameters, model: type[Parameter]) -> dict[str, Parameter]:
    """`base` with single keys overridden. A parameter set to null is left out."""
    merged = dict(base)
    for name, override in overrides.items():
        if override is None and name in merged:
            del merged[name]
        elif override is None:
            merged[name] = model()
        else:
            merged[name] = merged[name].overridden_by(override) if name in merged else override
    return merged
