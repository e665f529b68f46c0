"""The kinds of value that configuration keys take."""

import ipaddress
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar, cast
from unicodedata import normalize

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    SecretStr,
    ValidationInfo,
    WithJsonSchema,
    create_model,
    model_validator,
)

from agent.durations import parse_duration
from agent.encoding import decode_text

MAX_NAME = 200
MAX_SECRET_BYTES = 65536
PLACEHOLDER = re.compile(r"\{([A-Za-z_][A-Za-z0-9_]*)\}")
RESERVED_LABELS = ("item", "state", "window", "parameter", "alertname", "le", "quantile")
_JOINERS = dict.fromkeys(map(ord, "\u00a0\u200c\u200d"))
"""Python calls these unprintable, yet ordinary names have them: Persian ones, or any pasted from a page."""

T = TypeVar("T")
Complaint = tuple[tuple[str | int, ...], str]
"""A key path within an item, and what is wrong there."""


class Section(BaseModel):
    """Strict keys. A key `x` beside a key `x_file` is a secret, read from that file if it is given."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _read_secret_files(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict):
            return data
        for key in [key for key in data if key.endswith("_file") and key[:-5] in cls.model_fields]:
            if data[key] is None:
                continue
            if data.get(key[:-5]) is not None:
                raise ValueError(f"give {key[:-5]} or {key}, not both")
            path = _beside_configuration(Path(str(data[key])), info)
            try:
                data = {**data, key[:-5]: _read_secret(path)}
            except OSError as error:
                raise ValueError(f"{key}: cannot read {path}: {error.strerror}") from None
            except ValueError as error:
                raise ValueError(f"{key}: {path}: {error}") from None
        return data


def _read_secret(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(MAX_SECRET_BYTES + 1)
    if len(content) > MAX_SECRET_BYTES:
        raise ValueError(f"it is over the limit of {MAX_SECRET_BYTES >> 10} KiB")
    return decode_text(content).rstrip("\r\n")


_Model = TypeVar("_Model", bound=BaseModel)


def extended(model: type[_Model], *others: type[BaseModel], **fields: Any) -> type[_Model]:
    """A model of the same name, with the keys of the `others` too, and with `fields` added or replaced."""
    # Such a class has no source in which to look for docstrings; the keys that it inherits keep theirs.
    options = {"use_attribute_docstrings": False}
    bases = (*others, model) if all(issubclass(other, model) for other in others) else (model, *others)
    return cast(type[_Model], create_model(model.__name__, __base__=bases, __cls_kwargs__=options, **fields))


def _beside_configuration(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path


def _existing(path: Path) -> Path:
    try:
        path.open("rb").close()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    return path


def whole_seconds(value: object) -> int:
    if not isinstance(value, int | str):
        raise ValueError("expected a duration, such as 10s or 5m")
    seconds = value if isinstance(value, int) else parse_duration(value)
    if abs(seconds - round(seconds)) > 1e-6:
        raise ValueError("must be whole seconds; several samples in one second need no setting")
    return round(seconds)


def seconds_within(least: str, most: str) -> BeforeValidator:
    def within(value: object) -> int:
        seconds = whole_seconds(value)
        if not parse_duration(least) <= seconds <= parse_duration(most):
            raise ValueError(f"must be from {least} to {most}")
        return seconds

    return BeforeValidator(within, json_schema_input_type=str)


def parse_objective(value: object) -> float:
    """`99.95%`, `99.95` and `0.9995` all give 0.9995."""
    text = str(value).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = 0
    share = round(number / 100, 12) if text.endswith("%") or number > 1 else number
    if not 0 < share < 1:
        raise ValueError("expected an availability under 100 %, such as 99.95%")
    return share


def is_off(value: object) -> bool:
    return str(value).lower() in ("off", "false", "no", "never", "none")


def check_name(name: str) -> str:
    """Raises ValueError unless `name` can stand in a label, a log line and a URL."""
    if not name.strip(" .") or len(name) > MAX_NAME or not name.translate(_JOINERS).isprintable():
        raise ValueError(f"a name must be 1 to {MAX_NAME} printable characters, and not only dots or spaces")
    # macOS spells an accented letter in two parts, and the two spellings look alike.
    return normalize("NFC", name)


def _label_name(name: str) -> str:
    if not re.fullmatch(r"(?!__)[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError("a label's name takes ASCII letters, digits and _, and starts with a letter")
    if name in RESERVED_LABELS:
        raise ValueError(f"holdoff sets the label {name!r} itself; choose another name")
    return name


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else () if value is None else (value,)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def literal_address(host: str) -> str | None:
    """None for a name."""
    with suppress(ValueError):
        return str(ipaddress.ip_address(host))
    return None


def parse_address(value: object) -> Address:
    if isinstance(value, Address):
        return value
    found = re.fullmatch(r"(?:\[([0-9A-Za-z:.%]+)\]|([\w.-]*)):([0-9]{1,5})", str(value))
    if not found or int(found[3]) > 65535:
        raise ValueError("expected HOST:PORT, such as 127.0.0.1:10563 or '[::1]:10563'")
    return Address(found[1] or found[2] or "0.0.0.0", int(found[3]))


Text = Annotated[str, WithJsonSchema({"type": ["string", "number", "boolean"]})]
Secret = Annotated[SecretStr, WithJsonSchema({"type": ["string", "number"]})]
Name = Annotated[Text, AfterValidator(check_name)]
Number = Annotated[float, Field(allow_inf_nan=False)]
Objective = Annotated[float, BeforeValidator(parse_objective, json_schema_input_type=str | float)]
Port = Annotated[int, Field(ge=1, le=65535)]
Seconds = Annotated[int, seconds_within("1s", "1d")]
Labels = dict[Annotated[str, AfterValidator(_label_name)], Text]
RelativePath = Annotated[Path, AfterValidator(_beside_configuration)]
ExistingFile = Annotated[RelativePath, AfterValidator(_existing)]
Listen = Annotated[Address, PlainValidator(parse_address, json_schema_input_type=str)]


class _OneOrList:
    """In the JSON Schema, lets one value stand for a list of one."""

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        listed = handler(schema)
        return {"anyOf": [listed, listed["items"], {"type": "null"}]}


Several = Annotated[tuple[T, ...], BeforeValidator(_listed), _OneOrList()]
