"""Corrections by people, on a ledger's file and through an agent's API."""

import asyncio
import getpass
import shutil
from contextlib import closing

import pytest
from aiohttp.test_utils import TestServer

from agent.daemon.tick_loop import TickLoop
from agent.daemon.view import AgentView
from exporters.alerts.delivery import Delivery
from exporters.web.server import application
from ledger.errors import InputError
from ledger.formats import iso
from ledger.stored import load
from tests.ledger.test_format_1 import FIXTURE
from tests.rig import START, item

PICTURE = "." * 20 + "X" * 30 + "." * 50
PAST = {"items": "a", "start": iso(START - 7200), "duration": "1h"}
WEB = {"token": "plain", "tokens": {"night shift": "s3cret"}}


@pytest.fixture(params=["ledger", "url"])
async def run(request, rig, cli, monkeypatch):
    """Runs a command against one outage of 30 s. `who` is the name that the record should give."""
    r = rig(item("a"), web=WEB, maintenance=[PAST])
    r.play({"a": PICTURE})
    r.commit()
    monkeypatch.setenv("HOLDOFF_TOKEN", "s3cret")
    monkeypatch.delenv("SUDO_USER", raising=False)
    ticker = TickLoop(r.config, r.db, load(r.db), clock=r.clock)
    with closing(ticker.commits), closing(AgentView(ticker, Delivery(ticker.alerting.outbox, None))) as view:
        async with TestServer(application(view)) as server:
            where = r.ledger if request.param == "ledger" else server.make_url("")

            def command(*arguments):
                return asyncio.to_thread(cli, *arguments, f"--{request.param}", where)

            command.who = getpass.getuser() if request.param == "ledger" else "night shift"
            yield command


async def figures(run):
    (document,) = (await run("status", "--json")).json["items"]
    return document["down_seconds"], document["failures"], document["corrected_seconds"]


async def test_an_outage_is_struck_and_comes_back_and_all_of_it_is_on_the_record(run):
    made = (await run("correct", "--outage", 1, "--as", "up", "--reason", "probe fault", "--json")).json
    assert (made["from"], made["to"], made["who"]) == (iso(START + 20), iso(START + 50), run.who)
    assert await figures(run) == (0, 0, 30)
    assert "withdrawn by a correction" in (await run("outages", "--id", 1)).out

    assert (await run("corrections", "--withdraw", made["id"], "--reason", "it was real")).status == 0
    assert await figures(run) == (30, 1, 0)
    (listed,) = (await run("corrections", "a", "--json")).json["corrections"]
    assert (listed["reason"], listed["withdrawn"]["reason"]) == ("probe fault", "it was real")
    assert "withdrawn already" in (await run("corrections", "--withdraw", made["id"], "--reason", "x")).err


async def test_times_are_read_in_the_zone_that_is_given(run):
    times = "--from", "2026-01-01 01:01:00", "--to", "2026-01-01 01:01:05", "--timezone", "Europe/Oslo"
    assert iso(START + 60) in (await run("correct", "a", *times, "--as", "down", "--reason", "ticket 7")).out
    assert await figures(run) == (35, 2, 5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--outage", 1, "--reason", " "), "give a reason"),
        (("--outage", 9, "--reason", "x"), "no outage 9"),
        (("a", "--outage", 1, "--reason", "x"), "--outage alone"),
        (("a", "--from", iso(START), "--to", "2100-01-01", "--reason", "x"), "in the future"),
        (("a", "--from", iso(START - 9), "--to", iso(START + 9), "--reason", "x"), "outside the record"),
        (("b", "--from", iso(START), "--to", iso(START + 9), "--reason", "x"), "no item 'b'"),
    ],
)
async def test_refusals(run, arguments, words):
    result = await run("correct", "--as", "up", *arguments)
    assert result.status == 2 and words in result.err
    assert await figures(run) == (30, 1, 0)


async def test_maintenance_and_notes_are_signed_too(run):
    await run("annotate", 1, "--cause", "fibre")
    await run("annotate", 1, "--cause", "customer power", "--reason", "their mail")
    window = (await run("maintenance", "add", "a", "--from", iso(START), "--duration", "1m", "--json")).json
    await run("maintenance", "remove", window["id"], "--reason", "wrong link")
    changes = (await run("corrections", "--changes", "--limit", 4, "--json")).json["changes"]
    assert [(each["who"], each["reason"]) for each in changes] == [
        (run.who, reason) for reason in ("wrong link", "", "their mail", "")
    ]
    assert "cause fibre → customer power" in (await run("corrections", "--changes")).out


async def test_a_past_window_that_is_still_in_the_file_cannot_be_removed(run):
    result = await run("maintenance", "remove", 1)
    assert result.status == 2 and "comes from the configuration" in result.err


def test_once_it_has_left_the_file_it_can(rig, cli):
    r = rig(item("a"), maintenance=[PAST])
    r.reload(item("a"))
    r.commit()
    assert cli("maintenance", "remove", 1, "--ledger", r.ledger).status == 0


async def test_one_outage_as_a_page(run, tmp_path):
    await run("annotate", 1, "--note", "<script>alert(1)</script>")
    await run("outages", "--id", 1, "--output", tmp_path / "o.html", "--timezone", "Europe/Oslo")
    page = (tmp_path / "o.html").read_text()
    assert "2026-01-01 01:00:20" in page and "&lt;script&gt;" in page and run.who in page
    assert page.count('class="missed">bad<') == 30
    assert not any(word in page for word in ("<script", "src=", "href="))


def test_the_format_1_sample_can_be_corrected(cli, tmp_path):
    ledger = "--ledger", shutil.copy(FIXTURE, tmp_path / "old.db")
    outage = next(
        each
        for each in cli("outages", *ledger, "--json").json["outages"]
        if each["end"] and not each["planned_seconds"]
    )

    def down():
        return cli("status", outage["item"], *ledger, "--json").json["items"][0]["down_seconds"]

    before = down()
    assert (
        cli("correct", "--outage", outage["id"], "--as", "unmonitored", "--reason", "x", *ledger).status == 0
    )
    assert down() == before - outage["down_seconds"] < before


def test_two_tokens_may_not_be_the_same(rig):
    with pytest.raises(InputError, match="must differ") as refusal:
        rig(item("a"), web={"tokens": {"day": "s3cret", "night": "s3cret"}})
    assert "s3cret" not in str(refusal.value)
