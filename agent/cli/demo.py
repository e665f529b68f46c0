"""`holdoff demo`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.flags import parsed


def command(
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Where to serve the status page. Default: 127.0.0.1:10563, or a free port if that is taken.",
        ),
    ] = None,
) -> None:
    """Watch a simulated network with the real agent, on this machine alone."""
    # Imported here, so that `holdoff --help` does not load a broker.
    import uvloop

    from agent.config.fields import parse_address
    from agent.demo.stage import run_demo
    from agent.logs import logging_to_stderr

    address = None if listen is None else parsed("--listen", parse_address, listen)
    with tempfile.TemporaryDirectory(prefix="holdoff-demo-") as folder, logging_to_stderr():
        uvloop.run(run_demo(Path(folder), address))
