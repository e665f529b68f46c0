"""Makes the sample ledger of the latest format, for as long as that format is not released."""

import tempfile
from pathlib import Path

from ledger.corrections import correct
from ledger.database import back_up, transaction
from ledger.entries import add_maintenance, annotate
from ledger.migrations import latest_format
from ledger.records import Signature, Window
from tests.agent.engine.senders import Senders, in_batches, timed
from tests.rig import START, Rig, item

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        items = item("uplink"), item("site", depends_on="uplink"), item("spare"), timed("radio")
        r = Rig(Path(folder), *items, systems=[{"name": "pair", "parallel": ["uplink", "spare"]}])
        senders = Senders(r).plan("radio", "." * 70 + "X" * 25 + "." * 105, in_batches(range(200)))
        pictures = {
            "uplink": "." * 20 + "X" * 30 + "." * 150,
            "site": "." * 20 + "-" * 30 + "." * 150,
            "spare": "." * 100 + "X" * 20 + "." * 30 + "X" * 15 + "." * 35,
        }
        for name, picture in pictures.items():
            senders.plan(name, picture, [(at, at) for at, mark in enumerate(picture) if mark != "-"])
        senders.run(200)
        by = Signature("noc", START + 200, "the probe was unplugged")
        with transaction(r.db):
            correct(r.db, "spare", START + 100, START + 120, "up", by)
            annotate(r.db, 1, {"cause": "fibre cut"}, by)
            add_maintenance(r.db, Window(START + 145, START + 170, ("spare",), comment="new optics"), by)
        r.stop()
        sample = Path(__file__).with_name(f"format-{latest_format()}.db")
        sample.unlink(missing_ok=True)
        back_up(r.ledger, sample)
