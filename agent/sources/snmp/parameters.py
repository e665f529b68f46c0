"""The three ways in which OIDs make a parameter's sample: one value, a sensor's row, a ratio of counters."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

from agent.engine.intake import Feed, NoDataReason
from agent.engine.reading import Reader, Rejected, reader_of
from agent.sources.loss_counters import Loss
from agent.sources.snmp.counters import IDLE, PolledLoss, Refresh
from agent.sources.snmp.keys import SnmpParameter, parse_sums
from agent.sources.snmp.load import SLOWDOWNS
from agent.sources.snmp.session import Value
from agent.sources.snmp.values import LEAST_DISGUISED, count, decoded, sensor_oids, sensor_value
from detectors.criteria import Limits

Values = Mapping[str, Value]


@lru_cache(1024)
def _criterion(parameter: SnmpParameter) -> tuple[Reader, Limits]:
    nominal = parameter.nominal or 0
    return reader_of(parameter), Limits.of(
        parameter.limits, nominal, parameter.offset, parameter.min_frames, 0
    )


class Single:
    __slots__ = (
        "_criterion",
        "_feed",
        "_parameter",
        "_position",
        "_sentinels",
        "is_plain",
        "lacks_instance",
        "missing",
        "oid",
        "oids",
    )

    def __init__(self, feed: Feed, position: int, parameter: SnmpParameter, oid: str) -> None:
        self._feed, self._position = feed, position
        self._parameter, self._criterion = parameter, _criterion(parameter)
        self._sentinels: tuple[float, ...] = ()
        for entry in parameter.ignore:
            with suppress(ValueError):
                self._sentinels += (float(entry),)
        self.oid, self.oids = oid, [oid]
        self.missing = self.lacks_instance = False
        self.is_plain = type(self) is Single and not parameter.milliwatts
        """Whether an integer is the sample as it stands."""

    @property
    def is_state(self) -> bool:
        return bool(self._parameter.good_if or self._parameter.bad_if)

    def is_bad(self, values: Values) -> bool:
        """Of a level."""
        reader, limits = self._criterion
        if (value := values.get(self.oid)) is None or value in self._sentinels:
            return False
        try:
            return not limits.bad_low <= reader.read(self._read(value, values))[0] <= limits.bad_high
        except Rejected:
            return False

    def take(self, values: Values, now: float) -> None:
        value = values.get(self.oid)
        self.missing = value is None
        if value is None:
            fix = f"; it has {self.oid}.0, so add the .0" if self.lacks_instance else ""
            self._feed.reject("missing", f"the device has no OID {self.oid}{fix}", self._position)
        elif value in self._sentinels:
            self._feed.reject("ignored", f"{value!r} is listed under ignore", self._position)
        elif type(value) is int and value < LEAST_DISGUISED and self.is_plain:
            # Nearly every value is such, and the intake reads a float fastest.
            self._feed.sample(self._position, float(value))
        else:
            try:
                self._feed.sample(self._position, self._read(value, values))
            except Rejected as rejected:
                self._feed.reject(rejected.reason, str(rejected), self._position)

    def _read(self, value: Value, values: Values) -> Value:
        return decoded(value, self._parameter)


class Sensor(Single):
    __slots__ = ("_in_dbm",)

    def __init__(self, feed: Feed, position: int, parameter: SnmpParameter, oid: str) -> None:
        super().__init__(feed, position, parameter, oid)
        self.oids = sensor_oids(oid)
        self._in_dbm = (parameter.unit or "").casefold() == "dbm"

    def _read(self, value: Value, values: Values) -> Value:
        return sensor_value(list(map(values.get, self.oids)), self._in_dbm)


class Counters:
    def __init__(
        self,
        feed: Feed,
        position: int,
        parameter: SnmpParameter,
        fill: Callable[[str], str],
        refresh: Refresh,
        clock: Callable[[], float],
    ) -> None:
        self._feed, self._position, self._refresh, self._clock = feed, position, refresh, clock
        self._includes_lost, self._limits = bool(parameter.total), _criterion(parameter)[1]
        self._choices = [
            [list(map(fill, choice)) for choice in parse_sums(sums or "")]
            for sums in (parameter.lost, parameter.total or parameter.delivered)
        ]
        self.candidates = [oid for side in self._choices for choice in side for oid in choice]
        self.oids: list[str] = []
        self.packets_oid = ""
        self.missing = self.is_settled = False
        self._absent = self.candidates[0]
        self.ratio: PolledLoss | None = None
        self._undecided_at: float | None = None

    def choose(self, values: Values) -> None:
        """Settles, from the values of all `candidates`, which counters are polled."""
        lost, others = (_best(side, values) for side in self._choices)
        # Counters that are still 0 may be those that the device never moves.
        self.is_settled = bool(lost and others and count(values.get(others[0])))
        if not (lost and others):
            self.oids, self.ratio, self._absent = [], None, self._choices[bool(lost)][0][0]
        elif self.oids != lost + others:
            self.oids, self.ratio = lost + others, PolledLoss(self._refresh, len(lost), self._includes_lost)
            self.packets_oid = others[0]

    @property
    def may_be_bad(self) -> bool:
        """A ratio over several seconds hides a bad one among good ones."""
        loss = self.ratio and self.ratio.standing
        return bool(loss and loss.total and SLOWDOWNS[-1] * loss.lost / loss.total > self._limits.bad_high)

    def forget(self) -> None:
        if self.ratio:
            self.ratio.forget()

    def take(self, values: Values, now: float) -> None:
        feed, position = self._feed, self._position
        counts = [number for oid in self.oids if (number := count(values.get(oid))) is not None]
        self.missing = not self.ratio or len(counts) < len(self.oids)
        if self.missing or not self.ratio:
            absent = next((oid for oid in self.oids if count(values.get(oid)) is None), self._absent)
            feed.reject("missing", f"the device has no counter {absent}", position)
            return
        self._tell(self.ratio, self.ratio.read(counts, now))
        if increase := self.ratio.increase:
            feed.increased(position, *increase)

    def repeat(self, now: float) -> None:
        if self.ratio and not self.missing:
            self._tell(self.ratio, self.ratio.repeat(now))

    def _tell(self, ratio: PolledLoss, loss: Loss | None) -> None:
        feed, position = self._feed, self._position
        undecided_at, self._undecided_at = self._undecided_at, None
        if loss is None:
            self._undecided_at = self._clock()
            feed.excuse(NoDataReason.UNUSABLE, "waiting for the counters to move", position)
            return
        # The link was idle at the last poll already, where the ratio before it must not stand.
        if loss is IDLE and undecided_at and int(self._clock()) - int(undecided_at) == 1:
            feed.counts(position, *IDLE, at=undecided_at)
        feed.counts(position, *loss)
        polls = ratio.refresh or 1
        feed.resolution = polls * self._refresh.interval if polls > 1 else None


def _best(choices: Sequence[Sequence[str]], values: Values) -> list[str]:
    """The first sum that the device keeps. Some have 64-bit counters that never leave 0."""

    def merit(choice: Sequence[str]) -> tuple[bool, bool, bool]:
        counts = [count(values.get(oid)) for oid in choice]
        return bool(counts[0]), counts[0] is not None, any(number is not None for number in counts)

    def rest_is_kept(choice: Sequence[str]) -> tuple[bool, bool]:
        counts = [count(values.get(oid)) for oid in choice[1:]]
        return any(counts), None not in counts

    first = max(choices, key=merit)[0]
    best = max((choice for choice in choices if choice[0] == first), key=rest_is_kept)
    return [oid for oid in best if count(values.get(oid)) is not None]
