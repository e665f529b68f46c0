"""Parameters for a replay without a configuration: from the flags, or else the y1563 profile."""

import math
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from agent.config.fields import MAX_NAME, check_name
from agent.config.parameters import PROFILES, Parameter, read_profile
from agent.offline.tables import Table
from agent.offline.tables.conventions import DecimalMark
from agent.offline.tables.number_column import read_number
from detectors.verdicts import MAX_PARAMETERS
from ledger.errors import InputError
from ledger.formats import printable
from ledger.name_patterns import name_matcher

LOSS_RATIO = "flr"
LOSS_RATIO_NAMES = (LOSS_RATIO, "flr percent", "flr pct")
COUNT_NAMES = ("lost", "total", "delivered")
_SENT = ("sent", "transmitted", "xmt", "packets sent", "packets transmitted", "sent packets")
_RECEIVED = ("received", "recv", "rcv", "packets received", "received packets")
_SAYS_UP = re.compile(r"(.*_)?(up|success|)")


@dataclass(frozen=True)
class Limit:
    key: str
    column: str
    value: float
    is_ratio: bool


class Criteria:
    def __init__(
        self,
        bad_above: Sequence[str],
        bad_below: Sequence[str],
        ignore: Sequence[str],
        percent: bool,
        bad_if: Sequence[str] = (),
    ) -> None:
        self._bad_words = [_pair("--bad-if", text, "status=down") for text in bad_if]
        self._limits = [
            _limit(key, text, percent)
            for key, texts in (("bad_above", bad_above), ("bad_below", bad_below))
            for text in texts
        ]
        self._sentinels = [_sentinel(text) for text in ignore]

    @property
    def columns(self) -> list[str]:
        """The names to know the header by."""
        named = [limit.column for limit in self._limits] + [
            column for column, _ in self._sentinels + self._bad_words
        ]
        return [*named, *LOSS_RATIO_NAMES, *COUNT_NAMES, *_SENT, *_RECEIVED]

    def parameters(self, table: Table, taken: Sequence[int]) -> dict[str, Parameter]:
        """Of an item that has rows to itself. The `taken` columns hold the time and the item's name."""
        loss = _loss_parameter(table)
        if not self._limits and loss is None:
            table.learn_all_columns()
            loss = _loss_parameter(table)
        if not self._limits and loss is None and not self._bad_words:
            self._limits = [_usual_limit(table, taken)]
        parameters = {LOSS_RATIO: loss} if loss and not self._limits else {}
        for limit in self._limits:
            if loss and limit.column.casefold() == LOSS_RATIO and (limit.is_ratio or limit.value < 1):
                parameters.setdefault(LOSS_RATIO, loss.model_copy(update={"bad_above": None}))
                _set_limit(parameters, LOSS_RATIO, limit)
            else:
                self._judge_columns(parameters, limit, table, taken)
        self._add_states(parameters, table, taken)
        if loss and self._limits and not {LOSS_RATIO, loss.field} & {*parameters}:
            table.note("frame loss is not judged beside other limits; --bad-above flr=0.5 adds it")
        if len(parameters) > MAX_PARAMETERS:
            raise table.error(f"one item takes at most {MAX_PARAMETERS} columns; --wide makes each an item")
        return self._with_sentinels(parameters, table, taken)

    def wide_parameters(self, table: Table, taken: Sequence[int]) -> dict[str, Parameter]:
        """One for each column that is an item, by the column's name."""
        parameters: dict[str, Parameter] = {}
        for limit in self._limits or (
            [] if self._bad_words else [Limit("bad_above", "*", _y1563().bad_above or 0, True)]
        ):
            self._judge_columns(parameters, limit, table, taken)
        self._add_states(parameters, table, taken)
        return self._with_sentinels(parameters, table, taken)

    def bad_words(self, table: Table, taken: Sequence[int]) -> dict[str, set[str]]:
        words: dict[str, set[str]] = {}
        for pattern, word in self._bad_words:
            for column in _columns_named(pattern, table, taken):
                words.setdefault(column, set()).add(word.casefold())
        return words

    def _add_states(self, parameters: dict[str, Parameter], table: Table, taken: Sequence[int]) -> None:
        """A column with bad words and no limit holds states."""
        numeric = {column for parameter in parameters.values() for column in _columns_read(parameter)}
        for column, words in self.bad_words(table, taken).items():
            if column not in numeric:
                name = printable(column)[:MAX_NAME]
                if name in parameters:
                    raise table.header_error(f"two columns would both be called {name[:60]!r}", "rename one")
                parameters[name] = Parameter(field=column, bad_if=tuple(sorted(words)))
            elif any(_number(word) for word in words):
                raise InputError(f"--bad-if takes only words for {column[:60]!r}, which has a limit")

    def _judge_columns(
        self, parameters: dict[str, Parameter], limit: Limit, table: Table, taken: Sequence[int]
    ) -> None:
        known = {parameter.field: name for name, parameter in parameters.items()}
        for column in _columns_named(limit.column, table, taken):
            # The flag's spelling names the cause of an outage, however the header spells it.
            name = known.get(column, column if "*" in limit.column else limit.column)
            try:
                parameters.setdefault(check_name(name), Parameter(field=column))
            except ValueError as error:
                raise table.header_error(f"the column {column[:60]!r} cannot be judged", str(error)) from None
            _set_limit(parameters, name, limit)

    def _with_sentinels(
        self, parameters: dict[str, Parameter], table: Table, taken: Sequence[int]
    ) -> dict[str, Parameter]:
        for pattern, sentinel in self._sentinels:
            columns = set(_columns_named(pattern, table, taken))
            judged = [name for name, one in parameters.items() if columns & {*_columns_read(one)}]
            if not judged:
                table.note(f"--ignore {pattern}={sentinel} has no effect, since that column is not judged")
            for name in judged:
                ignore = (*parameters[name].ignore, sentinel)
                parameters[name] = parameters[name].model_copy(update={"ignore": ignore})
        return parameters


