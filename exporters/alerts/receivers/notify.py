"""Mail, chat and paging through Apprise: one message for each event, in order.

Apprise blocks, so it works on a thread. Its words may quote the URL, so none of them is passed on: they only
choose among the reasons below.
"""

import asyncio
import logging
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TYPE_CHECKING, NoReturn

from exporters.alerts.receivers.http import ABOUT_THE_BODY, BUSY, Refused, Rejected, status_text
from exporters.alerts.receivers.in_order import InOrder
from exporters.alerts.receivers.retry import LONGEST_PAUSE, Subscription, Unavailable
from exporters.alerts.receivers.template import inert
from ledger.formats import duration, iso, printable
from ledger.records import Event

if TYPE_CHECKING:
    from apprise import Apprise

_UNREACHED = {
    "Connection refused": "Connection refused",
    "No route to host|Network is unreachable": "there is no route to it",
    "Name or service not known|name resolution|No address associated": "its host name does not resolve",
    "CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted",
    r"\[SSL|STARTTLS": "TLS failed; check the URL's scheme, port and mode",
    "ConnectTimeout|Socket Exception: timed out": "no connection in time",
}


def open_service(url: str) -> "Apprise":
    """Raises ValueError, in words that do not quote the URL."""
    try:
        from apprise import Apprise, AppriseAsset
    except ImportError:
        raise ValueError(
            "this needs Apprise; install holdoff with its extra `notify`: pip install '.[notify]'"
        ) from None
    # Only its debug lines say why a message failed, and they are for no log.
    logger = logging.getLogger("apprise")
    logger.propagate = False
    logger.setLevel(logging.DEBUG)
    asset = AppriseAsset(app_id="holdoff", app_desc="holdoff", async_mode=False)
    try:
        service = Apprise.instantiate(url, asset)
    except Exception:
        service = None
    if service is None:
        raise ValueError(
            "Apprise cannot use this URL; expected one such as mailtos://USER:PASSWORD@example.com"
        )
    return Apprise(service, asset=asset)


def message(event: Event) -> tuple[str, str]:
    """Its title and its body."""
    alert, words = event.alert, inert(event.alert.annotations)
    title, lines = words["summary"], [words["description"]]
    if alert.ends_at is not None:
        lasted = duration(alert.ends_at - alert.starts_at)
        title = f"Resolved: {title}"
        lines = [f"Ended at {iso(alert.ends_at)}, after {lasted}: {words['outcome']}.", f"It was: {lines[0]}"]
    elif event.reminder:
        lines.append(f"To stop these reminders: holdoff acknowledge {words['incident']}")
    return printable(title), "\n".join(filter(None, [*lines, alert.url]))


def _failure(said: str) -> Exception:
    if re.search(r"(?m)^Sent ", said):
        # Another attempt would tell the others again.
        return Rejected("only some of its recipients took it", "")
    if answer := re.search(r"error=([1-5][0-9]{2})\b", said):
        status = int(answer[1])
        if status in ABOUT_THE_BODY:
            return Rejected(status_text(status), "")
        return (Unavailable if status in BUSY else Refused)(status_text(status))
    for pattern, reason in _UNREACHED.items():
        if re.search(pattern, said):
            return Unavailable(reason)
    if answer := re.search(r"\(([45][0-9]{2}), b['\"]", said):
        hint = "; check the user and the password" * (answer[1] in ("530", "534", "535"))
        return (Unavailable if answer[1] < "500" else Refused)(f"SMTP {answer[1]}{hint}")
    if re.search("timed out|Connection reset|unexpectedly closed|RemoteDisconnected", said):
        return Unavailable("no answer", LONGEST_PAUSE)
    return Refused("it was not taken; `apprise -vv -b test URL` shows why")


class Notify(InOrder):
    # Providers lock an account that keeps giving a wrong password.
    _slows_when_refused = True

    def __init__(
        self, subscription: Subscription, url: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__(subscription, clock)
        self._url = url
        self._service: Apprise | None = None

    async def _serve(self) -> NoReturn:
        await self._send_each(self._send)

    async def _send(self, event: Event) -> bool:
        await self.send_once(event)
        return True

    async def send_once(self, event: Event) -> None:
        outcome: Future[None] = Future()
        outcome.set_running_or_notify_cancel()

        def work() -> None:
            try:
                self._notify(event)
                outcome.set_result(None)
            except Exception as error:
                outcome.set_exception(error)

        # Not a pool's thread, for which a stop would have to wait.
        threading.Thread(target=work, name="notify", daemon=True).start()
        await asyncio.wrap_future(outcome)

    def _notify(self, event: Event) -> None:
        if self._service is None:
            self._service = open_service(self._url)
        said: list[str] = []
        title, body = message(event)
        if not self._service.notify(
            body,
            title,
            "failure" if event.alert.ends_at is None else "success",
            body_format="text",
            log_callback=lambda entry, _: said.append(entry.message),
            log_level=logging.DEBUG,
        ):
            # The payload has the devices' words, which must not pass for an answer.
            raise _failure("\n".join(line for line in said if "payload" not in line[:60].lower()))
