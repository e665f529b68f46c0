"""What a protocol declares, and what its sources must do."""

import typing
from collections.abc import Callable, Coroutine, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from agent.config.protocol_keys import ProtocolKeys
from agent.config.specs import ItemSpec
from agent.engine.intake import Channel, Feed


class Source(typing.Protocol):
    """Watches the items of one broker or device. It is made from that one's settings and a `Channel`."""

    def watch(self, feeds: Sequence[Feed], templates: Sequence[ItemSpec]) -> None:
        """Sets what to watch: before `run`, and again whenever a reload or a forgotten item changes it.

        `feeds` includes the items found earlier, in this run or a former one. A feed that was there
        before is the same object, and must not miss a sample.
        """

    async def run(self) -> None:
        """Runs until it is cancelled, and recovers from every fault by itself."""


class Memory(NamedTuple):
    """What a listener keeps over a restart, in the ledger."""

    values: dict[str, Any]
    save: Callable[[], None]


class Listener(NamedTuple):
    """Receives what devices send unasked, for all of a protocol's sources."""

    section: str
    """The key at the top of the file that turns it on."""
    run: Callable[[Any, Callable[[], list[Any]], Memory], Coroutine[None, None, None]]
    """Is given that section, a way to list the running sources and its memory. Runs until it is cancelled.

    Raises HoldoffError before its first wait if it cannot listen.
    """


@dataclass(frozen=True, kw_only=True)
class Protocol(ProtocolKeys):
    """Every command imports this, so `build` and the listeners import their libraries only when called."""

    build: Callable[[Any, Channel], Source]
    """Is given the endpoint's settings, or None if the protocol has no `endpoint_section`."""
    listeners: tuple[Listener, ...] = ()
    introduce: Callable[[Mapping[str, Any], list[Any]], None] | None = None
    """For sources that must know of the other endpoints: is given all of those, and the running sources."""
