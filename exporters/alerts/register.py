"""The alerts that fire, by kind and subject."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple
from urllib.parse import quote

from msgspec import structs

from ledger.records import Alert

DOWN_ALERT = "HoldoffItemDown"
FLAPPING_ALERT = "HoldoffItemFlapping"
MK_ALERT = "HoldoffMkViolated"
WARNING_ALERT = "HoldoffParameterWarning"
UNOBSERVED_ALERT = "HoldoffUnobserved"
REDUNDANCY_ALERT = "HoldoffRedundancyLost"
ALERT_NAMES = (DOWN_ALERT, FLAPPING_ALERT, MK_ALERT, WARNING_ALERT, UNOBSERVED_ALERT, REDUNDANCY_ALERT)
RECOVERED = "it is up"
UNWATCHED = "it is no longer watched"
ALERTS_OFF = "its alerts are off"
BETWEEN_PAUSES = 1000
"""How many alerts a review begins or ends before it lets the event loop have a turn."""
_ESCALATION = "holdoff_escalation"


class Subject(NamedTuple):
    scope: str
    """`item`, `device`, `broker`, `source` or `agent`: also the label that holds the name."""
    name: str
    escalation: int = 0
    """Counts the further alerts of an incident that has cut more items off."""

    def renamed(self, names: Mapping[str, str]) -> "Subject":
        return self._replace(name=names[self.name]) if self.scope == "item" and self.name in names else self


class Register:
    def __init__(self, firing: Iterable[Alert], send: Callable[[Alert], None]) -> None:
        """`send` gets each alert when it begins, and again when it ends."""
        self.base_url = ""
        self.agent_name = "holdoff"
        self.raised = Counter(dict.fromkeys(ALERT_NAMES, 0))
        self._send = send
        self._firing: defaultdict[str, dict[Subject, Alert]] = defaultdict(dict)
        # An alert that ends before its outage does may be followed by one with the same start, and so the
        # same id. So may a device's, through another of its items.
        self._ended_at: dict[tuple[str, Subject], int] = {}
        for alert in firing:
            scope = alert.annotations["scope"]
            subject = Subject(scope, alert.labels[scope], int(alert.labels.get(_ESCALATION, 0)))
            self._firing[alert.labels["alertname"]][subject] = alert

    def firing(self, kind: str) -> Mapping[Subject, Alert]:
        return self._firing[kind]

    def rename(self, names: Mapping[str, str]) -> None:
        """These items' alerts go on, with the labels that they began with."""
        for kind, firing in self._firing.items():
            self._firing[kind] = {subject.renamed(names): alert for subject, alert in firing.items()}

    def begin(
        self, kind: str, subject: Subject, at: int, labels: Mapping[str, str], annotations: Mapping[str, str]
    ) -> None:
        """An alert keeps the labels that it began with, since they are its identity."""
        if subject in self._firing[kind]:
            return
        scope, name, escalation = subject
        page = f"/item?name={quote(name, safe='')}" if scope == "item" else "/"
        labels = {**labels, "alertname": kind, scope: name}
        if scope == "device":
            labels["item"] = name
        elif scope == "item" and labels.get("device") == name:
            # Or it would have the labels of the alert of the device of that name.
            labels["holdoff_scope"] = scope
        if escalation:
            labels[_ESCALATION] = str(escalation)
        at = max(at, self._ended_at.pop((kind, subject), at))
        alert = Alert(labels, {**annotations, "scope": scope}, at, None, self.base_url + page)
        self._firing[kind][subject] = alert
        self.raised[kind] += 1
        self._send(alert)

    def reword(self, kind: str, subject: Subject, annotations: dict[str, str]) -> None:
        """Sends nothing: receivers get the new words when the alert ends."""
        self._firing[kind][subject] = structs.replace(self._firing[kind][subject], annotations=annotations)

    def end(self, kind: str, subject: Subject, at: int, outcome: str) -> None:
        """With its escalations."""
        while alert := self._firing[kind].pop(subject, None):
            at, annotations = max(at, alert.starts_at), {**alert.annotations, "outcome": outcome}
            if (kind == DOWN_ALERT and outcome not in (RECOVERED, UNWATCHED)) or subject.scope == "device":
                self._ended_at[kind, subject] = max(at, alert.starts_at + 1)
            self._send(structs.replace(alert, ends_at=at, annotations=annotations))
            subject = subject._replace(escalation=subject.escalation + 1)
