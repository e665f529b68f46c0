"""A YAML file read into plain data, with the line of every key kept for error messages.

Scalars stay text and the pydantic model gives them their type. That keeps `community: 0123`, `rack: 1:30`
and `bad_if: off` from YAML's guesses. No message quotes a line of the file: it may hold a secret.
"""

import difflib
import os
import re
import typing
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
_STRAY = "write 'key: VALUE', with a colon and a space, and put a value that holds a comma in quotes"
_SECRET_KEY = re.compile(r"(community|auth|privacy|password|passphrase|token|url|proxy)$")
_NO_STRAYS: Mapping[str, int] = {}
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
    __slots__ = ("lines", "strays")
    lines: dict[str | int, int]
    strays: Mapping[str, int]
    """The keys that may be a value, or a piece of one, each with its column. No message shows them."""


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
            if key in getattr(node, "strays", ()):
                line, message = (
                    node.lines[key],
                    f"column {node.strays[key]} holds no key that fits here; {_STRAY}",
                )
                break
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
            key, known = str(at[-1]), _keys(model, at[:-1])
            word = re.split(r"[:=\s]", key)[0]
            if word == key:
                return str(self.error(at, f"unknown key; {suggest(key, known)}"))
            # What follows the word is a value, and may be a secret.
            text = str(self.error(at, _STRAY)).replace(key, word)
            return text.replace("'key: ", f"'{word}: ") if word in known else text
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

    def _node(self, event: Any, depth: int, under: str = "") -> Any:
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
            value = self._mapping(depth, under, bool(event.flow_style))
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

    def _mapping(self, depth: int, under: str, in_braces: bool) -> _Mapping:
        mapping, merged, strays = _Mapping(), [], {}
        mapping.lines, after_comma = {}, -1
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be plain text; put a value that holds { or } in quotes")
            key, following = event.value, next(self.events)
            value = self._node(following, depth + 1, key)
            is_plain = isinstance(following, yaml.ScalarEvent) and not following.style
            # `{community: ab,cd}` and `{X-Api-Key:secret}` are valid YAML, with the secret in a key.
            if (
                (in_braces and is_plain and not following.value)
                or event.start_mark.index == after_comma  # type: ignore[union-attr]
                or (under == "headers" and re.search(r"[:=\s]", key))
            ):
                strays[key] = event.start_mark.column + 1  # type: ignore[union-attr]
            may_be_secret = under == "headers" or key in strays or _SECRET_KEY.search(key)
            after_comma = following.end_mark.index + 1 if in_braces and is_plain and may_be_secret else -1
            if key == "<<":
                merged += value if isinstance(value, list) else [value]
                if not all(isinstance(other, _Mapping) for other in merged):
                    raise self._error(event, "<< takes an alias of keys with values")
            elif key in mapping and key in strays:
                raise self._error(event, f"column {strays[key]} repeats a key; {_STRAY}")
            elif key in mapping:
                raise self._error(
                    event, f"the key {key!r} repeats line {mapping.lines[key]}; keep one of them"
                )
            else:
                mapping[key], mapping.lines[key] = value, event.start_mark.line + 1  # type: ignore[union-attr]
        for other in merged:
            for key in [key for key in other if key not in mapping]:
                mapping[key], mapping.lines[key] = other[key], other.lines[key]
                if key in other.strays:
                    strays[key] = other.strays[key]
        mapping.strays = strays or _NO_STRAYS
        return mapping
