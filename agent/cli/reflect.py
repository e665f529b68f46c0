"""`holdoff reflect`."""

import asyncio
import logging
import signal
from contextlib import closing, suppress
from typing import Annotated

import typer

from agent.cli.flags import parsed
from agent.config.fields import parse_address
from agent.logs import log, logging_to_stderr
from agent.sources.stamp.keys import MAX_RATE, MAX_SESSIONS, Reflect, parse_network


def command(
    allow: Annotated[
        list[str],
        typer.Option(metavar="CIDR", help="A network whose senders are answered. Repeat it for more."),
    ],
    listen: Annotated[
        str | None, typer.Option(metavar="ADDRESS:PORT", help="Default: port 862 of every address.")
    ] = None,
    max_sessions: Annotated[
        int, typer.Option(min=1, max=1_000_000, help="Further senders cannot tell the direction of loss.")
    ] = MAX_SESSIONS,
    max_rate: Annotated[
        int, typer.Option(min=1, max=1_000_000, help="Replies a second, to all senders together.")
    ] = MAX_RATE,
) -> None:
    """Answer STAMP and TWAMP Light packets, as the far end of `stamp` items."""
    import uvloop

    settings = Reflect(
        allow=tuple(
            parsed(f"--allow {each!r}", parse_network, each.strip()) for each in ",".join(allow).split(",")
        ),
        listen=None if listen is None else parsed(f"--listen {listen!r}", parse_address, listen.strip()),
        max_sessions=max_sessions,
        max_rate=max_rate,
    )
    with logging_to_stderr():
        uvloop.run(_serve(settings))


async def _serve(settings: Reflect) -> None:
    from agent.daemon.systemd import Notifier
    from agent.sources.stamp.listener import reflect

    def ready() -> None:
        log(logging.INFO, "reflecting", listen=settings.address, allow=",".join(settings.allow))
        notifier.send("READY=1")

    with closing(Notifier()) as notifier, suppress(asyncio.CancelledError):
        reflecting = asyncio.create_task(reflect(settings, ready))
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, reflecting.cancel)
        await reflecting