def _y1563() -> Parameter:
    parameter = read_profile(PROFILES / "y1563.yaml", Parameter).parameters[LOSS_RATIO]
    assert parameter
    return parameter


def _loss_parameter(table: Table) -> Parameter | None:
    """The y1563 criterion on the columns that this table has for it."""
    keys: dict[str, str | None] = dict.fromkeys(COUNT_NAMES)
    if (ratio := table.find(*LOSS_RATIO_NAMES)) is not None:
        return _y1563().model_copy(update=keys | {"field": table.columns[ratio]})
    for whole in ("total", "delivered"):
        if (lost := table.find("lost")) is not None and (other := table.find(whole)) is not None:
            return _y1563().model_copy(
                update=keys | {"lost": table.columns[lost], whole: table.columns[other]}
            )
    if (sent := table.find(*_SENT)) is not None and (
        table.find("lost") is not None or received_and_sent(table)
    ):
        return _y1563().model_copy(update=keys | {"lost": "lost", "total": table.columns[sent]})
    return None


def received_and_sent(table: Table) -> tuple[int, ...]:
    received, sent = table.find(*_RECEIVED), table.find(*_SENT)
    return () if received is None or sent is None else (received, sent)


def _usual_limit(table: Table, taken: Sequence[int]) -> Limit:
    """For exports whose meaning is known. Otherwise it asks, with an example from this table."""
    if table.find("Date Time(RAW)") is not None and "Downtime" in table.columns:
        table.note(
            "a row of PRTG is wholly bad if its Downtime is over 50 %, and else good;"
            " --bad-above Downtime=0% counts any"
        )
        return Limit("bad_above", "Downtime", 0.5, True)
    if table.interval and (value := table.find("value")) is not None:
        name = table.find("__name__")
        if all(
            {*chunk.texts(value)} <= {"0", "1", "NaN"}
            and (name is None or all(map(_SAYS_UP.fullmatch, {*chunk.texts(name)})))
            for chunk in table.survey()
        ):
            table.note("1 is read as good and 0 as bad; --bad-above value=0 says the opposite")
            return Limit("bad_below", "value", 1, False)
    first = next(table.survey(), None)
    free = [at for at, name in enumerate(table.columns[:100]) if name and at not in taken and name != "table"]
    numeric = [at for at in free if first and any(read_number(cell).values for cell in first.cells(at)[:100])]
    if numeric or not free:
        pair = shlex.quote(f"{table.columns[numeric[0]][:100] if numeric else 'COLUMN'}=LIMIT")
        advice = f"name a column to judge, such as --bad-above {pair} or --bad-below {pair}"
        advice += "; --wide makes each column an item" * (len(numeric) > 1)
    else:
        advice = f"name a bad state, such as --bad-if {shlex.quote(f'{table.columns[free[-1]][:100]}=WORD')}"
    raise table.header_error("there is no column flr, nor lost and total, nor sent and received", advice)


def _columns_read(parameter: Parameter) -> Iterator[str]:
    return filter(None, (parameter.field, parameter.lost, parameter.total, parameter.delivered))


def _columns_named(pattern: str, table: Table, taken: Sequence[int]) -> list[str]:
    if "*" not in pattern or pattern in table.columns:
        if (column := table.require(pattern)) in taken:
            raise table.header_error(f"{pattern!r} holds the time or the item", "judge another column")
        return [table.columns[column]]
    table.learn_all_columns()
    matches = name_matcher([pattern], ignore_case=True)
    found = [name for at, name in enumerate(table.columns) if name and at not in taken and matches(name)]
    if not found:
        raise table.header_error(f"no column's name fits {pattern!r}", "")
    return found


def _set_limit(parameters: dict[str, Parameter], name: str, limit: Limit) -> None:
    if getattr(parameters[name], limit.key) is not None:
        raise InputError(f"{_flag(limit.key)} gives {name!r} two limits; keep one")
    ratio = {"unit": "ratio", "valid_min": 0.0, "valid_max": 1.0} if limit.is_ratio else {}
    parameters[name] = parameters[name].model_copy(update={limit.key: limit.value, **ratio})
    for complaint in parameters[name].complaints():
        raise InputError(f"the limits of {name!r}: {complaint}")


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _pair(flag: str, text: str, example: str) -> tuple[str, str]:
    column, _, value = (part.strip() for part in text.rpartition("="))
    if not (column and value):
        raise InputError(f"{flag} {text[:60]}: expected a column, = and a value, such as {example}")
    return column, value


def _number(text: str) -> tuple[float, str] | None:
    """With its unit. None also for 1,000, which could be one or a thousand."""
    reading = read_number(text)
    values = set(reading.values.values())
    if len(values) > 1 and "." in text:
        values = {reading.values[DecimalMark.POINT]}
    return (values.pop(), reading.unit) if len(values) == 1 else None


def _limit(key: str, text: str, percent: bool) -> Limit:
    column, written = _pair(_flag(key), text, "rx_dbm=-60")
    value, unit = _number(written) or (math.nan, "")
    if not math.isfinite(value) or unit not in ("", "%"):
        raise InputError(
            f"{_flag(key)} {text[:60]}: the limit must be a plain number, such as -60, 0.5 or 50%"
        )
    if unit:
        return Limit(key, column, value / 100, True)
    return Limit(key, column, value, percent and 0 <= value < 1)


def _sentinel(text: str) -> tuple[str, str]:
    column, written = _pair("--ignore", text, "rx_dbm=-99.9")
    number = _number(written)
    return column, repr(number[0]) if number else written
