import json
from datetime import UTC, datetime

import pytest

T0 = 1_735_689_600  # Wednesday 1 January 2025
LOSS = {".": 0, "w": 0.1, "X": 1}


class Ledger:
    """Made by the real commands. Times are seconds after T0."""

    def __init__(self, cli, path):
        self.cli, self.path = cli, path

    def replay(self, pictures, settings=None, maintenance=(), systems=()):
        """In a picture `.` is good, `w` degraded, `X` bad and `?` a gap."""
        trace, config = self.path.with_suffix(".csv"), self.path.with_suffix(".yaml")
        rows = [
            f"{T0 + at},{name},{LOSS[mark]}"
            for name, picture in pictures.items()
            for at, mark in enumerate(picture)
            if mark != "?"
        ]
        trace.write_text("\n".join(["time,item,flr", *rows]))
        parameters = {"flr": {"bad_above": 0.5, "warn_above": 0.05, "hold": "1s"}}
        items = [
            {"name": name, "parameters": parameters, **(settings or {}).get(name, {})} for name in pictures
        ]
        windows = [{"items": name, "start": iso(start), "end": iso(end)} for name, start, end in maintenance]
        config.write_text(json.dumps({"items": items, "systems": list(systems), "maintenance": windows}))
        return self.cli("replay", trace, "--config", config, "--ledger", self.path, "--json").json["items"]

    def load(self, length, rows, *flags):
        """A row is item, start, duration, and optionally cause and users."""
        lines = [
            json.dumps(dict(zip(("item", "start", "down_seconds", "cause", "users"), row, strict=False)))
            for row in ([item, T0 + start, *rest] for item, start, *rest in rows)
        ]
        (log := self.path.with_suffix(".log")).write_text("\n".join(lines) or "item,start,end")
        result = self.cli("import", log, "--ledger", self.path, "--from", T0, "--to", T0 + length, *flags)
        assert result.status == 0, result.err

    def run(self, *flags, span=None):
        period = ["--from", T0 + span[0], "--to", T0 + span[1]] if span else []
        return self.cli("report", "--ledger", self.path, *period, *flags)

    def report(self, *flags, span=None):
        return self.run("--format", "json", *flags, span=span).json


def iso(second):
    return datetime.fromtimestamp(T0 + second, UTC).isoformat()


@pytest.fixture
def ledgers(cli, tmp_path):
    return lambda name: Ledger(cli, tmp_path / f"{name}.db")


@pytest.fixture
def ledger(ledgers):
    return ledgers("ledger")
