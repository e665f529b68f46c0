"""Configuration keys for alerts: which are raised, and who receives them."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from agent.config.fields import Seconds, Section, Several, Text, is_off, seconds_within
from agent.config.receivers import Receivers


def _unless_off(value: object) -> object:
    return None if is_off(value) else value


_OrOff = BeforeValidator(_unless_off, json_schema_input_type=str | bool)


class Flapping(Section):
    failures: Annotated[int, Field(ge=2, le=100)] = 4
    """The failure, counted within `within`, from which one flapping alert stands for the rest."""
    within: Seconds = 600
    calm: Seconds = 300
    """How long the state must stay the same for the flapping to be over."""


class Incidents(Section):
    window: Annotated[int, seconds_within("1s", "5m")] = 5
    """Outages that begin this close together may be one fault. An alert waits at most this long for them."""
    separate_by: Several[Text] = ()
    """Labels. Items in which they differ are never joined by time alone."""


def _on_or_off(value: object) -> object:
    return {} if str(value).lower() in ("on", "true", "yes") else _unless_off(value)


class Alerts(Receivers):
    incidents: Annotated[
        Incidents | None, BeforeValidator(_on_or_off, json_schema_input_type=Incidents | bool | str)
    ] = None
    """Whether the outages of one incident share one alert."""
    flapping: Annotated[
        Flapping | None, BeforeValidator(_unless_off, json_schema_input_type=Flapping | bool | str)
    ] = Field(default_factory=Flapping)
    """When an item counts as flapping, or off."""
    remind: Annotated[Seconds | None, _OrOff] = None
    """How often the alert of an incident is repeated until someone acknowledges it."""
    mk: bool = True
    """Whether an (m,k) violation outside an outage raises an alert."""
    warning: Annotated[Seconds | None, _OrOff] = 300
    """How long a parameter stays at its warning level before it raises an alert, or off."""
    unobserved: Annotated[Seconds | None, _OrOff] = 120
    """How long an item or a broker cannot be observed before it raises an alert, or off."""
