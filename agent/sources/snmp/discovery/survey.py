"""Finds a device's links, and the levels and measurements that the families can read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from agent.sources.snmp import mib
from agent.sources.snmp.client import Client
from agent.sources.snmp.discovery.family import Family
from agent.sources.snmp.discovery.findings import Finding
from agent.sources.snmp.discovery.ports import read_ports
from agent.sources.snmp.discovery.rows import Rows
from agent.sources.snmp.discovery.sensors import place_sensors
from agent.sources.snmp.discovery.tables import Tables
from agent.sources.snmp.inventory import Interfaces, read_interfaces
from agent.sources.snmp.session import SnmpError
from agent.sources.snmp.values import text

_SYS_OBJECT_ID = "1.3.6.1.2.1.1.2.0"
_MAX_UNREAD = 3
"""Families whose tables may fail before the device counts as unreadable."""


@dataclass(frozen=True)
class Survey:
    name: str
    description: str
    findings: list[Finding]
    interfaces: Interfaces
    problems: list[str] = field(default_factory=list)

    @property
    def watched(self) -> list[Finding]:
        """Virtual interfaces are watched only on a device that has nothing else, and a loopback never."""
        real = [finding for finding in self.findings if not finding.is_virtual]
        return real or [finding for finding in self.findings if not finding.is_loopback]


async def survey(client: Client, families: Sequence[Family]) -> Survey:
    """Raises SnmpError."""
    system = await client.fetch([mib.SYS_NAME, mib.SYS_DESCR, _SYS_OBJECT_ID])
    name, description, model = (
        text(system.get(oid)) for oid in (mib.SYS_NAME, mib.SYS_DESCR, _SYS_OBJECT_ID)
    )
    interfaces = await read_interfaces(client, details=True)
    types = await client.column(mib.IF_TYPE)
    ports = await read_ports(client, interfaces.rows, types)
    tables = Tables(client, interfaces.rows)
    rows = Rows(tables, interfaces.rows, types, ports)
    strays: list[Finding] | None = None
    problems: list[str] = []
    for family in sorted(families, key=lambda family: family.is_sensor_table):
        models = family.rules.sys_object_id
        if models and not any(f"{model}.".startswith(f"{each}.") for each in models):
            continue
        try:
            if not family.is_sensor_table:
                await rows.find(family)
            elif strays is None:
                strays = await place_sensors(tables, family, ports)
        except SnmpError as error:
            if len(problems) == _MAX_UNREAD:
                raise
            problems.append(f"Levels of {family.name} may be missing: {client.explain(error)}")
    return Survey(name, description, [*ports.values(), *rows.apart, *(strays or ())], interfaces, problems)
