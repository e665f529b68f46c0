"""A ledger of format 2, as `sample.py` made it, opens with every figure."""

from pathlib import Path

import pytest

FIXTURE = Path(__file__).with_name("format-2.db")
KEYS = ("down_seconds", "planned_down_seconds", "unreachable_seconds", "failures")


@pytest.mark.parametrize(
    ("name", "figures"),
    [("uplink", (30, 0, 0, 1)), ("site", (0, 0, 29, 0)), ("spare", (0, 15, 0, 0)), ("radio", (25, 0, 0, 1))],
)
def test_the_figures(cli, name, figures):
    (document,) = cli("status", name, "--ledger", FIXTURE, "--json").json["items"]
    assert tuple(document[key] for key in KEYS) == figures


def test_the_incident(cli):
    (incident,) = cli("incidents", "site", "--ledger", FIXTURE, "--json").json["incidents"]
    assert incident["root"]["notes"]["cause"] == "fibre cut"
    assert [each["item"] for each in incident["cut_off"]] == ["site"]
