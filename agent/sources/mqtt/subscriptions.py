"""Which filters to ask a broker for, and which of them it denies.

Most brokers deny a filter in their answer. RabbitMQ and AWS IoT close the connection instead, so the filters
of a request that ended one are asked for singly on the next, and one that ends it alone is set aside.
"""

from itertools import islice

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from agent.sources.mqtt.internals import NoAnswer

FILTERS_A_REQUEST = 8
"""AWS IoT's quota."""
UNUSED_FILTER = "holdoff/round-trip"


async def ask_for(client: aiomqtt.Client, filters: list[str]) -> set[str]:
    """Returns those that are denied. Raises MqttError if the broker closes the connection over them."""
    codes = await client.subscribe([(topic_filter, 0) for topic_filter in filters])
    denied = {
        topic_filter
        for topic_filter, code in zip(filters, codes, strict=False)
        if isinstance(code, ReasonCode) and code.is_failure
    }
    if denied:
        # RabbitMQ answers first, with every filter after the denied one marked as denied too.
        await client.unsubscribe(UNUSED_FILTER)
    return denied


class Subscriptions:
    def __init__(self) -> None:
        self.refused: set[str] = set()
        """Denied in an answer."""
        self.set_aside: set[str] = set()
        """Denied by closing the connection."""
        self.is_searching = False
        """Whether the last connection ended over a request, and the next one will tell more."""
        self._wanted: set[str] = set()
        self._subscribed: set[str] = set()
        self._due: set[str] = set()
        self._suspects: set[str] = set()

    def want(self, filters: set[str], again: set[str]) -> None:
        """Subscribing `again` makes the broker send its retained messages again."""
        self._wanted = filters
        self.refused &= filters
        self.set_aside &= filters
        self._due = (self._due | again | filters - self._subscribed) & filters

    def start_connection(self) -> None:
        self._subscribed, self.is_searching = set(), False

    def renew(self) -> None:
        self._due = set(self._wanted)

    def ask_again(self, filters: set[str]) -> None:
        self.set_aside -= filters
        self._due |= filters & self._wanted

    async def update(self, client: aiomqtt.Client) -> None:
        while due := self._due - self.set_aside:
            self._due = set()
            trusted = sorted(due - self._suspects)
            for start in range(0, len(trusted), FILTERS_A_REQUEST):
                await self._subscribe(client, trusted[start : start + FILTERS_A_REQUEST])
            for suspect in sorted(due & self._suspects):
                await self._subscribe(client, [suspect])
        self._due, self._suspects = set(), set()
        # New filters come first: an item that passes from one to another must not miss a message.
        while filters := list(islice(self._unwanted(), FILTERS_A_REQUEST)):
            self._subscribed.difference_update(filters)
            await client.unsubscribe(filters)

    async def _subscribe(self, client: aiomqtt.Client, filters: list[str]) -> None:
        self._subscribed.update(filters)
        try:
            denied = await ask_for(client, filters)
        except NoAnswer:
            raise
        except aiomqtt.MqttError:
            self.is_searching = True
            if self._suspects.issuperset(filters):
                self.set_aside |= self._wanted.intersection(filters)
            self._suspects.update(filters)
            raise
        self.refused = self.refused.difference(filters) | denied & self._wanted

    def _unwanted(self) -> set[str]:
        # With all that is wanted subscribed to, the sizes tell at no cost whether there is more.
        if self._due or (not self.set_aside and len(self._subscribed) == len(self._wanted)):
            return set()
        return self._subscribed - self._wanted
