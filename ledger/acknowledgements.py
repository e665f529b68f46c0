"""Who has taken an incident on.

An acknowledgement is an entry on the record. Its subject is the incident's id at that time, which is also
the id of an outage, so it follows that outage when incidents merge.
"""

import sqlite3
from collections.abc import Collection

from ledger import audit
from ledger.records import Signature

ACKNOWLEDGEMENT = "acknowledgement"
_INCIDENT_OF = "coalesce((SELECT incident FROM outages WHERE outages.id = {0}), {0})"
_ALL = f"""SELECT {_INCIDENT_OF.format("subject")} incident, id, who, at, reason
    FROM entries WHERE kind = '{ACKNOWLEDGEMENT}'"""


def acknowledge(db: sqlite3.Connection, incident: int, by: Signature) -> None:
    """Within a transaction. An incident that is acknowledged already stays as it is."""
    (merged_into,) = db.execute(f"SELECT {_INCIDENT_OF.format(':id')}", {"id": incident}).fetchone()
    if not read_acknowledgements(db, [merged_into]):
        audit.record(db, ACKNOWLEDGEMENT, merged_into, by)


def read_acknowledgements(db: sqlite3.Connection, incidents: Collection[int]) -> dict[int, Signature]:
    """By incident. Of incidents that have merged, the earliest stands."""
    rows = db.execute(
        f"SELECT * FROM ({_ALL}) WHERE incident IN ({','.join(map(str, incidents))}) ORDER BY id DESC"
    )
    return {incident: Signature(*signed) for incident, _, *signed in rows}


class AcknowledgedOutages:
    """The outages of the acknowledged incidents that last."""

    def __init__(self) -> None:
        self.ids: frozenset[int] = frozenset()
        self._read_at: object = None

    def refresh(self, db: sqlite3.Connection) -> None:
        # Incidents grow and merge only when an outage begins.
        latest = db.execute("SELECT (SELECT max(id) FROM entries), (SELECT max(id) FROM outages)").fetchone()
        if latest != self._read_at:
            lasting = f"""SELECT incident FROM outages
                WHERE closing_revision IS NULL AND incident IN (SELECT incident FROM ({_ALL}))"""
            rows = db.execute(f"SELECT id FROM outages WHERE incident IN ({lasting})")
            self.ids, self._read_at = frozenset(id for (id,) in rows), latest
