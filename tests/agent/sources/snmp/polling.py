"""A running source on one device, and what it has put into the intake."""

import json
from contextlib import asynccontextmanager

from agent.sources.snmp.source import SnmpSource
from tests.agent.sources.inbox import Inbox, running, until


def configuration(device, items):
    """`items` by name, each with its `snmp` keys but for the device."""
    entries = [
        item | {"name": name, "snmp": {"device": "d"} | item.get("snmp", {})} for name, item in items.items()
    ]
    return json.dumps({"devices": {"d": device}, "items": entries})


def port(name, profile="ethernet", **keys):
    return {"snmp": {"interface": name}, "profile": profile} | keys


class Polled(Inbox):
    async def sees(self, name, value):
        """Waits for this value, or one that passes this test, in a sample from now on."""
        self.collect()
        matches = value if callable(value) else lambda seen: seen == value
        await until(lambda: any(map(matches, self.values().get(name, ()))))

    async def gathers(self, name, count):
        """All samples from now until `name` has had `count`."""
        gathered = {}
        self.collect()

        def enough():
            for key, values in self.values().items():
                gathered.setdefault(key, []).extend(values)
            return len(gathered.get(name, ())) >= count

        await until(enough)
        return gathered

    async def is_excused(self, name, excuse):
        await until(lambda: self.collect()[1].get(name) == excuse)


@asynccontextmanager
async def polling(folder, device, items):
    inbox = Polled(folder, configuration(device, items))
    inbox.source = SnmpSource(inbox.config.settings.devices["d"], inbox.channel)
    async with running(inbox.source, inbox):
        yield inbox
