"""A routed network in namespaces of the test's own: routers with snmpd and lldpd, and cables to pull.

    with Lab(folder, ["r1", "r2"], ["agent r1", "r1 r2", "r2 acme"]) as lab:
        config = lab.discover()
        lab.pull("r1 r2")

A cable is named by the hosts at its ends; a third word tells parallel ones apart. Its ports are named after
the far end: "r1 r2" joins r1's `to-r2` to r2's `to-r1`, and "r1 r2 b" has `to-r2b` and `to-r1b`. Within the
`with`, the thread and all that it starts are on the host `agent`, so each of several threads can have a lab.
"""

import shlex
import subprocess
from contextlib import ExitStack, closing
from signal import SIGKILL
from typing import NamedTuple

import yaml

from agent.sources.snmp import ber
from tests.networks import Namespace
from tests.processes import HOLDOFF, Process, wait_for
from tests.servers import need
from tests.snmp_servers import answers, ask, net_snmp_environment

AGENTX = "tcp:127.0.0.1:705"
NEIGHBOURS_LEARNED = "1.0.8802.1.1.2.1.2.2.0"


class End(NamedTuple):
    host: str
    port: str
    address: str
    plug: str
    """The port's other half, on the cable's bridge."""


class Cable:
    """A bridge between two veth pairs: pulled, it leaves both ports enabled and without carrier."""

    def __init__(self, name, number):
        one, other, *leg = name.split()
        self.hosts = one, other
        self.bridge, self.network = f"cable{number}", f"10.64.{number}.0/30"
        self.ends = [
            End(host, "".join(["to-", far, *leg]), f"10.64.{number}.{side}", f"plug{number}-{side}")
            for side, (host, far) in enumerate([(one, other), (other, one)], 1)
        ]
        self.plugged = True


class Router:
    """Polled at `address`, which is on its loopback and so outlasts any one cable."""

    def __init__(self, name, address, namespace, folder):
        self.address, self.powered, self._namespace = address, True, namespace
        folder.mkdir(parents=True)
        files = {
            "snmpd.conf": f"sysName {name}\nrocommunity public\nmaster agentx\nagentXSocket {AGENTX}\n"
            "dontLogTCPWrappersConnects yes",
            "lldpd.conf": "configure lldp tx-interval 2\nconfigure lldp tx-hold 60",
            "passwd": "root:x:0:0::/:/bin/sh\n_lldpd:x:65534:65534::/:/bin/false",
            "group": "root:x:0:\n_lldpd:x:65534:",
            "hosts": f"127.0.0.1 localhost\n{address} {name}",
        }
        for file, text in files.items():
            (folder / file).write_text(f"{text}\n")

        def server(program, *arguments, **options):
            # lldpd wants a user of its own and a place in /run, and both servers look their host's name up.
            # They get these in mounts that only they see.
            mount = need("mount")
            steps = [[mount, "-n", "--bind", file, f"/etc/{file}"] for file in ("passwd", "group", "hosts")]
            steps += [[mount, "-n", "-t", "tmpfs", "none", "/run"], [need("hostname"), name]]
            script = " && ".join([*map(shlex.join, steps), 'exec "$@"'])
            apart = [need("unshare"), "--uts", "--mount", "--propagation=private", "sh", "-c", script, "sh"]
            options |= {"cwd": folder, "env": net_snmp_environment(folder)}
            return Process([*apart, need(program), *arguments], folder / f"{program}.log", **options)

        self.snmpd = server(
            *("snmpd", "-f", "-Lo", "-C", "-c", folder / "snmpd.conf", "-I", "-smux", "-r", "udp:161"),
            ready=lambda: answers(161, "public"),
        )
        self.lldpd = server(
            "lldpd",
            "-d",
            "-x",
            "-X",
            AGENTX,
            "-m",
            address,
            "-L",
            need("lldpcli"),
            "-O",
            folder / "lldpd.conf",
        )

    def start_servers(self):
        with self._namespace.entered():
            self.snmpd.start()
            self.lldpd.start()

    def stop_servers(self):
        # lldpd must be asked, to take its second process along. It would wait for a stalled snmpd.
        if self.snmpd.child:
            self.snmpd.stop(SIGKILL)
        if self.lldpd.child:
            self.lldpd.stop()

    def wait_for_neighbours(self, count):
        with self._namespace.entered():
            question = ber.question(NEIGHBOURS_LEARNED)
            wait_for(lambda: ask(161, "public", ber.GET, question) == count, what=f"{count} LLDP neighbours")


