"""Starting, reloading and stopping the agent."""

import asyncio
import errno
import logging
import signal
import socket
import sqlite3
from contextlib import AsyncExitStack, ExitStack, closing
from functools import partial
from pathlib import Path

from aiohttp import web

from agent.config.fields import Address
from agent.daemon.overrides import Overrides
from agent.daemon.receivers import destinations
from agent.daemon.reloading import apply, reload
from agent.daemon.routes import follow_routes
from agent.daemon.systemd import Notifier
from agent.daemon.tasks import cancel, deadline, keep_running
from agent.daemon.tick_loop import TickLoop
from agent.daemon.tuning import tune_interpreter
from agent.daemon.view import AgentView
from agent.logs import Throttle, log
from exporters.alerts.delivery import Delivery
from exporters.alerts.states import SnapshotStates
from exporters.web.server import application
from ledger.database import open_existing, owning, plain_errors
from ledger.entries import read_maintenance
from ledger.errors import HoldoffError
from ledger.stored import load

_DRAIN = 3
_NO_OVERRIDES = Overrides()
STOP_WITHIN = 60
"""Seconds: time to write a large backlog, and less than the 90 that systemd allows."""


async def serve(path: Path, overrides: Overrides = _NO_OVERRIDES) -> None:
    """Runs until SIGTERM or SIGINT; SIGHUP reloads. Raises HoldoffError if it cannot start."""
    loop, stopping, reloading = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()
    for number, event in ((signal.SIGTERM, stopping), (signal.SIGINT, stopping), (signal.SIGHUP, reloading)):
        loop.add_signal_handler(number, event.set)
    loop.set_exception_handler(_log_unhandled)
    tune_interpreter()
    config = overrides.load(path)
    settings = config.settings
    async with AsyncExitStack() as stack:
        outermost = stack.enter_context(ExitStack())
        tls, db = settings.web.tls_context(), stack.enter_context(owning(settings.ledger, _read_all_needed))
        listener = stack.enter_context(_listen(settings.listen))
        notifier = stack.enter_context(closing(Notifier()))
        # On a connection of its own, the search for a retired item never waits for a commit.
        beside = stack.enter_context(closing(open_existing(settings.ledger)))
        with plain_errors(settings.ledger, "read"):
            ticker = TickLoop(config, db, load(beside), overrides.shard)
        stack.callback(ticker.commits.close)
        await ticker.start()
        delivery = Delivery(ticker.alerting.outbox, SnapshotStates(lambda: ticker.snapshot))
        view = stack.enter_context(closing(AgentView(ticker, delivery)))
        runner = web.AppRunner(application(view), access_log=None, shutdown_timeout=1)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        stack.push_async_callback(ticker.sources.stop)
        await ticker.sources.listen(settings)
        ticker.sources.watch(settings, ticker.live.templates)
        address = Address(settings.listen.host, listener.getsockname()[1])
        delivery.configure(destinations(settings))
        apply(config, ticker, address)
        await web.SockSite(runner, listener, ssl_context=tls).start()

        async def reload_when_asked() -> None:
            while await reloading.wait():
                reloading.clear()
                view.reload_problem = await reload(ticker, delivery, address, overrides)
                view.reloaded_at = view.reloaded_at if view.reload_problem else ticker.clock()

        async def until_stopped() -> None:
            await stopping.wait()

        routes = keep_running("routes", partial(follow_routes, ticker.live.intake.own_link), lambda: None)
        ticks = ticker.run(lambda: notifier.send("WATCHDOG=1"))
        parts = (ticks, ticker.commits.run(), ticker.reruns.run(), reload_when_asked())
        tasks = [asyncio.create_task(part) for part in (*parts, routes, until_stopped())]
        delivering = asyncio.create_task(delivery.run())
        stack.push_async_callback(cancel, [*tasks, delivering])
        url = f"{'https' if tls else 'http'}://{address}"
        log(logging.INFO, "started", url=url, items=len(ticker.snapshot.layout.items), ledger=settings.ledger)
        notifier.send("READY=1")
        try:
            done, _ = await asyncio.wait([*tasks, delivering], return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        finally:
            notifier.send("STOPPING=1")
            stuck = f"cannot stop cleanly; the time since the last commit to {settings.ledger} is unmonitored"
            outermost.enter_context(deadline(STOP_WITHIN, stuck))
            await cancel(tasks)
        await ticker.sources.stop()
        await ticker.settle()
        await delivery.drain(_DRAIN)
        await ticker.commits.finish()
        log(logging.INFO, "stopped")


def _read_all_needed(db: sqlite3.Connection) -> None:
    load(db)
    read_maintenance(db)


def _listen(address: Address) -> socket.socket:
    try:
        family, *_, where = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
        return socket.create_server(where, family=family, dualstack_ipv6=address.host == "::")
    except OSError as error:
        why = (
            "the port is in use"
            if error.errno == errno.EADDRINUSE
            else str(error.strerror).split(" (")[0].lower()
        )
        raise HoldoffError(f"cannot listen on {address}: {why}; change `listen`") from None


_throttle = Throttle()


def _log_unhandled(_: asyncio.AbstractEventLoop, context: dict[str, object]) -> None:
    _throttle.log(
        context["message"], logging.ERROR, str(context["message"]), error=repr(context.get("exception"))
    )
