"""The web application over the real view, with the reading thread held by the test."""

import asyncio
import threading
from contextlib import closing

import pytest
from aiohttp.test_utils import TestClient, TestServer

from agent.daemon.tick_loop import TickLoop
from agent.daemon.view import MAX_WAITING_READS, AgentView
from exporters.alerts.delivery import Delivery
from exporters.web.server import application
from ledger.stored import load
from tests.pulled_cable import pulled_cable


@pytest.fixture
async def served(rig):
    r = pulled_cable(rig, mended=False)
    ticker = TickLoop(r.config, r.db, load(r.db), clock=r.clock)
    ticker.snapshot = r.snapshot
    with closing(ticker.commits), closing(AgentView(ticker, Delivery(ticker.alerting.outbox, None))) as view:
        async with TestClient(TestServer(application(view))) as client:
            await (await client.get("/metrics")).read()
            yield view, client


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