class Lab:
    """Any host that a cable names and that is no router has that one cable, and answers pings."""

    def __init__(self, folder, routers, cables):
        self._folder, self._router_names = folder, routers
        self._cables = {name: Cable(name, number) for number, name in enumerate(cables)}
        self._ends = [end for cable in self._cables.values() for end in cable.ends]
        self.leaves = {end.host: end.address for end in self._ends if end.host not in (*routers, "agent")}
        self.routers = {}

    def __enter__(self):
        with ExitStack() as stack:
            names = dict.fromkeys(end.host for end in self._ends)
            self._hosts = {name: stack.enter_context(closing(Namespace())) for name in names}
            self._wires = stack.enter_context(closing(Namespace()))
            for number, name in enumerate(self._router_names, 1):
                self.routers[name] = Router(name, f"10.65.0.{number}", self._hosts[name], self._folder / name)
                stack.callback(self.routers[name].stop_servers)
            self._lay_cables()
            self._address_hosts()
            self.reroute()
            for router in self.routers.values():
                router.start_servers()
            for name, router in self.routers.items():
                router.wait_for_neighbours(sum(far.host in self.routers for _, far in self._links(name)))
            stack.enter_context(self._hosts["agent"].entered())
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _lay_cables(self):
        commands = []
        for cable in self._cables.values():
            # The mask lets LLDP through. A bridge that learns nothing floods all, which `lose` can turn off.
            commands.append(f"link add {cable.bridge} up type bridge group_fwd_mask 0x4000 mcast_snooping 0")
            for host, port, _, plug in cable.ends:
                commands += [
                    f"link add {plug} type veth peer name {port} netns {self._hosts[host].path}",
                    f"link set {plug} master {cable.bridge}",
                    f"link set {plug} type bridge_slave learning off",
                    f"link set {plug} up",
                ]
        self._wires.ip(*commands)

    def _address_hosts(self):
        for name, host in self._hosts.items():
            commands = ["link set lo up"]
            for near, _ in self._links(name):
                commands += [f"address add {near.address}/30 dev {near.port}", f"link set {near.port} up"]
            if name in self.routers:
                commands.append(f"address add {self.routers[name].address}/32 dev lo")
                host.set("ipv4/ip_forward", 1)
            else:
                ((_, gateway),) = self._links(name)
                commands.append(f"route add default via {gateway.address}")
            host.ip(*commands)
        self._hosts["agent"].allow_ping_sockets()

    def _has_carrier(self, cable):
        routers = [self.routers[end.host] for end in cable.ends if end.host in self.routers]
        return cable.plugged and all(router.powered for router in routers)

    def _links(self, host):
        """The near and the far end of each of its cables that has a carrier."""
        cables = filter(self._has_carrier, self._cables.values())
        return [ends for cable in cables for ends in (cable.ends, cable.ends[::-1]) if ends[0].host == host]

    def _set_carriers(self):
        states = {cable: "up" if self._has_carrier(cable) else "down" for cable in self._cables.values()}
        self._wires.ip(*(f"link set {end.plug} {states[cable]}" for cable in states for end in cable.ends))

    def reroute(self):
        """Does a routing protocol's work: the shortest paths over the cables that have a carrier now."""
        for name in self.routers:
            first_hop, order = {name: None}, [name]
            for host in order:
                for _, far in self._links(host):
                    if far.host not in first_hop:
                        first_hop[far.host] = first_hop[host] or far.address
                        order.append(far.host)
            routes = {}
            for host in filter(self.routers.__contains__, order):
                networks = [each.network for each in self._cables.values() if host in each.hosts]
                for network in (self.routers[host].address, *networks):
                    routes.setdefault(network, first_hop[host])
            self._hosts[name].ip(*(f"route replace {to} via {hop}" for to, hop in routes.items() if hop))

    def pull(self, cable):
        self._cables[cable].plugged = False
        self._set_carriers()

    def plug(self, cable):
        self._cables[cable].plugged = True
        self._set_carriers()

    def lose(self, cable, towards, losing=True):
        """Every frame in one direction, with both carriers up."""
        (plug,) = [end.plug for end in self._cables[cable].ends if end.host == towards]
        state = "off" if losing else "on"
        self._wires.ip(f"link set {plug} type bridge_slave flood {state} mcast_flood {state}")

    def power_off(self, name):
        self.routers[name].powered = False
        self._set_carriers()
        self.routers[name].stop_servers()

    def power_on(self, name):
        """It forwards at once, but answers no poll before its `start_servers`."""
        self.routers[name].powered = True
        self._set_carriers()

    def discover(self):
        """What `holdoff discover` prints for all routers, and a ping to each leaf."""
        command = [HOLDOFF, "discover", *(router.address for router in self.routers.values())]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        (self._folder / "discovered.yaml").write_text(done.stdout)
        config = yaml.safe_load(done.stdout)
        config["items"] += [{"name": name, "ping": {"host": host}} for name, host in self.leaves.items()]
        return config
