"""Reads a flag's text, so that every command refuses a bad value in the same words."""

from collections.abc import Callable
from typing import TypeVar

from ledger.errors import InputError

Given = TypeVar("Given")
Value = TypeVar("Value")


def parsed(flag: str, parse: Callable[[Given], Value], given: Given) -> Value:
    """`parse` raises ValueError with the cause."""
    try:
        return parse(given)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
