"""Histories made by the real engine, from the moments at which each link's signal is lost and returns."""

import numpy as np

from agent.loading import load_config
from agent.offline.replay.recording import SAMPLE, Recording

START = 1_767_225_600


def record(folder, changes, seconds, more=""):
    """Each link starts good. Writes `folder / "ledger.db"`, and gives each item's figures by name."""
    links = "".join(
        f"  - {{name: {name}, parameters: {{loss: {{bad_above: 0.5, hold: forever}}}}}}\n" for name in changes
    )
    (folder / "links.yaml").write_text(f"items:\n{links}{more}")
    config = load_config(folder / "links.yaml", sources=False)
    rows = [
        (START + moment, item, 0, False, index % 2, np.nan)
        for item, moments in enumerate(changes.values())
        for index, moment in enumerate([0, *moments])
        if moment < seconds
    ]
    spans = dict.fromkeys(changes, (START, START + seconds))
    with Recording(
        config.specs, spans, ledger=folder / "ledger.db", maintenance=config.settings.maintenance
    ) as recording:
        recording.feed(np.array(sorted(rows), SAMPLE))
        return {item["name"]: item for item in recording.finish()}
