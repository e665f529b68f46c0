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
    log_level: Annotated[Level, typer.Option(help="The least level that is logged.")] = Level.INFO,
) -> None:
    """Run the agent. SIGTERM stops it cleanly, and SIGHUP reloads the configuration."""
    import uvloop

    from agent.daemon import serve
    from agent.engine.shard import parse_shard
    from agent.logs import logging_to_stderr

    part = parse_shard(shard)
    with logging_to_stderr(logging.getLevelNamesMapping()[log_level.upper()]):
        uvloop.run(serve(config, part))
