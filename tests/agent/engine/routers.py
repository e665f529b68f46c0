"""Routers, cables and pinged hosts on the rig's fake clock. The agent is plugged into r0.

The port `r1>r2` is r1's end of its cable to r2. The host `h2` is pinged, and is behind the port `r2>h`.
"""

from collections import defaultdict

from tests.rig import item


def router_of(port):
    return port.split(">")[0]


def port(name, **keys):
    return item(name, snmp={"device": router_of(name)}, labels={"device": router_of(name)}, **keys)


def ping(name, host, **keys):
    return {"name": name, "ping": {"host": host}, **keys}


class Routers:
    """Set `pulled` (pairs of routers), `off`, `stalled`, `muted` (no traffic, carriers up) and `weak`, and
    `run`.
    """

    def __init__(self, rig, cables, *more, topology=None, keys=None, **settings):
        self.cables = [tuple(cable.split("-")) for cable in cables]
        self.names = sorted({name for cable in self.cables for name in cable})
        self.pulled, self.off, self.stalled, self.muted, self.weak = (set() for _ in range(5))
        self.lag, self._carriers = defaultdict(int), defaultdict(list)
        """How many seconds late a port shows its carrier."""
        ends = [[f"{a}>{b}", f"{b}>{a}"] for a, b in self.cables]
        self.ports = [*(end for pair in ends for end in pair), *(f"{name}>h" for name in self.names)]
        keys = defaultdict(dict, keys or {})
        self.rig = rig(
            *(port(name, **keys[name]) for name in self.ports),
            *(
                ping(f"h{name[1:]}", f"192.0.2.{4 * int(name[1:]) + 1}", **keys[f"h{name[1:]}"])
                for name in self.names
            ),
            *more,
            devices={
                name: {"host": f"192.0.2.{200 + int(name[1:])}", "community": "c"} for name in self.names
            },
            topology={
                "entry": "r0",
                "cables": ends,
                "networks": {f"{name}>h": f"192.0.2.{4 * int(name[1:])}/30" for name in self.names},
                **(topology or {}),
            },
            **{"alerts": {"incidents": True, "flapping": "off"}, **settings},
        )
        self.run(5)

    def has_carrier(self, near, far):
        return not ({(near, far), (far, near)} & self.pulled or far in self.off)

    def paths(self):
        """For each router that the agent reaches, the one before it."""
        found = {} if "r0" in self.off | self.muted else {"r0": None}
        for near in (order := list(found)):
            for far in (other for cable in self.cables if near in cable for other in cable):
                if far not in found and far not in self.muted and self.has_carrier(near, far):
                    found[far] = near
                    order.append(far)
        return found

    def run(self, seconds, each_second=lambda: None):
        r = self.rig
        for _ in range(seconds):
            reached = self.paths()
            for name in self.ports:
                near, far = name.split(">")
                carriers = self._carriers[name]
                carriers.append(self.has_carrier(near, far) and name not in self.weak)
                if near in reached and near not in self.stalled:
                    r.feed(name).sample(0, float(not carriers[max(len(carriers) - 1 - self.lag[name], 0)]))
            for name in self.names:
                if name in reached and name in self.stalled:
                    r.live.intake.channel(("snmp", name)).alive()
                self.probe(f"h{name[1:]}", 0 if name in reached and self.has_carrier(name, "h") else 10)
            each_second()
            r.wait(1)
        return self

    def probe(self, name, lost):
        feed = self.rig.feed(name)
        feed.counts(0, lost, 10)
        if lost == 10:
            feed.unanswered(int(self.rig.clock()))

    def alerts(self):
        return [(subject, start) for _, subject, start, end in self.rig.told() if end is None]

    def booked(self, figure="down_seconds"):
        self.rig.commit()
        seconds = {spec.name: self.rig.document(spec.name)[figure] for spec in self.rig.live.engine.specs}
        return {name: each for name, each in seconds.items() if each}
