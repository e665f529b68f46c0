"""The `holdoff` command. Each subcommand is a module here that offers `command`: a function or a Typer."""

import os
import sys
from contextlib import suppress
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from ledger.errors import HoldoffError, InputError
from ledger.formats import printable

_MODULES = {
    "demo": "demo",
    "run": "run",
    "check": "check",
    "discover": "discover",
    "reflect": "reflect",
    "replay": "replay",
    "status": "status",
    "outages": "outages",
    "incidents": "incidents",
    "acknowledge": "acknowledge",
    "annotate": "annotate",
    "maintenance": "maintenance",
    "correct": "correct",
    "corrections": "corrections",
    "backup": "backup",
    "rewind": "rewind",
    "import": "import_log",
    "report": "report",
    "predict": "predict",
    "calc": "calc",
}


def _print_version(asked: bool) -> None:
    if asked:
        print(f"holdoff {version('holdoff')}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Judge links second by second by the ten-second rule, and keep their outage ledger."""


def _application(first_argument: str) -> typer.Typer:
    """Only the subcommand asked for is imported, so that the daemon starts fast and small."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for name in [first_argument] if first_argument in _MODULES else _MODULES:
        command = import_module(f"agent.cli.{_MODULES[name]}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _refuse_32_bits(command: str) -> None:
    """The engine and the ledger index arrays with 64-bit integers, which numpy refuses there."""
    if sys.maxsize < 2**32 and command in _MODULES.keys() - {"calc", "predict"}:
        raise InputError(
            "this Python has 32 bits, and holdoff needs 64 bits; on a Raspberry Pi, use the 64-bit system"
        )


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    # Nothing here multiplies large matrices, and idle BLAS threads cost start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _refuse_32_bits(arguments[0] if arguments else "")
        _application(arguments[0] if arguments else "")(arguments, prog_name="holdoff")
    except HoldoffError as error:
        for line in str(error).split("\n"):
            print(f"holdoff: {printable(line)}", file=sys.stderr)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        # Each command explains its own files, so this is standard output. Closing it spares a second attempt.
        with suppress(OSError):
            sys.stdout.close()
        sys.exit(f"holdoff: {printable(str(error))}")
