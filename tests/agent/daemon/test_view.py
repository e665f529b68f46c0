"""The web application over the real view, with the reading thread held by the test."""

import asyncio
import json
import re
import threading
from contextlib import asynccontextmanager, closing
from itertools import islice

import pytest
from aiohttp import TCPConnector
from aiohttp.test_utils import TestClient, TestServer

from agent.daemon.tick_loop import TickLoop
from agent.daemon.view import MAX_WAITING_READS, AgentView
from exporters.alerts.delivery import Delivery
from exporters.web.server import application
from ledger.stored import load
from tests.pulled_cable import pulled_cable
from tests.rig import item


@asynccontextmanager
async def serving(r):
    ticker = TickLoop(r.config, r.db, load(r.db), clock=r.clock)
    ticker.snapshot = r.snapshot
    with closing(ticker.commits), closing(AgentView(ticker, Delivery(ticker.alerting.outbox, None))) as view:
        async with TestClient(TestServer(application(view)), connector=TCPConnector(limit=0)) as client:
            await (await client.get("/metrics")).read()
            yield view, client


@pytest.fixture
async def served(rig):
    async with serving(pulled_cable(rig, mended=False)) as both:
        yield both


async def test_a_scrape_and_a_list_of_1500_items_are_whole_after_100_reads_at_once(rig):
    names = [f"link{number}" for number in range(1500)]
    r = rig(*map(item, names))
    r.play(dict.fromkeys(names, "." * 15))
    r.commit()
    async with serving(r) as (view, client):
        answered = []

        async def get(path):
            async with client.get(path) as answer:
                answered.append((path, answer.status))
                return await answer.read()

        gate = threading.Event()
        # One read holds the others up until all have arrived, however slowly this machine sends them.
        first = asyncio.create_task(view.read(lambda _: gate.wait(60)))
        reads = [asyncio.create_task(get("/api/v1/items/link0")) for _ in range(100)]
        refused = 100 - (MAX_WAITING_READS - 1)
        for read in islice(asyncio.as_completed(reads, timeout=60), refused):
            await read
        gate.set()
        scrape = await get("/metrics")
        await asyncio.gather(first, *reads)
        whole = await get("/api/v1/items")

    assert answered[:refused] == [("/api/v1/items/link0", 503)] * refused
    assert {status for _, status in answered[refused:]} == {200}
    counted = re.findall(r'(?m)^holdoff_state_seconds_total\{item="(\w+)".*state="up"', scrape.decode())
    assert sorted(counted) == sorted(names)
    assert sorted(each["name"] for each in json.loads(whole)["items"]) == sorted(names)


async def test_a_scrape_is_whole_and_passes_a_full_queue_of_reads(served):
    view, client = served
    gate, arrived, read_for_scrape = threading.Semaphore(0), asyncio.Event(), view.read_for_scrape

    def announced(reading):
        arrived.set()
        return read_for_scrape(reading)

    view.read_for_scrape = announced
    reads = [asyncio.create_task(view.read(lambda _: gate.acquire())) for _ in range(MAX_WAITING_READS)]
    try:
        assert (await client.get("/api/v1/items")).status == 503
        scrape = asyncio.ensure_future(client.get("/metrics"))
        await asyncio.wait_for(arrived.wait(), 60)
        gate.release()
        assert "holdoff_state_seconds_total{" in await (await asyncio.wait_for(scrape, 60)).text()
        assert sum(read.done() for read in reads) == 1
    finally:
        gate.release(len(reads))
        await asyncio.gather(*reads)


async def test_a_scrape_beyond_its_own_queue_is_refused_and_not_answered_in_part(served):
    view, client = served
    gate = threading.Event()
    scrapes = [
        asyncio.create_task(view.read_for_scrape(lambda _: gate.wait())) for _ in range(MAX_WAITING_READS)
    ]
    try:
        assert (await client.get("/metrics")).status == 503
    finally:
        gate.set()
        await asyncio.gather(*scrapes)


async def test_the_routes_for_incidents(served):
    _, client = served

    async def get(route):
        return await (await client.get(f"/api/v1/{route}")).json()

    (incident,) = (await get("incidents?item=acme&ongoing=true&members=1"))["incidents"]
    assert (incident["end"], incident["truncated"], incident["cut_off_count"]) == (None, True, 2)
    assert (len(incident["outages"]), len(incident["cut_off"])) == (1, 1)
    assert incident["cut_off"][0]["ongoing"] is True
    assert len((await get(f"incidents/{incident['id']}"))["outages"]) == 2
    assert await get(f"incidents?before={incident['id']}") == {"incidents": [], "next": None}
    assert await get("incidents/99") == {"error": "there is no incident 99"}
    assert [(await get(f"items/{name}"))["behind"] for name in ("acme", "core")] == ["core", None]
