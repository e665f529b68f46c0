"""A webhook's body from a Jinja template of JSON, in which the text of devices stays text."""

import json
import re
from typing import Any

from jinja2 import TemplateSyntaxError, Undefined, meta
from jinja2.sandbox import ImmutableSandboxedEnvironment

from exporters.alerts.receivers.document import event_document
from ledger.records import Alert, Event

# What chat services act on: @name and <!channel> call people; <url|text> and [text](url) hide a link.
_MARKUP = re.compile(r"[@<](?=\S)|\](?=\()")
_ZERO_WIDTH_SPACE = "\u200b"
_SAMPLES = [
    Event(
        1, "id", 12, Alert({"alertname": "name", **labels}, {"summary": "a", "description": "b"}, 0, end, "c")
    )
    for labels in ({"item": "item"}, {})
    for end in (None, 12)
]


class _Json(str):
    """Already encoded."""


def _to_json(value: object) -> _Json:
    return _Json(json.dumps(None if isinstance(value, Undefined) else value))


def _within_quotes(value: object) -> str:
    return value if isinstance(value, _Json) else json.dumps("" if value is None else str(value))[1:-1]


def inert(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: inert(text) for key, text in value.items()}
    return _MARKUP.sub(rf"\g<0>{_ZERO_WIDTH_SPACE}", value) if isinstance(value, str) else value


class BodyTemplate:
    def __init__(self, source: str) -> None:
        """Raises ValueError, also if the template fails on a sample event."""
        environment = ImmutableSandboxedEnvironment(finalize=_within_quotes)
        environment.filters["tojson"] = _to_json
        try:
            names = meta.find_undeclared_variables(environment.parse(source))
            self._template = environment.from_string(source)
        except TemplateSyntaxError as error:
            raise ValueError(f"line {error.lineno} of the template: {error.message}") from None
        known = event_document(_SAMPLES[0])
        if unknown := names - set(known):
            raise ValueError(f"the template uses {min(unknown)!r}; an event has {', '.join(known)}")
        for event in _SAMPLES:
            self.render(event)

    def render(self, event: Event) -> bytes:
        """Empty if the template leaves this event out. Raises ValueError."""
        try:
            body = self._template.render(inert(event_document(event)), url=event.alert.url).strip()
        except Exception as error:
            raise ValueError(f"the template fails: {error}") from None
        try:
            json.loads(body or "null")
        except json.JSONDecodeError as error:
            raise ValueError(
                f"the template does not give JSON: {error.msg}, at line {error.lineno}, column {error.colno} "
                "of the body; put {{ … }} within quotes, or end it with `| tojson`"
            ) from None
        return body.encode()
