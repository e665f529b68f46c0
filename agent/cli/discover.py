"""`holdoff discover`."""

import asyncio
import os
import re
from typing import Annotated

import typer
from pydantic import ValidationError

from agent.cli.output import note
from agent.sources.snmp.client import Client
from agent.sources.snmp.discovery.draft import VARIABLES, WELL_KNOWN_COMMUNITY, draft, variables
from agent.sources.snmp.discovery.survey import Survey, survey
from agent.sources.snmp.keys import Device
from agent.sources.snmp.session import SnmpError
from ledger.errors import HoldoffError, InputError

_MAX_DEVICE_NAME = 64


def _secret(key: str, meaning: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        metavar="SECRET", help=f"{meaning} Default: ${VARIABLES[key]}, which other users cannot see."
    )
    return option


def command(
    host: Annotated[str, typer.Argument(metavar="HOST", help="A name or an address, or HOST:PORT.")],
    port: Annotated[int, typer.Option(help="The device's SNMP port.")] = 161,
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
) -> None:
    """Walk an SNMP device and print a configuration for it."""
    keys: dict[str, object] = {"host": host, "port": port, "version": snmp_version, "user": user}
    keys |= {"community": community, "auth": auth, "privacy": privacy, "context": context}
    keys |= {"auth_protocol": auth_protocol, "privacy_protocol": privacy_protocol}
    keys["timeout"] = f"{timeout}s" if timeout.isdigit() else timeout
    if with_port := re.fullmatch(r"(\[.+\]|[^:]+):([0-9]+)", host):
        keys["host"], keys["port"] = with_port.groups()
    for key in ("auth", "privacy") if user else ("community",):
        keys[key] = keys[key] or os.environ.get(VARIABLES[key]) or (None if user else WELL_KNOWN_COMMUNITY)
    device = _device({key: value for key, value in keys.items() if value is not None})
    found = asyncio.run(_survey(device))
    if not found.findings:
        raise HoldoffError(
            f"{device.host} answers, but shows no interface that is up and no level that a profile knows; "
            "check the view that it gives these credentials"
        )
    names = (re.sub(r"[^\w.-]+", "-", each).strip("-.") for each in (name or "", found.name, device.host))
    print(draft(next(filter(None, names), "device")[:_MAX_DEVICE_NAME], device, found), end="")
    if unset := [variable for variable in variables(device).values() if variable not in os.environ]:
        note(f"the configuration holds no secret; set {' and '.join(unset)} for `holdoff check` and `run`")


def _device(keys: dict[str, object]) -> Device:
    try:
        return Device.model_validate(keys)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        flags = {"host": "HOST", "version": "--snmp-version"}
        where = [flags.get(str(key), f"--{key}".replace("_", "-")) for key in error["loc"][:1]]
        message = re.sub(r"`(\w+)`", lambda key: f"--{key[1]}".replace("_", "-"), error["msg"])
        raise InputError(": ".join([*where, message.removeprefix("Value error, ")])) from None


async def _survey(device: Device) -> Survey:
    client = Client(device)
    try:
        return await survey(client)
    except SnmpError as error:
        raise HoldoffError(client.explain(error)) from None
    finally:
        client.close()
