"""`holdoff run`."""

import logging
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Level(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


def command(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The configuration file.")],
    shard: Annotated[
        str, typer.Option(metavar="I/N", help="Watch only part I of the items, split among N agents.")
    ] = "1/1",
    ledger: Annotated[
        Path | None, typer.Option(metavar="PATH", help="In place of the file's `ledger`.")
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="In place of the file's `listen`.")
    ] = None,
    log_level: Annotated[Level, typer.Option(help="The least level that is logged.")] = Level.INFO,
) -> None:
    """Run the agent. SIGTERM stops it cleanly, and SIGHUP reloads the configuration."""
    import uvloop

    from agent.cli.flags import parsed
    from agent.config.fields import parse_address
    from agent.daemon import serve
    from agent.daemon.overrides import Overrides
    from agent.engine.shard import parse_shard
    from agent.logs import logging_to_stderr

    address = None if listen is None else parsed("--listen", parse_address, listen)
    overrides = Overrides(parse_shard(shard), ledger, address)
    with logging_to_stderr(logging.getLevelNamesMapping()[log_level.upper()]):
        uvloop.run(serve(config, overrides))
