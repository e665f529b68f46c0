"""A YAML file read into plain data, with the line of every key kept for error messages.

Scalars stay text and the pydantic model gives them their type. That keeps `community: 0123`, `rack: 1:30`
and `bad_if: off` from YAML's guesses. No message quotes a line of the file: it may hold a secret.
"""

import difflib
import os
import re
import typing
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from agent.encoding import decode_text
from ledger.errors import InputError
from ledger.formats import listed

MAX_BYTES = 64 << 20
MAX_DEPTH = 40
MAX_VALUES = 5_000_000
MAX_ERRORS = 10

KeyPath = Sequence[str | int]
Model = TypeVar("Model", bound=BaseModel)

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_][A-Za-z0-9_]*)\}")
_EXPECTED = {
    "bool": "true or false",
    "dict": "keys with values, such as {key: value}",
    "finite": "a finite number",
    "float": "a number, with a point for decimals and no unit; a loss ratio of 50 % is 0.5",
    "int": "a whole number",
    "list": "a list, such as [a, b]",
    "model": "keys with values, such as {key: value}",
    "string": "text; put it in quotes if it starts with { or [",
    "tuple": "a list, such as [a, b]",
}


def suggest(word: str, choices: Iterable[str]) -> str:
    """The likely fix for a `word` that is none of `choices`."""
    known = list(choices)
    if close := difflib.get_close_matches(word.lower(), known, 1) or difflib.get_close_matches(
        word, known, 1
    ):
        return f"did you mean {close[0]!r}?"
    if not known:
        return "none is defined"
    return "choose from " + listed(sorted(known), 30)


class _Mapping(dict[str, Any]):
    __slots__ = ("lines",)
    lines: dict[str | int, int]


class _Sequence(list[Any]):
    __slots__ = ("lines",)
    lines: dict[str | int, int]


@dataclass
class Document:
    path: Path
    data: Any

    def error(self, at: KeyPath, message: str) -> InputError:
        """An error at the key path `at`, or at the nearest key above it that the file has."""
        node, line, names = self.data, 1, []
        for key in at:
            if key in getattr(node, "lines", ()):
                node, line = node[key], node.lines[key]
                names.append(f"[{key}]" if isinstance(key, int) else f".{key}")
        place = "".join(names).lstrip(".")
        return InputError(f"{self.path}:{line}: {place + ': ' if place else ''}{message}")

    def validate(self, model: type[Model], **context: object) -> Model:
        try:
            return model.model_validate(self.data, context={"folder": self.path.absolute().parent, **context})
        except ValidationError as invalid:
            faults = invalid.errors(include_url=False, include_input=False)
        # A misspelt key is also a missing one; the first message is the useful one.
        misspelt = {fault["loc"][:-1] for fault in faults if fault["type"] == "extra_forbidden"}
        faults = [
            fault for fault in faults if fault["type"] != "missing" or fault["loc"][:-1] not in misspelt
        ]
        lines = [self._explain(model, fault) for fault in faults[:MAX_ERRORS]]
        if len(faults) > MAX_ERRORS:
            lines.append(f"{self.path}: and {len(faults) - MAX_ERRORS} more")
        raise InputError("\n".join(dict.fromkeys(lines)))

    def _explain(self, model: type[BaseModel], fault: ErrorDetails) -> str:
        at, kind = fault["loc"], fault["type"]
        if kind == "extra_forbidden":
            key = str(at[-1])
            if word := re.match(r"(\w*)[:= ]", key):
                # What follows the colon is a value, and may be a secret.
                text = str(self.error(at, f"write '{word[1]}: VALUE', with a colon and a space"))
                return text.replace(key, word[1])
            return str(self.error(at, f"unknown key; {suggest(key, _keys(model, at[:-1]))}"))
        if kind == "missing":
            return str(self.error(at, f"the key {at[-1]!r} is missing"))
        expected = _EXPECTED.get(kind.split("_")[0]) if kind.endswith(("type", "parsing", "number")) else None
        message = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
        return str(self.error(at, f"expected {expected}" if expected else message))


def _models(annotation: object) -> Iterator[type[BaseModel]]:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        if issubclass(annotation, BaseModel):
            yield annotation
    else:
        for argument in typing.get_args(annotation):
            yield from _models(argument)


