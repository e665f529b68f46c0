"""Whether a topology fits the items: every name is known, and every device can be reached."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from agent.config.document import KeyPath, suggest
from agent.config.fields import PLACEHOLDER, literal_address
from agent.config.specs import ItemSpec
from agent.config.topology import Topology
from ledger.errors import InputError

Owner = Callable[[str, KeyPath], ItemSpec]
"""The item or the pattern that a name at a key path refers to."""
Error = Callable[[KeyPath, str], InputError]


def check_topology(
    topology: Topology, specs: Sequence[ItemSpec] | None, owner: Owner, error: Error
) -> list[str]:
    """Raises InputError, and returns what is only doubtful. Without `specs`, as in a replay, there are no
    devices.
    """

    def item(name: str, *at: str | int) -> ItemSpec:
        if PLACEHOLDER.search(name) or (spec := owner(name, ["topology", *at])).members:
            raise error(["topology", *at], f"{name!r} must be one item, not a pattern or a system")
        return spec

    if topology.uplink and item(topology.uplink, "uplink").is_template:
        raise error(["topology", "uplink"], "the uplink must be an item with a name of its own")
    ports: dict[str, tuple[str | None, KeyPath]] = {}
    for index, ends in enumerate(topology.cables):
        for name in ends:
            if name in ports:
                raise error(["topology", "cables", index], f"{name!r} is an end of two cables; keep one")
            ports[name] = item(name, "cables", index).device, ["topology", "cables", index]
    for name in topology.networks:
        at: KeyPath = ["topology", "networks", name]
        if not (device := item(name, *at[1:]).device) and specs:
            raise error(at, f"{name!r} is no port of a polled device; name it in the hosts' `depends_on`")
        ports.setdefault(name, (device, at))
    if topology.networks and not topology.entry:
        raise error(["topology"], "add `entry`: the devices through which the agent reaches the rest")
    return list(_unreached(topology, specs, ports, error)) if specs else []


def _unreached(
    topology: Topology, specs: Sequence[ItemSpec], ports: dict[str, tuple[str | None, KeyPath]], error: Error
) -> Iterator[str]:
    hosts = {spec.device: (spec.host or "", spec.binding) for spec in specs if spec.device and spec.binding}
    for name in topology.entry:
        if name not in hosts:
            raise error(["topology", "entry"], f"no item is on a device {name!r}; {suggest(name, hosts)}")
    leads_to = defaultdict(list)
    for end, other in topology.peers.items():
        leads_to[ports[end][0]].append(ports[other][0])
    for device, (host, _) in hosts.items():
        for port in topology.ports_before(address) if (address := literal_address(host)) else ():
            leads_to[ports[port][0]].append(device)
    reached = set(topology.entry)
    for near in (waiting := list(reached)):
        waiting += (news := {far for far in leads_to[near] if far and far not in reached})
        reached |= news
    places = dict(reversed(ports.values()))
    for device, (host, binding) in hosts.items():
        if device in reached or not (topology.entry or device in places):
            continue
        problem = (
            f"no entry reaches the device {device!r}; add it to `entry`, or add the cable or network that"
            f" leads there"
        )
        # A name may yet turn out to stand for an address in one of the networks.
        if topology.entry and device in places and (literal_address(host) or not topology.networks):
            raise error(places[device], problem)
        yield str(error(places.get(device) or [f"{binding.endpoint_kind.label}s", device], problem))
