"""Writes dashboards/*.json: run `python -m deploy.grafana.generate` after a change to a dashboard."""

from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana import fleet, item

FOLDER = Path(__file__).parent / "dashboards"


def files():
    """The text of each dashboard, by its path."""
    texts = {}
    for board in (fleet.build(), item.build()):
        for number, panel in enumerate(board.panels, 1):
            panel.id_val = number
        texts[FOLDER / f"{board.uid}.json"] = JSONEncoder(sort_keys=True, indent=2).encode(board) + "\n"
    return texts


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
