"""Polls one device. Each request leaves on time, whether or not the one before it was answered."""

import asyncio
import logging
import math
import random
import time
from collections.abc import Coroutine, Sequence
from contextlib import suppress

from agent.config.specs import ItemSpec
from agent.engine.intake import Channel, Feed, NoDataReason
from agent.logs import Throttle, log
from agent.sources.snmp import mib
from agent.sources.snmp.client import ATTEMPTS, Client
from agent.sources.snmp.counters import Uptime
from agent.sources.snmp.inventory import Interfaces, Names, read_entities, read_interfaces
from agent.sources.snmp.keys import Device, SnmpBinding
from agent.sources.snmp.load import Load
from agent.sources.snmp.plan import PollGroup, Request, plan
from agent.sources.snmp.polled_item import TRAP_STANDS, PolledItem
from agent.sources.snmp.selection import Ask, Selection
from agent.sources.snmp.session import NoRoute, PortClosed, Silent, SnmpError, Unusable, Value
from agent.sources.snmp.signs_of_life import OVERDUE_AFTER, DeviceAddresses, SignsOfLife
from agent.sources.snmp.values import count
from ledger.snapshot import SourceLoad

SURVEY_PERIOD = 60
"""At most: it varies, so that devices are not all walked in the same second."""
SURVEY_PAUSE = 5
"""The least seconds between two surveys, unless the device has restarted."""
_throttle = Throttle()


