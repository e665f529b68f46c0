"""Configuration keys for SNMP."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from agent.config.fields import Complaint, Listen, Port, RelativePath, Secret, Section, Text

if TYPE_CHECKING:
    from agent.config.specs import ItemSpec


class Device(Section):
    host: Text
    port: Port = 161
    community: Secret | None = None
    community_file: RelativePath | None = None


class Traps(Section):
    listen: Listen


class SnmpParameterKeys(Section):
    oid: Text | None = None


class SnmpBinding(Section):
    device: Text
    interface: Text | None = None

    def placeholders(self, spec: "ItemSpec") -> set[str]:
        """The names in braces that this source fills when it finds an item."""
        return set()

    def complaints(self, spec: "ItemSpec") -> Iterator[Complaint]:
        yield from ()
