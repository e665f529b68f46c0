"""An event as webhooks and MQTT subscribers see it."""

from typing import Any

from ledger.formats import iso
from ledger.records import Event


def event_document(event: Event) -> dict[str, Any]:
    alert = event.alert
    return {
        "id": event.id,
        "alert_id": alert.digest(),
        "status": alert.status,
        "reminder": event.reminder,
        "alertname": alert.labels["alertname"],
        "item": alert.labels.get("item"),
        "at": iso(event.at),
        "starts_at": iso(alert.starts_at),
        "ends_at": None if alert.ends_at is None else iso(alert.ends_at),
        "labels": alert.labels,
        "annotations": alert.annotations,
        "url": alert.url,
    }
