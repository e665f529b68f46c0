"""`holdoff check`."""

import logging
import socket
import time
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.flags import parsed
from agent.cli.output import JsonFlag, note, print_json, print_table
from agent.config.fields import whole_seconds
from agent.config.resolve import Config
from agent.loading import Settings, load_config
from ledger.errors import HoldoffError, InputError
from ledger.formats import UNDEFINED, counted, listed, printable

_MAX_REMARKS = 20


def command(
    path: Annotated[Path | None, typer.Argument(metavar="CONFIG", help="The configuration file.")] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Listen to the sources, and show every value and verdict.")
    ] = False,
    wait: Annotated[str, typer.Option(metavar="DURATION", help="How long --live waits for values.")] = "20s",
    replay: Annotated[
        bool, typer.Option("--replay", help="It is for `replay`: items need no source.")
    ] = False,
    send_test: Annotated[
        bool, typer.Option("--send-test", help="Send a test to every alert receiver, and show each answer.")
    ] = False,
    schema: Annotated[bool, typer.Option("--schema", help="Print the JSON Schema, for editors.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Validate a configuration."""
    if schema:
        print_json(
            {"$schema": "https://json-schema.org/draft/2020-12/schema", **Settings.model_json_schema()}
        )
        return
    if path is None:
        raise InputError("name the configuration: holdoff check CONFIG")
    if live and replay:
        raise InputError("give --live or --replay, not both")
    if send_test and (live or replay):
        raise InputError("give --send-test without --live or --replay")
    config = load_config(path, sources=not replay, contracts_alone=not (live or replay))
    remarks = list(config.remarks())
    for remark in remarks[:_MAX_REMARKS]:
        note(remark)
    if len(remarks) > _MAX_REMARKS:
        note(f"and {len(remarks) - _MAX_REMARKS} more")
    if live:
        _listen(config, wait, as_json)
        return
    if send_test:
        _send_test(config, as_json)
        return
    systems, patterns = (
        sum(bool(getattr(spec, key)) for spec in config.specs) for key in ("members", "is_template")
    )
    counts = {"items": len(config.specs) - systems - patterns, "patterns": patterns, "systems": systems}
    counts |= {"contracts": len(config.contracts)} if config.contracts else {}
    if as_json:
        print_json(counts)
    else:
        found = ", ".join(counted(n, kind.removesuffix("s")) for kind, n in counts.items() if n)
        print(f"{printable(str(path))} is valid: {found}")


def _send_test(config: Config, as_json: bool) -> None:
    import uvloop

    from agent.daemon.receivers import destinations
    from agent.logs import logging_to_stderr
    from exporters.alerts.trial import send_test

    if not (receivers := destinations(config.settings)):
        raise InputError(
            f"{config.path} has no receiver; add notify, webhooks, alertmanager or mqtt to `alerts`"
        )
    with logging_to_stderr(logging.ERROR):
        url = config.settings.web.url or ""
        answers = uvloop.run(send_test(receivers, socket.gethostname(), int(time.time()), url))
    if as_json:
        print_json({"receivers": [each._asdict() for each in answers]})
    else:
        print_table(["RECEIVER", "ANSWER"], [[each.receiver, each.answer] for each in answers])
    if failed := [each.receiver for each in answers if not each.delivered]:
        raise HoldoffError(f"the test did not reach {listed(failed, 3)}")


def _listen(config: Config, wait: str, as_json: bool) -> None:
    import uvloop

    from agent.daemon.trial import listen
    from agent.logs import logging_to_stderr

    seconds = parsed("--wait", whole_seconds, wait)
    with logging_to_stderr(logging.ERROR):
        trial = uvloop.run(listen(config, seconds))
    if as_json:
        print_json({"parameters": [each._asdict() for each in trial.readings], "remarks": trial.remarks})
    else:
        rows = [
            [
                each.item,
                each.parameter,
                each.value or UNDEFINED,
                each.limit,
                each.verdict or f"none: {each.problem}",
            ]
            for each in trial.readings
        ]
        print_table(["ITEM", "PARAMETER", "VALUE", "LIMIT", "VERDICT"], rows)
        for remark in trial.remarks:
            note(remark)
    if trial.unheard:
        unexplained = any(
            each.item in trial.unheard and "nothing arrived" in (each.problem or "")
            for each in trial.readings
        )
        hint = "; a slow sender needs a longer --wait" * unexplained
        raise HoldoffError(f"no value came for {listed(trial.unheard, 1)}{hint}")
