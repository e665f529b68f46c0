import csv
import io
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest

from agent.times import parse_zone
from exporters.report.wording import exact, rough_percent, wall_clock

EXAMPLE = Path(__file__).parents[3] / "deploy/examples/failure-log.csv"
DAY = 86400


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        assert result.status == 0, result.err
        self.tags, self.texts = [], []
        self.feed(result.out)
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.lasttag != "style":
            self.texts.append(data)

    def count(self, tag):
        return sum(name == tag for name, _ in self.tags)


def test_the_page_of_the_example_log(cli, ledger):
    cli(
        "import",
        EXAMPLE,
        "--ledger",
        ledger.path,
        "--from",
        "2025-01-01",
        "--to",
        "2025-07-01",
        "--timezone",
        "UTC",
    )
    result = ledger.run("--objective", "99.9%", "--details", "1")
    page = Page(result)
    in_order = [
        "The objective was missed by 3 of 4 items.",
        "Availability 99.868 % class: managed Unplanned down time 22 h 56 min 21 failures",
        "internet-uplink 2025-03-04 10:22:00 2025-03-04 16:50:00 6 h 28 min 2,400 fibre cut (severe)",
        "Dependability of 4 items together",
        "MTTR 1 h 5 min",
        "User-minutes lost 1,328,200",
        "Failures by cause",
        "The Weibull fit has shape",
        "Failures by hour of day",
        "Comparison left out: a failure log has no threshold and no blips.",
        "Dependability of library-wifi",
    ]
    places = [page.text.index(part) for part in in_order]
    assert places == sorted(places)
    assert not re.search(r"<script|<link|src=|href=|url\(|\b(nan|inf)\b", result.out)
    assert "None" not in page.text.replace("None needed", "")
    for tag, attributes in page.tags:
        if tag == "svg":
            *_, width, height = map(float, attributes["viewbox"].split())
        for x, y in re.findall(r"(\S+),(\S+)", attributes.get("points", "")):
            assert 0 <= float(x) <= width and 0 <= float(y) <= height


def test_the_page_says_what_is_planned_and_what_was_not_observed(ledger):
    picture = "." * 20 + "X" * 15 + "??" + "X" * 15 + "." * 20 + "X" * 12 + "." * 20 + "X" * 10
    ledger.replay({"a": picture}, {"a": {"objective": "50%"}}, [("a", 72, 84)])
    text = Page(ledger.run(span=(25, 200))).text
    for part in (
        "a met its objective of 50 % in the time observed: it was down for 35 s, and 37 s were allowed.",
        "25 s flr Began before the period · Not observed for 2 s",
        "0 s flr Planned: 12 s",
        "no end recorded 10 s",
        "10 s 1 35 s as configured",
    ):
        assert part in text


def test_peoples_text_stays_text_on_the_page(ledger):
    nasty = '"><i x=1>{{7*7}}'
    ledger.load(DAY, [(nasty, 5, 60, nasty, 1), ("b", 5, 60, "</title></svg><i x=2>")])
    page = Page(ledger.run("--title", nasty))
    assert not [attributes for tag, attributes in page.tags if tag == "i" and "x" in attributes]
    assert page.text.count(nasty) > 8


def test_no_text_in_the_csv_is_a_formula(ledger):
    texts = ["=1+1", "+1", "-2+3", "@SUM(A1)", "＝1", 'a;=1;"=2', "plain - text"]
    ledger.load(DAY, [(text, at, 60, text) for at, text in enumerate(texts)])
    safe = ["'=1+1", "'+1", "'-2+3", "'@SUM(A1)", "'＝1", "a;'=1;'\"=2", "plain - text"]
    outages = list(csv.DictReader(io.StringIO(ledger.run("--format", "csv", "--table", "outages").out)))
    assert [row["item"] for row in outages] == [row["cause"] for row in outages] == safe
    items = csv.DictReader(io.StringIO(ledger.run("--format", "csv").out))
    assert sorted(row["name"] for row in items) == sorted(safe)