class SnmpSource:
    def __init__(self, device: Device, channel: Channel) -> None:
        self.signs = SignsOfLife(device, channel)
        self.client, self.channel = Client(device, self.signs.resolved, self.signs.replied), channel
        self._items: dict[Feed, PolledItem] = {}
        self._templates: list[ItemSpec] = []
        self._selections: dict[int, Selection] = {}
        self.load, channel.load = Load(), self._report_load
        self._uptime, self._devices = Uptime(), 1
        self._loop: asyncio.AbstractEventLoop | None = None
        self._groups: list[PollGroup] = []
        self._timers: dict[PollGroup, asyncio.TimerHandle] = {}
        self._senders: dict[PollGroup, asyncio.TimerHandle] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._survey: asyncio.Task[None] | None = None
        self._survey_due, self._surveyed = 0.0, -math.inf
        self._answered = -math.inf
        self._fault: SnmpError | None = None
        """Why the device as a whole gives no samples."""

    def watch(self, feeds: Sequence[Feed], templates: Sequence[ItemSpec]) -> None:
        before, self._items = self._items, {}
        for feed in feeds:
            self._items[feed] = before.get(feed) or self._new_item(feed)
        if self._items != before or list(templates) != self._templates:
            self._templates = list(templates)
            self._survey_at_once()
            self._plan()

    async def run(self) -> None:
        self._loop = asyncio.get_running_loop()
        try:
            self._plan()
            await self._loop.create_future()
        finally:
            self._loop = None
            self._plan()
            for task in self._tasks:
                task.cancel()
            self.client.close()
            self.signs.stop()

    def place_among(self, addresses: DeviceAddresses, devices: int) -> None:
        """`devices` is how many this agent polls."""
        self.signs.place_among(addresses)
        self._devices = devices

    def watches(self, ifindex: str) -> bool:
        return any(item.ifindex == ifindex for item in self._items.values())

    def link_changed(self, ifindex: str, state: int, admin: int | None) -> None:
        """What a trap said."""
        for group in self._groups:
            for item in group.items:
                if item.ifindex == ifindex:
                    item.take_trap(state, admin, time.monotonic())
                    if group.interval > TRAP_STANDS and self._loop:
                        # The trap that undoes this one may be lost, and the next poll far off.
                        self._schedule(group, TRAP_STANDS + 0.1)
        if state == mib.UP and self._templates:
            self._survey_soon()

    def _new_item(self, feed: Feed) -> PolledItem:
        return PolledItem(feed, self._selection(feed.spec.interval).refresh, self.channel.clock)

    def _selection(self, interval: int) -> Selection:
        if interval not in self._selections:
            self._selections[interval] = Selection(interval, self.client.device.refresh)
        return self._selections[interval]

    def _report_load(self) -> SourceLoad:
        load, now = self.load, time.monotonic()
        return SourceLoad(
            load.values,
            round(load.values_a_second(now), 1),
            load.in_flight,
            self._resolution(),
            load.slowdown > 1,
        )

    def _resolution(self) -> int:
        """Of the device's finest items: a slow one is so by choice."""
        group = min(self._groups, key=lambda group: group.interval, default=PollGroup(1))
        paces = [pace.measured_every for item in group.items for pace in item.feed.paces]
        if self.load.slowdown > group.interval:
            asked = (item.details_asked for item in group.items if item.has_details and not item.is_off)
            paces += [round(group.began - at) for at in asked if at > -math.inf]
        return max([group.interval, *paces])

    def _plan(self) -> None:
        for timers in (self._timers, self._senders):
            while timers:
                timers.popitem()[1].cancel()
        if not self._loop:
            self._groups = []
            return
        planned = {item: oids for group in self._groups for item, oids in group.items.items()}
        name, limit = self.channel.key[1], self.client.device.max_oids
        self._groups = plan(name, self._items.values(), limit, bool(self._templates), self._devices)
        for group in self._groups:
            # Within a second, whatever the interval: news should not wait, and no poll be left out.
            is_news = any(planned.get(item) != oids for item, oids in group.items.items())
            delay = (group.phase - self.channel.clock()) % (1 if is_news else group.interval)
            self._schedule(group, delay)

    def _schedule(self, group: PollGroup, delay: float) -> None:
        assert self._loop
        if timer := self._timers.get(group):
            timer.cancel()
        self._timers[group] = self._loop.call_later(delay, self._tick, group)

    def _tick(self, group: PollGroup) -> None:
        now = self.channel.clock()
        self._schedule(group, group.delay(now))
        if group.unsent:
            group.put_unsent_first()
            if time.monotonic() - self._answered < group.interval:
                self.load.fell_behind(time.monotonic())
        group.began, selection = time.monotonic(), self._selection(group.interval)
        asks = selection.select(list(group.items), self.load, group.began)
        requests = group.requests(asks, self.client.device.max_oids, selection.spot_check)
        if self._fault:
            self._report_no_data(asks, self._fault)
            if group.interval <= self.client.device.timeout:
                # Of a device that does not answer, the requests take turns.
                group.probes += 1
                requests = [requests[group.probes % len(requests)]]
        group.unsent.extend(requests)
        self._send(group, is_first=True)

    def _send(self, group: PollGroup, is_first: bool = False) -> None:
        assert self._loop
        if sender := self._senders.pop(group, None):
            sender.cancel()
        now = time.monotonic()
        # After a late timer, several are due at once.
        while (
            group.unsent and (is_first or group.next_request <= now + 0.002) and self.load.has_room(is_first)
        ):
            task = self._start(self._poll(group, group.unsent.popleft(), group.began))
            self.load.sent(task, now)
            group.next_request, is_first = (now if is_first else group.next_request) + group.spacing, False
        if group.unsent:
            wait = group.next_request - now
            self._senders[group] = self._loop.call_later(
                wait if wait > 0 else group.spacing, self._send, group
            )

    def _start(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        assert self._loop
        task = self._loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._finished)
        return task

    def _finished(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        self.load.ended(task)
        if not task.cancelled() and (error := task.exception()):
            why = f"a poll failed inside holdoff: {error!r}"
            _throttle.log(type(error).__name__, logging.ERROR, why, source=self.channel.key[1])
            for feed in self._items:
                feed.excuse(NoDataReason.BLIND, why)

    async def _poll(self, group: PollGroup, request: Request, began: float) -> None:
        # Only a slow item asks again: for a fast one, the next poll does that.
        attempts = min(ATTEMPTS, group.interval // self.client.device.timeout)
        while True:
            sent = time.monotonic()
            try:
                values = await self._ask(list(request.oids))
                break
            except SnmpError as error:
                attempts -= 1
                if attempts <= 0:
                    self._failed(request, error)
                    return
        if self._fault:
            # A slow item must not go on being silent once its device is back.
            for other in self._groups:
                if other is not group and other.interval > 1:
                    self._schedule(other, (other.phase - self.channel.clock()) % 1)
        self._answered, self._fault = time.monotonic(), None
        self.load.answered(sent, self._answered)
        self.channel.up()
        ticks = values.get(mib.SYS_UPTIME)
        if isinstance(ticks, int) and self._uptime.restarted(ticks, sent, self._answered):
            log(logging.INFO, "the device has restarted", protocol="snmp", source=self.channel.key[1])
            for item in self._items.values():
                item.lose_place()
            self.client.forget_tables()
            self._survey_at_once()
        if (check := request.spot_check) and count(values.get(check.oid)) not in (check.packets, None):
            self._selection(group.interval).relearn(began)
        await self._take(request.asks, values, began)
        if sent >= self._survey_due and self._loop and (not self._survey or self._survey.done()):
            self._surveyed, self._survey_due = sent, sent + SURVEY_PERIOD * random.uniform(0.75, 1)
            if self._templates or any(item.wants_survey for item in self._items.values()):
                self._survey = self._start(self._run_survey())

    async def _take(self, asks: Sequence[Ask], values: dict[str, Value], began: float) -> None:
        questions: dict[str, list[Ask]] = {}
        for item, oids in asks:
            if oids is not item.oids and (question := item.admin_question(values, oids)):
                questions.setdefault(question, []).append((item, oids))
            elif item.take(values, oids, began, self.client.unanswered.aside):
                self._survey_soon()
        if questions:
            # If this is lost, the next round asks for both.
            with suppress(SnmpError):
                values = values | await self._ask(list(questions))
                again = [(item, [*oids, oid]) for oid, waiting in questions.items() for item, oids in waiting]
                await self._take(again, values, began)

    async def _ask(self, oids: Sequence[str]) -> dict[str, Value]:
        self.load.asked(len(oids), time.monotonic())
        signs, replies = self.signs, self.signs.replies
        timer = asyncio.get_running_loop().call_later(OVERDUE_AFTER, self._overdue, replies)
        try:
            values = await self.client.get(oids)
        except Unusable:
            signs.replied()
            raise
        except SnmpError as error:
            if isinstance(error, PortClosed):
                signs.port_closed()
            signs.overdue(replies)
            raise
        finally:
            timer.cancel()
        signs.replied()
        return values

    def _overdue(self, replies: int) -> None:
        # The timer of a cancelled poll can still fire, and nothing would end those echoes.
        if self._loop:
            self.signs.overdue(replies)

    def _failed(self, request: Request, error: SnmpError) -> None:
        if isinstance(error, Unusable) and error.reason != "refused":
            self.channel.reject(error.reason, self.client.explain(error))
        self._report_no_data(request.asks, error)
        # One lost datagram among answered ones is no news.
        if time.monotonic() - self._answered >= self.client.device.timeout:
            # Kept without the frames of its request, which would hold that request's socket open.
            self._fault, error.__traceback__, error.__context__ = error, None, None
            self.channel.down(self.client.explain(error))
            for group in self._groups:
                if group.interval <= self.client.device.timeout:
                    group.unsent.clear()

    def _report_no_data(self, asks: Sequence[Ask], error: SnmpError) -> None:
        if not isinstance(error, Silent):
            reason, why = (
                NoDataReason.UNUSABLE if isinstance(error, Unusable) else NoDataReason.BLIND,
                self.client.explain(error),
            )
            for item, _ in asks:
                if not (isinstance(error, NoRoute) and item.feed.spec.on_local_fault == "bad"):
                    item.feed.excuse(reason, why)

    def _survey_at_once(self) -> None:
        if self._survey:
            self._survey.cancel()
        self._survey, self._survey_due = None, 0.0

    def _survey_soon(self) -> None:
        self._survey_due = min(self._survey_due, self._surveyed + SURVEY_PAUSE)

    async def _run_survey(self) -> None:
        """Finds interfaces and sensors by name, and which counters exist. Polls go on beside it."""
        interfaces = sensors = None
        try:
            if self._templates or any(item.interface for item in self._items.values()):
                found = await read_interfaces(self.client, details=bool(self._templates))
                interfaces = found.names
                self._fill_templates(found)
            if any(item.sensor and not item.sensor.isdigit() for item in self._items.values()):
                sensors = Names("sensor", await read_entities(self.client))
            questions = [oid for item in self._items.values() for oid in item.locate(interfaces, sensors)]
            values = await self.client.fetch(questions)
        except SnmpError as error:
            why = f"cannot read the device's tables: {self.client.explain(error)}"
            _throttle.log(self, logging.WARNING, why, source=self.channel.key[1])
            self._survey_soon()
            return
        for item in self._items.values():
            item.settle(values)
        planned = {item: oids for group in self._groups for item, oids in group.items.items()}
        if any(planned.get(item) != item.oids for item in self._items.values()):
            self._plan()

    def _fill_templates(self, interfaces: Interfaces) -> None:
        """An interface becomes an item when it is first seen up: a port that is not in use has not failed."""
        for template in self._templates:
            assert isinstance(template.binding, SnmpBinding)
            matches = [row for row in interfaces.matching(template.binding) if row.up]
            if not matches and not any(feed.spec.template == template.name for feed in self._items):
                why = "no interface that is up matches the pattern"
                _throttle.log(template.name, logging.WARNING, why, item=template.name)
            for row in matches:
                feed = self.channel.found(template, {"interface": row.name})
                if feed and feed not in self._items:
                    self._items[feed] = self._new_item(feed)
