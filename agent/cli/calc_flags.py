"""The calculators' flags, which carry units."""

from collections.abc import Callable
from typing import Any

import typer

from agent.cli.flags import parsed
from agent.offline.prediction.quantities import parse_rate, parse_share, parse_time_span
from ledger.errors import InputError


def flag(parse: Callable[[str], object], metavar: str, help: str, *names: str) -> Any:
    def read(option: typer.CallbackParam, text: str | None) -> object:
        return None if text is None else parsed(option.opts[0], parse, text)

    return typer.Option(*names, parser=str, callback=read, metavar=metavar, help=help)


def time_flag(help: str) -> Any:
    return flag(parse_time_span, "DURATION", help)


def rate_flag(help: str) -> Any:
    return flag(parse_rate, "RATE", help)


def share_flag(help: str, *names: str) -> Any:
    return flag(parse_share, "SHARE", help, *names)


def pairs(
    name: str, texts: list[str], second: Callable[[str], float], example: str
) -> list[tuple[float, float]]:
    """Each value of the flag `name` is a duration, a comma, and what `second` reads."""
    found = []
    for text in texts:
        place, parts = f"{name} {text[:60]}", text.split(",")
        if len(parts) != 2:
            raise InputError(f"{place}: write two values with one comma between, such as {example}")
        found.append((parsed(place, parse_time_span, parts[0]), parsed(place, second, parts[1])))
    return found