def _keys(model: type[BaseModel], at: KeyPath) -> list[str]:
    """The keys allowed at a key path."""
    entry_follows = False
    for key in at:
        fields = {info.alias or name: info for name, info in model.model_fields.items()}
        if entry_follows or key not in fields:
            entry_follows = False
            continue
        annotation = fields[str(key)].annotation
        model = next(_models(annotation), model)
        entry_follows = typing.get_origin(annotation) is dict
    return [info.alias or name for name, info in model.model_fields.items()]


def load_document(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise ValueError(f"larger than the limit of {MAX_BYTES >> 20} MiB")
        text = decode_text(content)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    # No-break spaces come with text pasted from a web page; a tab on an otherwise blank line is invisible.
    text = re.sub(r"(?m)^[ \t]+(?=#|\r?$)", "", text.replace("\u00a0", " ").rstrip("\x1a"))
    try:
        return Document(path, _Builder(path, yaml.parse(text, _LOADER)).document())
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, text.find(chr(int(error.character)))) + 1
        raise InputError(f"{path}:{line}: holds a control character; retype the line") from None


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> InputError:
    row = error.problem_mark.line if error.problem_mark else 0
    line = "".join(text.splitlines()[row : row + 1])
    if re.match(r" *\t", line):
        fix = "indent with spaces, not tabs"
    elif "escape" in str(error.problem) or "hexdecimal" in str(error.problem):
        fix = "put text with a backslash in single quotes"
    elif re.search(r"""[^"'\s]\{|\{\w+\}""", line):
        fix = "put a value that holds { or } in quotes"
    else:
        fix = "check the indentation, quotes and brackets"
        if error.context_mark and error.context_mark.line != row:
            fix += f" from line {error.context_mark.line + 1} on"
    return InputError(f"{path}:{row + 1}: not valid YAML ({error.problem}); {fix}")


@dataclass
class _Builder:
    """Builds data from parser events, so that depth and aliases are counted before they cost anything."""

    path: Path
    events: Iterator[Any]
    anchors: dict[str, tuple[Any, int]] = field(default_factory=dict)
    values: int = 0

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._node(next(self.events), 0)
                if value is not None and found is not None:
                    raise self._error(event, "a second document starts here; remove the --- line")
                found = found if value is None else value
        if found is None:
            raise InputError(f"{self.path}:1: the file is empty")
        return found

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.path}:{event.start_mark.line + 1}: {message}")

    def _node(self, event: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise self._error(event, f"nested more than {MAX_DEPTH} levels deep")
        before = self.values
        self.values += 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._error(
                    event, "this alias has no anchor above it; put text that starts with * in quotes"
                )
            value, size = self.anchors[event.anchor]
            self.values += size
        elif event.tag and not event.tag.startswith("tag:yaml.org"):
            raise self._error(event, "tags are not supported; put text that starts with ! in quotes")
        elif isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth)
        else:
            value = self._mapping(depth)
        if self.values > MAX_VALUES:
            raise self._error(event, f"more than {MAX_VALUES:,} values, with aliases expanded")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = value, self.values - before
        return value

    def _scalar(self, event: Any) -> str | None:
        def substitute(variable: re.Match[str]) -> str:
            if variable[1]:
                return variable[0][1:]
            if variable[2] not in os.environ:
                raise self._error(event, f"the environment variable {variable[2]} is not set")
            return os.environ[variable[2]]

        text: str = event.value
        if not event.style and text in ("", "~", "null", "Null", "NULL"):
            return None
        return _VARIABLE.sub(substitute, text) if "${" in text else text

    def _sequence(self, depth: int) -> _Sequence:
        sequence = _Sequence()
        sequence.lines = {}
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            sequence.lines[len(sequence)] = event.start_mark.line + 1
            sequence.append(self._node(event, depth + 1))
        return sequence

    def _mapping(self, depth: int) -> _Mapping:
        mapping, merged = _Mapping(), []
        mapping.lines = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be plain text; put a value that holds { or } in quotes")
            key, value = event.value, self._node(next(self.events), depth + 1)
            if key == "<<":
                merged += value if isinstance(value, list) else [value]
                if not all(isinstance(other, _Mapping) for other in merged):
                    raise self._error(event, "<< takes an alias of keys with values")
            elif key in mapping:
                raise self._error(
                    event, f"the key {key!r} repeats line {mapping.lines[key]}; keep one of them"
                )
            else:
                mapping[key], mapping.lines[key] = value, event.start_mark.line + 1  # type: ignore[union-attr]
        for other in merged:
            for key in [key for key in other if key not in mapping]:
                mapping[key], mapping.lines[key] = other[key], other.lines[key]
        return mapping
