"""`holdoff discover`."""

import asyncio
import os
import re
import socket
import sys
from contextlib import closing
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from pathlib import Path
from typing import Annotated, cast

import typer
from pydantic import ValidationError

from agent.cli.output import note
from agent.daemon.netlink import RoutingTable
from agent.loading import load_config
from agent.sources.snmp.discovery.changes import changes
from agent.sources.snmp.discovery.crawl import Crawl, Target
from agent.sources.snmp.discovery.draft import VARIABLES, WELL_KNOWN_COMMUNITY, draft, variables
from agent.sources.snmp.discovery.family import load_families
from agent.sources.snmp.discovery.layout import lay_out
from agent.sources.snmp.discovery.naming import device_name, name_devices, name_items
from agent.sources.snmp.discovery.node import Route
from agent.sources.snmp.discovery.wiring import IpAddress
from agent.sources.snmp.keys import Device, SnmpSections
from ledger.errors import HoldoffError, InputError
from ledger.formats import printable


def _secret(key: str, meaning: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        metavar="SECRET", help=f"{meaning} Default: ${VARIABLES[key]}, which other users cannot see."
    )
    return option


def command(
    hosts: Annotated[
        list[str] | None, typer.Argument(metavar="HOST", help="Names or addresses, or HOST:PORT.")
    ] = None,
    within: Annotated[
        list[str] | None,
        typer.Option(metavar="CIDR", help="Follow neighbours, and ask no address outside. May be repeated."),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Print what has changed since this configuration.")
    ] = None,
    port: Annotated[int, typer.Option(help="The devices' SNMP port.")] = 161,
    community: Annotated[str | None, _secret("community", "For v1 and v2c; public if there is none.")] = None,
    snmp_version: Annotated[
        str | None, typer.Option(help="1, 2c or 3. Default: 3 with --user, else 2c.")
    ] = None,
    user: Annotated[str | None, typer.Option(help="The v3 user.")] = None,
    auth: Annotated[str | None, _secret("auth", "The user's authentication password.")] = None,
    auth_protocol: Annotated[
        str | None, typer.Option(help="md5, sha1 (default), sha224, sha256, sha384 or sha512.")
    ] = None,
    privacy: Annotated[str | None, _secret("privacy", "The user's privacy password.")] = None,
    privacy_protocol: Annotated[
        str | None, typer.Option(help="des, aes128 (default), aes192, aes256, aes192c or aes256c.")
    ] = None,
    context: Annotated[str | None, typer.Option(help="The v3 context.")] = None,
    timeout: Annotated[str, typer.Option(help="How long a reply may take.")] = "3s",
    name: Annotated[str | None, typer.Option(help="The device's name. Default: its sysName.")] = None,
    family: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Also look for the levels that this file describes. May be repeated."
        ),
    ] = None,
) -> None:
    """Walk SNMP devices and print one configuration for them, with their topology."""
    keys: dict[str, object] = {"port": port, "version": snmp_version, "user": user}
    keys |= {"community": community, "auth": auth, "privacy": privacy, "context": context}
    keys |= {"auth_protocol": auth_protocol, "privacy_protocol": privacy_protocol}
    keys["timeout"] = f"{timeout}s" if timeout.isdigit() else timeout
    for key in ("auth", "privacy") if user else ("community",):
        keys[key] = keys[key] or os.environ.get(VARIABLES[key]) or (None if user else WELL_KNOWN_COMMUNITY)
    if not hosts and not config:
        raise InputError("give a HOST, or --config FILE")
    if name and len(hosts or ()) != 1:
        raise InputError("--name names one device; give it with one HOST")
    networks = [_network(text) for text in within or ()]
    existing = load_config(config) if config else None
    known = cast(SnmpSections, existing.settings).devices if existing else {}
    targets = [Target(device, known_as) for known_as, device in known.items()]
    targets += [Target(_device(host, keys), device_name(name or "")) for host in hosts or ()]
    if not targets:
        raise InputError(f"{config} has no `devices`; give a HOST")

    is_one = len(targets) == 1 and not networks
    crawl = Crawl(networks, _route_to, (lambda _: None) if is_one else _progress, load_families(family or ()))
    found = asyncio.run(crawl.run(targets))
    if not found.nodes:
        raise HoldoffError(found.problems[0] if is_one else "no device could be read")
    for problem in found.problems if is_one else ():
        note(problem)
    name_devices(found.nodes, taken=known)
    if existing:
        print("\n".join(map(printable, changes(existing, found))) or "Nothing has changed.")
        return
    name_items(found.nodes)
    print(draft(lay_out(found.nodes), found.problems), end="")
    if unset := [
        variable for variable in variables(targets[0].device).values() if variable not in os.environ
    ]:
        note(f"the configuration holds no secret; set {' and '.join(unset)} for `holdoff check` and `run`")


def _progress(line: str) -> None:
    print(printable(line), file=sys.stderr)


def _route_to(address: IpAddress) -> Route:
    source = gateway = None
    try:
        family, kind, _, _, where = socket.getaddrinfo(str(address), 161, type=socket.SOCK_DGRAM)[0]
        with socket.socket(family, kind) as unused:
            # Connecting a datagram socket picks its address, and sends nothing.
            unused.connect(where)
            source = ip_address(unused.getsockname()[0])
        with closing(RoutingTable()) as table:
            if (hop := table.hop(str(address))) and hop.gateway:
                gateway = ip_address(hop.gateway)
                if gateway.version == 6 and gateway.is_link_local:
                    gateway = ip_address(f"{gateway}%{socket.if_indextoname(hop.ifindex)}")
    except OSError as error:
        note(f"cannot read the route to {address}: {error.strerror}; the uplink may be missing")
    return Route(source, gateway)


def _network(text: str) -> IPv4Network | IPv6Network:
    try:
        return ip_network(text.strip(), strict=False)
    except ValueError:
        raise InputError(f"--within: {text!r} is no network, such as 192.0.2.0/24") from None


def _device(host: str, flags: dict[str, object]) -> Device:
    keys = {key: value for key, value in flags.items() if value is not None} | {"host": host}
    if with_port := re.fullmatch(r"(\[.+\]|[^:]+):([0-9]+)", host):
        keys["host"], keys["port"] = with_port.groups()
    try:
        return Device.model_validate(keys)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        names = {"host": f"HOST {host!r}", "version": "--snmp-version"}
        where = [names.get(str(key), f"--{key}".replace("_", "-")) for key in error["loc"][:1]]
        message = re.sub(r"`(\w+)`", lambda key: f"--{key[1]}".replace("_", "-"), error["msg"])
        raise InputError(": ".join([*where, message.removeprefix("Value error, ")])) from None
