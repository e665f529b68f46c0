"""Finds receive power among the sensors of ENTITY-SENSOR-MIB and its like, which say their own unit."""

import re
from collections.abc import Mapping

from agent.sources.snmp.discovery.family import Family
from agent.sources.snmp.discovery.findings import Finding, read_level
from agent.sources.snmp.discovery.tables import Tables
from agent.sources.snmp.values import DBM, WATTS, sensor_oids

_RECEIVES = re.compile(r"(?i)\b(?:rx|receive)")


async def place_sensors(tables: Tables, family: Family, ports: Mapping[str, Finding]) -> list[Finding] | None:
    """Adds sensors to their ports, and returns those that belong to none. None if it has no power sensor."""
    name, oid = next(iter(family.oids.items()))
    column = oid.rpartition(".")[0]
    units = await tables.column(sensor_oids(f"{column}.0")[0].rpartition(".")[0])
    rows = {i: sensor_oids(f"{column}.{i}") for i in units if units[i] in (WATTS, DBM) and i.isdigit()}
    if not rows:
        return None
    values = await tables.client.fetch([each for row in rows.values() for each in row])
    entities, apart = await tables.entities(), []
    for index, row in rows.items():
        own = entities.labels(index)
        # One in watts that has no name could as well be a power supply's.
        if not (_RECEIVES.search(" ".join(own)) if any(own) else units[index] == DBM):
            continue
        level = read_level(family.file.parameters[name], list(map(values.get, row)), family.rules.kind)
        interface, sensor = entities.interface(index), entities.sensor(index)
        if interface is None and level.has_signal:
            title = f"sensor-{index}" if sensor == index else sensor
            stray = Finding(title, binding={"sensor": sensor}, levels={name: level}, is_stray=True)
            stray.add(family)
            stray.lacks += family.file.profile
            apart.append(stray)
        elif interface and (port := ports.get(interface.index)):
            if family in port.families:
                if level.has_signal:
                    port.add_lane(name, level, f"{column}.{index}")
            elif not port.has_level:
                port.add(family)
                port.binding["sensor"], port.levels[name] = sensor, level
    return apart
