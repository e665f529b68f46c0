"""One module or package a protocol, each behind `Source`."""

from collections.abc import Sequence
from typing import Protocol

from agent.config.specs import ItemSpec
from agent.engine.intake import Feed


class Source(Protocol):
    """Watches the items of one broker or device. It is made from that one's settings and a `Channel`."""

    def watch(self, feeds: Sequence[Feed], templates: Sequence[ItemSpec]) -> None:
        """Sets what to watch: before `run`, and again whenever a reload or a forgotten item changes it.

        `feeds` includes the items found earlier, in this run or a former one. A feed that was there
        before is the same object, and must not miss a sample.
        """

    async def run(self) -> None:
        """Runs until it is cancelled, and recovers from every fault by itself."""
