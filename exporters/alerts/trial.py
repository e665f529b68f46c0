"""A marked test for every receiver, beside the outbox."""

import asyncio
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from exporters.alerts.delivery import Destination
from exporters.alerts.events import ItemState
from exporters.alerts.outbox import MemoryOutbox
from exporters.alerts.receivers.http import Rejected
from exporters.alerts.receivers.retry import Subscription, Unavailable
from ledger.records import Alert

TEST_ALERT = "HoldoffTest"
_WITHIN = 60


class Answer(NamedTuple):
    receiver: str
    delivered: bool
    answer: str


class _NoStates:
    def changed_since(self, revision: int) -> tuple[int, Iterable[ItemState]]:
        return revision, ()


async def send_test(destinations: Mapping[str, Destination], agent: str, now: int, url: str) -> list[Answer]:
    """One attempt each, side by side."""
    annotations = {
        "summary": f"TEST from holdoff on {agent}",
        "description": "This is a test, sent by holdoff check --send-test. Nothing is down.",
        "scope": "agent",
    }
    outbox = MemoryOutbox((), {}, (), 0)
    event = outbox.add(Alert({"alertname": TEST_ALERT, "agent": agent}, annotations, now, None, url), now)

    async def ask(name: str, destination: Destination) -> Answer:
        try:
            async with asyncio.timeout(_WITHIN):
                await destination.build(Subscription(name, outbox, Counter()), _NoStates()).send_once(event)
        except Rejected as error:
            return Answer(name, False, f'{error}, "{error.words}"' if error.words else str(error))
        except Unavailable as error:
            return Answer(name, False, str(error))
        except TimeoutError:
            return Answer(name, False, f"no answer within {_WITHIN} s")
        except Exception as error:
            # Only the type: a library's message may quote the address.
            return Answer(name, False, f"unexpected {type(error).__name__}")
        return Answer(name, True, "accepted")

    return await asyncio.gather(*(ask(*each) for each in destinations.items()))
