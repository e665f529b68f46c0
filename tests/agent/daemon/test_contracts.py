"""A running agent's contracts: the budget in the metrics, and the routes."""

import re

from exporters.metrics.contracts import ContractMetrics
from ledger import entries
from ledger.database import transaction
from ledger.reader import LedgerReader
from ledger.records import Signature
from tests.agent.daemon.test_view import serving
from tests.rig import START, item

CONTRACT = {"name": "acme/ü", "items": "*", "objective": "99.9%", "excluded_causes": "power"}
JANUARY, FEBRUARY = 2678, 2419
"""A thousandth of each month, in whole seconds."""


def budgets(text):
    found = re.findall(r'(?m)^holdoff_contract_budget_seconds\{contract="acme/ü",item="(\w+)"\} (.*)', text)
    return {name: float(seconds) for name, seconds in found}


def test_the_budget_follows_outages_causes_reloads_and_the_month(rig):
    r, metrics = rig(item("a"), item("b"), contracts=[CONTRACT]), ContractMetrics()
    reader = LedgerReader(r.ledger)

    def scrape():
        r.commit()
        parts = reader.read(lambda history: metrics.render(r.snapshot, history, r.config.contracts))
        return budgets(b"".join(parts).decode())

    r.play({"a": "." * 20, "b": "."})
    assert scrape() == {"a": JANUARY, "b": JANUARY}
    r.play({"a": "X" * 30 + "." * 20, "b": "."})
    assert scrape() == {"a": JANUARY - 30, "b": JANUARY}
    with transaction(r.db):
        entries.annotate(r.db, 1, {"cause": "Power"}, Signature("ann", START + 70))
    assert scrape() == {"a": JANUARY, "b": JANUARY}
    r.reload(item("a"), item("c"), contracts=[CONTRACT | {"excluded_causes": []}])
    r.play({"a": "." * 20, "c": "."})
    assert scrape() == {"a": JANUARY - 30, "c": JANUARY}
    r.stop()
    r.now = 31 * 86400
    r.start()
    r.play({"a": "." * 20, "c": "."})
    assert scrape() == {"a": FEBRUARY, "c": FEBRUARY}
    reader.close()


async def test_the_routes_agree_with_the_metrics(rig):
    r = rig(item("a"), contracts=[CONTRACT])
    r.play({"a": "." * 20 + "X" * 30 + "." * 50})
    r.commit()
    async with serving(r) as (_, client):
        assert budgets(await (await client.get("/metrics")).text()) == {"a": JANUARY - 30}
        (summary,) = (await (await client.get("/api/v1/contracts")).json())["contracts"]
        assert (summary["complete"], summary["items"][0]["budget_seconds"]) == (False, JANUARY - 30)
        route = "/api/v1/contracts/acme%2F%C3%BC"
        assert (await (await client.get(f"{route}?month=2026-01")).json())["items"][0]["down_seconds"] == 30
        page = await client.get(f"{route}?format=html")
        assert (
            page.headers["Content-Disposition"] == "attachment; filename*=UTF-8''acme%2F%C3%BC-2026-01.html"
        )
        assert "provisional" in await page.text()
        assert (await (await client.get(f"{route}?format=csv&table=outages")).text()).count("\n") == 2
        wrong = ("?month=2026-02", "?month=x", "?format=pdf", "?x=1", "x")
        assert [(await client.get(route + each)).status for each in wrong] == [400, 400, 400, 400, 404]
