"""A device's interfaces and sensors by name, since their numbers change when it restarts."""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice

from agent.sources.snmp import mib
from agent.sources.snmp.client import Client
from agent.sources.snmp.keys import SnmpBinding
from agent.sources.snmp.session import Value
from agent.sources.snmp.values import text
from ledger.name_patterns import name_matcher

# Looking for a likely name takes milliseconds of the event loop.
_MAX_NAMES_COMPARED, _MAX_SUGGESTIONS = 500, 5


class NotFound(LookupError):
    """The message says what the device has instead."""


class Names:
    """Rows by the text in some columns. An earlier column goes first, and exact letter case before any."""

    def __init__(self, kind: str, columns: Iterable[Mapping[str, str]]) -> None:
        self._kind = kind
        self._exact: list[dict[str, list[str]]] = []
        self._folded: list[dict[str, list[str]]] = []
        self._indexes: set[str] = set()
        self._suggestions = 0
        for column in columns:
            self._indexes.update(column)
            self._exact.append(defaultdict(list))
            self._folded.append(defaultdict(list))
            for index, name in column.items():
                self._exact[-1][name].append(index)
                self._folded[-1][name.casefold()].append(index)

    def index(self, name: str) -> str:
        found = [rows[name] for rows in self._exact if name in rows]
        found += [rows[name.casefold()] for rows in self._folded if name.casefold() in rows]
        if unique := [indexes[0] for indexes in found if len(indexes) == 1]:
            return unique[0]
        if found:
            raise NotFound(f"{len(found[0])} {self._kind}s are named {name!r}; give its index instead")
        if name in self._indexes:
            return name
        self._suggestions += 1
        names = islice(chain(*self._exact), _MAX_NAMES_COMPARED * (self._suggestions <= _MAX_SUGGESTIONS))
        close = difflib.get_close_matches(name, list(names), 1)
        fix = f"did you mean {close[0]!r}?" if close else "`holdoff discover` lists what it has"
        raise NotFound(f"the device has no {self._kind} {name!r}; {fix}")

    def unique(self, index: str, names: Iterable[str]) -> str:
        """The first of `names` that leads back to this row, or else the row's number."""
        for name in names:
            rows = [column[name] for column in self._exact if len(column.get(name, ())) == 1]
            if name and rows and rows[0] == [index]:
                return name
        return index


@dataclass(frozen=True, slots=True)
class Interface:
    index: str
    name: str
    """What finds this interface and no other."""
    names: tuple[str, str]
    """ifName and ifDescr."""
    alias: str
    up: bool


@dataclass(frozen=True)
class Interfaces:
    names: Names
    rows: list[Interface]

    def matching(self, binding: SnmpBinding) -> Iterator[Interface]:
        for row in self.rows:
            if any(_matches(name, binding.interface) for name in row.names) and _matches(
                row.alias, binding.alias
            ):
                yield row


async def read_interfaces(client: Client, details: bool) -> Interfaces:
    """Aliases and states are read only with `details`."""
    names = _texts(await client.column(mib.IF_NAME))
    descriptions = _texts(await client.column(mib.IF_DESCR))
    aliases = _texts(await client.column(mib.IF_ALIAS)) if details else {}
    states = await client.column(mib.IF_OPER_STATUS) if details else {}
    lookup, rows = Names("interface", [names, descriptions]), []
    for index in descriptions | names:
        both = names.get(index, ""), descriptions.get(index, "")
        up = states.get(index) == mib.UP
        rows.append(Interface(index, lookup.unique(index, both), both, aliases.get(index, ""), up))
    return Interfaces(lookup, rows)


async def read_entities(client: Client) -> tuple[dict[str, str], dict[str, str]]:
    """The names and the descriptions of the device's parts, sensors among them."""
    return _texts(await client.column(mib.ENTITY_NAME)), _texts(await client.column(mib.ENTITY_DESCR))


def escape(name: str) -> str:
    """The `interface` that is no pattern, and means exactly `name`."""
    return re.sub(r"[*?]", r"\\\g<0>", name)


def unescape(interface: str) -> str:
    return re.sub(r"\\([*?])", r"\1", interface)


@lru_cache(256)
def _matcher(pattern: str) -> Callable[[str], bool]:
    return name_matcher([pattern], ignore_case=True, single=True)


def _matches(name: str, pattern: str | None) -> bool:
    return _matcher(pattern or "*")(name)


def _texts(column: Mapping[str, Value]) -> dict[str, str]:
    return {index: text(value) for index, value in column.items() if index.isdigit()}
