"""Assembles the configuration's keys from the table of protocols, and reads a file with them."""

from functools import cache
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any

from pydantic import Field

from agent.config import schema
from agent.config.document import load_document
from agent.config.fields import Name, extended
from agent.config.parameters import Parameter, profile_model, with_parameters
from agent.config.protocol_keys import ProtocolKeys
from agent.config.resolve import Config, Resolver
from agent.sources.table import PROTOCOLS


@cache
def _models(protocols: tuple[ProtocolKeys, ...]) -> tuple[type[schema.Settings], type[Parameter]]:
    """Made once, since a reload compares parameters, and those of different classes are never equal."""
    parameter = extended(Parameter, *(each.parameter for each in protocols if each.parameter))
    bindings: dict[str, Any] = {each.name: (each.binding | None, None) for each in protocols}
    item = with_parameters(extended(schema.Item, extended(schema.Judged, **bindings)), parameter)
    # Keys are checked, and their faults listed, from the last base to the first.
    sections = [each.sections for each in reversed(protocols) if each.sections]
    settings = extended(
        schema.Settings,
        *sections,
        schema.AgentSettings,
        profiles=(GenericAlias(dict, (Name, profile_model(parameter))), Field(default_factory=dict)),
        items=(Annotated[GenericAlias(tuple, (item, ...)), Field(max_length=schema.MAX_ITEMS)], ()),
    )
    return settings, parameter


Settings = _models(tuple(PROTOCOLS.values()))[0]
"""The whole file, with every protocol's keys."""


def _check_template(source: str) -> None:
    # Imported here: most configurations have no template, and Jinja is slow to load.
    from exporters.alerts.receivers.template import BodyTemplate

    BodyTemplate(source)


def _check_notify(url: str) -> None:
    from exporters.alerts.receivers.notify import open_service

    open_service(url)


def load_config(path: Path, *, sources: bool = True, contracts_alone: bool = False) -> Config:
    """Raises InputError. Without `sources`, as for a replay, an item needs no source.

    With `contracts_alone`, a file that has contracts needs no items.
    """
    protocols = tuple(PROTOCOLS.values())
    model, parameter = _models(protocols)
    document = load_document(path)
    settings = document.validate(model, check_template=_check_template, check_notify=_check_notify)
    resolver = Resolver(document, settings, protocols, parameter, sources)
    specs = resolver.specs(contracts_alone)
    kinds = {each.name: each.binding.endpoint_kind for each in protocols}
    # The specs say all that the two lists did, and a large file's models are most of its memory.
    return Config(
        path, settings.model_copy(update={"items": (), "systems": ()}), specs, kinds, resolver.doubts
    )
