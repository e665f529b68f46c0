"""Putting a configuration to work: all of it, or none."""

import asyncio
import logging
import socket
from dataclasses import replace
from itertools import islice

from agent.config.fields import Address
from agent.config.resolve import Config
from agent.config.schema import Settings
from agent.daemon.overrides import Overrides
from agent.daemon.receivers import destinations
from agent.daemon.tick_loop import TickLoop
from agent.logs import log
from exporters.alerts.delivery import Delivery
from ledger.errors import HoldoffError

_MAX_REMARKS = 20


async def reload(ticker: TickLoop, delivery: Delivery, address: Address, overrides: Overrides) -> str | None:
    """Returns what is wrong, if the old configuration stays."""
    running = ticker.config.settings
    try:
        # All that can fail for reasons outside the agent, in an order that can be undone.
        config = await asyncio.to_thread(overrides.load, ticker.config.path)
        await ticker.sources.listen(config.settings)
        delivery.configure(destinations(config.settings))
    except Exception as error:
        problem = str(error) if isinstance(error, HoldoffError) else repr(error)
        log(logging.ERROR, "the configuration was not reloaded; the old one keeps running", problem=problem)
        await ticker.sources.listen(running, at_once=False)
        return problem
    config = replace(config, settings=_with_fixed_keys(config.settings, running))
    ticker.reload(config)
    apply(config, ticker, address)
    log(logging.INFO, "reloaded", items=len(ticker.live.engine.specs))
    return None


def _with_fixed_keys(wanted: Settings, running: Settings) -> Settings:
    fixed = {"listen": running.listen, "ledger": running.ledger, "recent": running.recent}
    tls = {"cert_file": running.web.cert_file, "key_file": running.web.key_file}
    changed = [key for key, value in fixed.items() if getattr(wanted, key) != value]
    changed += [f"web.{key}" for key, value in tls.items() if getattr(wanted.web, key) != value]
    if changed:
        log(logging.WARNING, "these keys take effect only at a restart", keys=",".join(changed))
    return wanted.model_copy(update={**fixed, "web": wanted.web.model_copy(update=tls)})


def apply(config: Config, ticker: TickLoop, address: Address) -> None:
    """Sets where the links in alerts lead, and logs what is doubtful in the configuration."""
    web = config.settings.web
    if address.host in ("0.0.0.0", "::"):
        address = Address(socket.gethostname(), address.port)
    scheme = "https" if web.cert_file else "http"
    ticker.alerting.policy.register.base_url = (web.url or f"{scheme}://{address}").rstrip("/")
    ticker.alerting.policy.register.agent_name = socket.gethostname()
    if not config.settings.alerts.receivers:
        log(
            logging.INFO,
            "no alert receiver is configured; alerts show only in the log, the API and the metrics",
        )
    for remark in islice(config.remarks(), _MAX_REMARKS):
        log(logging.WARNING, remark)