def test_the_csv_has_the_figures_of_the_json(ledger):
    ledger.load(DAY, [("a", 5, 60)], "--item", "b")
    rows = list(csv.DictReader(io.StringIO(ledger.run("--format", "csv").out)))
    for row, item in zip(rows, ledger.report()["items"], strict=True):
        numbers = {name: value for name, value in item.items() if type(value) in (int, float)}
        assert {name: float(row[name]) for name in numbers} == numbers
    assert rows[1]["mtbf_seconds"] == ""
    assert "mtbf_seconds=no failure began in the period" in rows[1]["left_out"]
    assert ledger.run("--format", "csv", "--table", "outages", "--item", "b").out.startswith("id,item,start")


def test_a_large_fleet_keeps_the_worst_rows_and_whole_totals(ledger):
    ledger.load(DAY, [(f"radio-{at}", 60, at + 1) for at in range(300)])
    page = Page(ledger.run("--rows", "20"))
    assert "the 20 worst of 300 items" in page.text and "the 20 longest of 300 outages" in page.text
    assert "12 h 32 min 30 s 300 failures" in page.text and "290 others" in page.text
    assert "radio-280" in page.text and "radio-279" not in page.text
    assert page.count("tr") < 90


def test_choosing_items(ledger):
    sites = {"r1": "north", "r2": "south", "r[3]": "west", "sw": "north"}
    ledger.replay(dict.fromkeys(sites, "..."), {name: {"labels": {"site": at}} for name, at in sites.items()})
    for flags, names in {
        "--item r*": ["r1", "r2", "r[3]"],
        "--item r[3] --item sw": ["r[3]", "sw"],
        "--label site=north": ["r1", "sw"],
        "--label site=north --label site=south --item r*": ["r1", "r2"],
    }.items():
        assert [item["name"] for item in ledger.report(*flags.split())["items"]] == names
    assert "no item fits" in ledger.run("--item", "sw", "--label", "site=west").err


def test_the_output_file_gives_the_format(ledger, tmp_path):
    ledger.load(DAY, [("a", 5, 60)])
    result = ledger.run("--output", tmp_path / "r.JSON", "--to", "2200-01-01")
    report = json.loads((tmp_path / "r.JSON").read_text())
    assert (result.out, report["to"]) == ("", report["made"])
    assert "the period is not over" in result.err


def test_bad_flags(ledger, tmp_path):
    assert "there is no ledger" in ledger.run().err
    ledger.load(DAY, [("uplink", 5, 60)])
    for flags, message in {
        "--item uplnk": "did you mean 'uplink'?",
        "--label site": "NAME=VALUE",
        "--label site=north": "no item has that label",
        "--month 2024-01": "only from 2025-01-01T00:00:00Z to 2025-01-02T00:00:00Z",
        "--from 2025-02-01": "no time in that period",
        "--objective 100%": "--objective: ",
        "--task 5": "--task: ",
        "--degraded-worth nan": "from 0 to 1",
        "--table outages": "--format csv",
        f"--output {ledger.path}": "is the ledger itself",
        f"--output {tmp_path}/none/r.html": "a folder that exists",
        f"--output {tmp_path}/r.pdf": "a browser prints",
    }.items():
        result = ledger.run(*flags.split())
        assert (result.status, message in result.err) == (2, True), result.err


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (exact(DAY + 7205), "1 d 2 h 5 s"),
        (rough_percent(0.9999999), "99.9999 %"),
        (wall_clock(1761438600, parse_zone("Europe/Berlin")), "2025-10-26 02:30:00 +0200"),
        (wall_clock(1761442200, parse_zone("Europe/Berlin")), "2025-10-26 02:30:00 +0100"),
    ],
)
def test_wording(written, expected):
    assert written == expected
