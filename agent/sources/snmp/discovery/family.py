"""A family of devices: a profile whose file also says, under `discover`, how its rows are found."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from agent.config.document import load_document
from agent.config.fields import PLACEHOLDER, Name, Section, Several, Text
from agent.sources.snmp.keys import PROFILES, SnmpParameter, parse_oid
from ledger.errors import InputError

Kind = Literal["optical", "radio", "mobile"]
_Oid = Annotated[Text, AfterValidator(parse_oid)]


class Rules(Section):
    kind: Kind | None = None
    sys_object_id: Several[_Oid] = ()
    if_type: Several[int] = ()
    if_negative: Several[_Oid] = ()
    instead_of: Several[Name] = ()
    interface: Several[Text] = ()
    port_oid: _Oid | None = None
    lanes: bool = False


class FamilyFile(Section):
    description: Text = ""
    profile: Several[Literal["link"]] = ()
    parameters: dict[Name, SnmpParameter] = Field(default_factory=dict)
    discover: Rules = Field(default_factory=Rules)


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    file: FamilyFile
    is_built_in: bool

    @property
    def rules(self) -> Rules:
        return self.file.discover

    @property
    def oids(self) -> dict[str, str]:
        """Of the parameters that are one value."""
        return {name: parameter.oid for name, parameter in self.file.parameters.items() if parameter.oid}

    @property
    def is_sensor_table(self) -> bool:
        return any(parameter.syntax == "sensor" for parameter in self.file.parameters.values())

    def kind_of(self, name: str) -> Kind | None:
        is_level = (self.file.parameters[name].unit or "").casefold() == "dbm" and name != "noise"
        return self.rules.kind if is_level else None


@cache
def built_in_families() -> dict[str, Family]:
    documents = {path.stem: load_document(path) for path in sorted(PROFILES.glob("*.yaml"))}
    return {
        name: Family(name, document.validate(FamilyFile), is_built_in=True)
        for name, document in documents.items()
        if "discover" in document.data
    }


def load_families(paths: Iterable[Path] = ()) -> list[Family]:
    """In the order in which they are tried: the user's first, and each before those that it replaces.

    Raises InputError.
    """
    own = {family.name: family for family in map(_read_own, paths)}
    others = sorted(built_in_families().values(), key=lambda family: not family.rules.instead_of)
    return [*own.values(), *others]


def _read_own(path: Path) -> Family:
    document = load_document(path)
    family = Family(path.stem, document.validate(FamilyFile), is_built_in=False)
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,63}", family.name):
        raise InputError(f"{path}: its name becomes the profile's; use letters, digits and hyphens")
    if (PROFILES / f"{family.name}.yaml").exists():
        fix = f"rename the file, and give it `instead_of: {family.name}` under `discover`"
        raise InputError(f"{path}: there is a built-in profile of that name; {fix}")
    if not family.oids:
        raise document.error(["parameters"], "a family needs a parameter with an `oid`")
    for name, parameter in family.file.parameters.items():
        for complaint in parameter.complaints():
            raise document.error(["parameters", name], complaint)
        names = PLACEHOLDER.findall(parameter.oid or "")
        if len(names) != len(set(names)):
            raise document.error(["parameters", name, "oid"], "each name in braces may stand only once")
    if family.rules.kind and not any(map(family.kind_of, family.oids)):
        raise document.error(["discover", "kind"], "`kind` is for receive levels; give one `unit: dBm`")
    return family
