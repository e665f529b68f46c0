"""One item on a device: the OIDs that it needs, and what their values say of it."""

import math
from collections.abc import Callable, Collection

from agent.engine.intake import Feed, NoDataReason, PlainFields
from agent.sources.snmp import mib
from agent.sources.snmp.counters import Refresh
from agent.sources.snmp.inventory import Names, NotFound, unescape
from agent.sources.snmp.keys import SnmpBinding, parameters_of
from agent.sources.snmp.parameters import Counters, Sensor, Single, Values
from agent.sources.snmp.session import Value
from agent.sources.snmp.values import LEAST_DISGUISED
from ledger.records import Pace

TRAP_STANDS = 4
"""Seconds for which a trap goes before polls, since snmpd answers them from a copy up to 3 s old."""
LONGEST_UNREAD = 30
"""Seconds after which the counters and levels of a device that is behind are asked all the same."""
_SLOWED = "slowed"
_SURVEYING = "reading the device's tables"
_DISABLED = "the interface is administratively down"
_UNKNOWN = "the device reports the interface's state as unknown"


class PolledItem:
    def __init__(self, feed: Feed, refresh: Refresh, clock: Callable[[], float]) -> None:
        binding = feed.spec.binding
        assert isinstance(binding, SnmpBinding)
        self.feed, self._refresh, self._clock = feed, refresh, clock
        self.interface = feed.spec.captured.get("interface") or unescape(binding.interface or "")
        self.sensor, self._index = binding.sensor, binding.index
        has_counters = any(not parameter.oid for parameter in parameters_of(feed.spec).values())
        self.is_surveyed = bool(self.interface or self.sensor or has_counters)
        """Whether its OIDs come from a survey of the device, and hold only until that restarts."""
        self.ifindex: str | None = None
        self.oids: list[str] = []
        self._unlocated: str | None = _SURVEYING
        self._place: dict[str, str | None] | None = None
        self._parameters: list[Single | Counters] = []
        self._plain: PlainFields = ()
        self._not_plain: list[Single | Counters] = []
        self._unsettled: list[Counters] = []
        self.counters: list[Counters] = []
        self._levels: list[Single] = []
        self._held: Values = {}
        """The last reply that had its levels."""
        self._held_at = self.details_asked = -math.inf
        self._is_up = self.is_off = False
        self._selections: dict[tuple[bool, bool, bool], list[str]] = {}
        self._oper_oid = self._admin_oid = self._discontinuity_oid = ""
        self._state_oid = ""
        """Its ifOperStatus, if unknown(4) would be bad only for not being listed as good."""
        self._discontinuity: Value | None = None
        self._last_sent = 0.0
        self._missing = 0
        self._has_aside = False
        self._trap: tuple[dict[str, Value], float] | None = None
        if not self.is_surveyed:
            self.locate(None, None)
            self.settle({})

    @property
    def wants_survey(self) -> bool:
        return self.is_surveyed or self._missing > 0

    @property
    def has_levels(self) -> bool:
        return bool(self._levels)

    @property
    def has_details(self) -> bool:
        """Details are counters and levels: all that may be asked less often than states."""
        return bool(self._levels or self.counters)

    @property
    def is_urgent(self) -> bool:
        """A bad value that stood for several polls could make an outage of a blip."""
        return (
            any(counters.may_be_bad for counters in self.counters)
            or any(level.is_bad(self._held) for level in self._levels)
            or bool(self._levels and not self._held)
        )

    def select(self, *, admin: bool, levels: bool, counters: bool) -> list[str]:
        """Its states, and these. ifAdminStatus is left out only while the interface is up."""
        key = admin or not self._is_up, levels, counters
        if (oids := self._selections.get(key)) is None:
            left_out: list[Single | Counters] = [
                *self._levels * (not levels),
                *self.counters * (not counters),
            ]
            wanted = {oid for each in self._parameters if each not in left_out for oid in each.oids}
            wanted |= {self._admin_oid if key[0] else "", self._discontinuity_oid if counters else ""}
            oids = [oid for oid in self.oids if oid in wanted]
            oids = self._selections[key] = self.oids if oids == self.oids else oids
        return oids

    def admin_question(self, values: Values, asked: list[str]) -> str | None:
        """The OID that must be asked before this reply can be taken: the port may be down on purpose."""
        if self._admin_oid in asked or self._oper_oid not in asked or values.get(self._oper_oid) == mib.UP:
            return None
        self._is_up = False
        return self._admin_oid

    def slow_down(self, seconds: int) -> None:
        """Notes how often its details are asked, for the resolution that reports state."""
        every = seconds if self.has_details and seconds > self.feed.spec.interval else 0
        if self.feed.pace(_SLOWED).measured_every != every:
            self.feed.learn(Pace(_SLOWED, measured_every=every))

    def lose_place(self) -> None:
        """After a restart the same numbers may mean another interface."""
        if self.is_surveyed:
            self._unlocated, self._place, self.ifindex = _SURVEYING, None, None

    def locate(self, interfaces: Names | None, sensors: Names | None) -> list[str]:
        """The first step of a survey. Returns the OIDs whose values `settle` needs."""
        try:
            ifindex = interfaces.index(self.interface) if interfaces and self.interface else None
            sensor = self.sensor
            if sensors and sensor and not sensor.isdigit():
                sensor = sensors.index(sensor)
        except NotFound as error:
            self._unlocated, self._place, self.ifindex, self.oids = str(error), None, None, []
            self._selections = {}
            self.feed.remark("snmp", str(error))
            return []
        self.feed.remark("snmp", None)
        place = {"ifindex": ifindex, "index": self._index, "sensor": sensor}
        if place != self._place:
            self._unlocated, self._place, self.ifindex = _SURVEYING, place, ifindex
            self._parameters = self._make_parameters(lambda oid: oid.format_map(place))
            self.counters, self._levels, self._held, self._is_up = [], [], {}, False
            self._selections = {}
        counters = [parameter for parameter in self._parameters if isinstance(parameter, Counters)]
        self._unsettled = [each for each in counters if each.missing or not each.is_settled]
        questions = [oid for parameter in self._unsettled for oid in parameter.candidates]
        if questions and ifindex:
            questions.append(f"{mib.IF_DISCONTINUITY}.{ifindex}")
        return questions + [
            f"{each.oid}.0" for each in self._parameters if isinstance(each, Single) and each.missing
        ]

    def settle(self, values: Values) -> None:
        if self._place is None:
            return
        for parameter, keys in zip(self._parameters, parameters_of(self.feed.spec).values(), strict=True):
            if isinstance(parameter, Single):
                parameter.lacks_instance = f"{parameter.oid}.0" in values
                is_state = parameter.oid.startswith(f"{mib.IF_OPER_STATUS}.")
                if is_state and keys.good_if and str(mib.UNKNOWN) not in (*keys.good_if, *keys.ignore):
                    self._state_oid = parameter.oid
        discontinuity = f"{mib.IF_DISCONTINUITY}.{self.ifindex}"
        for counters in self._unsettled:
            counters.choose(values)
            self._discontinuity_oid = discontinuity if discontinuity in values else ""
        self._admin_oid = f"{mib.IF_ADMIN_STATUS}.{self.ifindex}" if self.ifindex else ""
        own = [oid for parameter in self._parameters for oid in parameter.oids]
        # A request that holds this very list is known to have asked for everything.
        if (oids := list(filter(None, [self._admin_oid, self._discontinuity_oid, *own]))) != self.oids:
            self.oids = oids
        oper = f"{mib.IF_OPER_STATUS}.{self.ifindex}"
        self._oper_oid = oper if oper in own else ""
        self.counters = [each for each in self._parameters if isinstance(each, Counters) and each.oids]
        singles = {at: each for at, each in enumerate(self._parameters) if isinstance(each, Single)}
        self._levels = [each for each in singles.values() if not each.is_state and each.oid != oper]
        plain = ((at, each.oid) for at, each in singles.items() if each.is_plain)
        self._plain = self.feed.plain(plain, below=LEAST_DISGUISED)
        taken = {position for _, position, *_ in self._plain}
        self._not_plain = [each for at, each in enumerate(self._parameters) if at not in taken]
        self._unlocated, self._selections = None, {}

    def take(self, values: Values, asked: list[str], sent: float, aside: Collection[str] = ()) -> bool:
        """Takes the reply to a request made from `asked`, less the OIDs that are set `aside`.

        What was not asked keeps its last value. Returns whether an OID has just gone missing.
        """
        if sent < self._last_sent:
            return False
        self._last_sent = sent
        if self._unlocated or (asked is not self.oids and not set(asked).issubset(self.oids)):
            self.feed.excuse(NoDataReason.UNUSABLE, self._unlocated or _SURVEYING)
            return False
        if self._trap and sent < self._trap[1]:
            values = {**values, **self._trap[0]}
        disabled = values.get(self._admin_oid) in (mib.DOWN, mib.TESTING)
        is_asked = self._discontinuity_oid in asked
        discontinuity = values.get(self._discontinuity_oid) if is_asked else self._discontinuity
        unknown = values.get(self._state_oid) == mib.UNKNOWN
        self.is_off = disabled or unknown
        self._is_up = values.get(self._oper_oid) == mib.UP and not disabled
        if disabled or unknown or discontinuity != self._discontinuity:
            self._discontinuity = discontinuity
            for parameter in self._parameters:
                if isinstance(parameter, Counters):
                    parameter.forget()
        if self.is_off:
            self._held = {}
        if disabled:
            self.feed.excuse(NoDataReason.DISABLED, _DISABLED)
            return False
        if unknown:
            self.feed.excuse(NoDataReason.UNUSABLE, _UNKNOWN)
            return False
        missing_before, self._missing, parameters = self._missing, 0, self._parameters
        if aside or self._has_aside:
            parameters = self._answered(aside)
        elif (
            self._plain
            and asked is self.oids
            and not missing_before
            and self.feed.numbers(values, self._plain, None)
        ):
            parameters = self._not_plain
        for parameter in parameters:
            if asked is self.oids or all(oid in asked for oid in parameter.oids):
                parameter.take(values, sent)
            elif isinstance(parameter, Counters):
                parameter.repeat(sent)
            elif self._held and sent - self._held_at <= 2 * LONGEST_UNREAD:
                parameter.take(self._held, sent)
            self._missing += parameter.missing
        if self._levels and (asked is self.oids or all(level.oid in asked for level in self._levels)):
            self._held, self._held_at = values, sent
        return self._missing > missing_before

    def take_trap(self, state: int, admin: int | None, now: float) -> None:
        state_oid = f"{mib.IF_OPER_STATUS}.{self.ifindex}"
        told: dict[str, Value] = {state_oid: state} | ({self._admin_oid: admin} if admin else {})
        self._trap, self._is_up = (told, now + TRAP_STANDS), False
        if admin in (mib.DOWN, mib.TESTING):
            self.feed.excuse(NoDataReason.DISABLED, _DISABLED)
            return
        for parameter in self._parameters:
            if parameter.oids == [state_oid]:
                parameter.take(told, now)

    def _answered(self, aside: Collection[str]) -> list[Single | Counters]:
        """The others stay silent, with no excuse, and the item names the OIDs that are at fault."""
        answered, named = [], [oid for oid in self.oids if oid in aside]
        for position, parameter in enumerate(self._parameters):
            if isinstance(parameter, Counters):
                named += [oid for oid in parameter.candidates if oid in aside and oid not in named]
            if any(oid in aside for oid in parameter.oids):
                self.feed.problems[position] = "its OID is not answered"
            else:
                answered.append(parameter)
        self._has_aside = bool(named)
        text = f"the device does not answer a request for {', '.join(named)}, which is now asked apart"
        self.feed.remark("unanswered", text if named else None)
        return answered

    def _make_parameters(self, fill: Callable[[str], str]) -> list[Single | Counters]:
        made: list[Single | Counters] = []
        for position, parameter in enumerate(parameters_of(self.feed.spec).values()):
            if parameter.oid:
                kind = Sensor if parameter.syntax == "sensor" else Single
                made.append(kind(self.feed, position, parameter, fill(parameter.oid)))
            else:
                made.append(Counters(self.feed, position, parameter, fill, self._refresh, self._clock))
        return made
