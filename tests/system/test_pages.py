"""Chromium on the pages of a real agent. Tests share an agent, so those that disturb it come last."""

import re
import signal
from functools import cache
from types import SimpleNamespace
from urllib.parse import quote, urlsplit

import pytest
from playwright.sync_api import expect

from ledger.formats import iso
from tests.browser import chromium
from tests.mqtt_servers import PAYLOADS, Mosquitto, Player
from tests.processes import Agent, fetch, wait_for

MARKUP = '<img src=x onerror="document.title=1"> & ?#%41/..'
PASSWORD = "open-sesame"
TOKEN = {"Authorization": "Bearer secret"}
expect.set_options(timeout=45_000)
shares_an_outage = pytest.mark.xdist_group("pages-outage")
shares_a_fleet = pytest.mark.xdist_group("pages-fleet")


@pytest.fixture(scope="module")
def launched():
    with chromium() as context:
        yield context.browser


@pytest.fixture
def browser(launched):
    """Fails the test on an error in a script, a breach of the content policy or a request elsewhere."""
    faults = []

    def on_console(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    with launched.new_context(
        timezone_id="UTC", viewport={"width": 1280, "height": 800}, color_scheme="light"
    ) as context:
        context.on("weberror", lambda fault: faults.append(fault.error))
        context.on("console", on_console)
        context.on(
            "request", lambda sent: urlsplit(sent.url).hostname == "127.0.0.1" or faults.append(sent.url)
        )
        yield context
    assert not faults


def link(name, picture, **keys):
    return {
        "name": name,
        "mqtt": {"broker": "plant", "topic": f"links/{picture}/perf", "timestamp": "ts"},
    } | {
        "parameters": {"flr": {"bad_above": 0.5, "warn_above": 0.1}},
        **keys,
    }


def opened(browser, url):
    page = browser.new_page()
    page.goto(url)
    expect(page.locator("main")).to_be_visible()
    return page


def row(page, name):
    return page.locator("tbody tr").filter(has=page.get_by_role("link", name=name, exact=True))


def names(page):
    return page.locator("tbody .name")


def fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    wait_for(
        lambda: page.evaluate("document.documentElement.scrollWidth") == 360, 10, "no sideways scrolling"
    )


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """An agent whose links are good until `cut`, which acts once and returns the first bad second."""
    tmp_path = tmp_path_factory.mktemp("plant")
    pictures = {
        "cut": "." + "X" * 16 + ".",
        "blip": ".XXX.",
        "steady": ".",
        "behind": "." + "_" * 16 + ".",
        "poor": ".w",
    }
    with (
        Mosquitto(tmp_path) as broker,
        Player(broker, pictures, payloads=PAYLOADS | {"w": {"flr": 0.2}}) as player,
    ):
        config = {
            "brokers": {"plant": {"url": broker.url}},
            "web": {"token": "secret"},
            "items": [
                link(MARKUP, "cut", description=MARKUP, labels={"site": MARKUP}, objective="99.9%"),
                link("blip", "blip", mk={"m": 198, "k": 200}),
                link("child", "behind", depends_on=[MARKUP]),
                link("poor", "poor"),
                link("standby", "steady", mk={"m": 3, "k": 5}),
                link("serviced", "cut"),
            ],
            "systems": [{"name": "pair", "parallel": [MARKUP, "standby"]}],
        }
        with Agent(tmp_path, config) as agent:

            @cache
            def cut():
                work = {"items": ["serviced"], "duration": "1h"}
                assert fetch(f"{agent.url}/api/v1/maintenance", work, TOKEN)[0] == 201
                return player.play() + 1

            wait_for(lambda: agent.metric("holdoff_up") == 7, what="all items to be up")
            item_url = f"{agent.url}/item?name={quote(MARKUP, safe='')}"
            yield SimpleNamespace(agent=agent, cut=cut, item_url=item_url)


@pytest.fixture
def recovered(plant):
    plant.cut()
    wait_for(lambda: plant.agent.item(MARKUP)["mttr_seconds"], 90, "the recovery")
    return plant


@shares_an_outage
def test_an_outage_and_its_recovery(plant, browser):
    overview = opened(browser, plant.agent.url)
    expect(overview.locator("h1")).to_have_text("All 7 items are up")
    item = opened(browser, plant.item_url)
    overview.get_by_role("searchbox").focus()
    start = plant.cut()

    expect(row(overview, MARKUP)).to_contain_text(re.compile(r"Bad.*bad for [1-9] of 10 s"))
    expect(item.locator(".states .state.pending")).to_be_attached()
    during_the_outage(overview, item, start)
    after_the_outage(overview, item, start)
    expect(overview.get_by_role("searchbox")).to_be_focused()


def during_the_outage(overview, item, start):
    expect(overview.locator("#unreachable li")).to_have_text([f"behind {MARKUP}1child"])
    expect(overview.locator("h1")).to_have_text("1 item is down")
    expect(overview).to_have_title("1 item is down · holdoff")
    expect(overview.locator("#down .name")).to_have_text([MARKUP])
    expect(overview.locator("#down time")).to_have_attribute("datetime", iso(start))
    expect(names(overview).first).to_have_text(MARKUP)
    expect(row(overview, "pair")).to_contain_text(re.compile("Warning.*no member to spare"))
    expect(row(overview, "serviced")).to_contain_text(re.compile("Maintenance.*down in maintenance"))
    expect(item).to_have_title(f"Down: {MARKUP} · holdoff")
    expect(overview.locator("#down")).to_contain_text(re.compile(r"good for [1-9] of 10 s"))


def after_the_outage(overview, item, start):
    expect(overview.locator("#down")).to_have_count(0)
    expect(row(overview, MARKUP).locator("[data-title=MTTR]")).to_have_text("16 s")
    expect(row(overview, MARKUP)).to_contain_text("misses 99.9 %")
    expect(row(overview, MARKUP).get_by_role("img")).to_have_attribute(
        "aria-label", re.compile(r"\b16 s down")
    )
    expect(row(overview, "serviced").get_by_role("img")).to_have_attribute(
        "aria-label", re.compile("16 s down as planned")
    )
    expect(row(overview, "poor")).to_contain_text("degraded: flr")
    expect(row(overview, "blip")).to_contain_text("(198,200) window violated")
    expect(overview.locator("#tally")).to_contain_text("3 threshold crossings, 1 alert sent")

    expect(item.locator("#recent .states")).to_contain_text("down 16 s")
    expect(item.locator("#recent .dating")).to_have_count(2)
    expect(item.locator("#recent")).to_contain_text("bad above 0.5")
    item.locator("#recent .state.down").hover(force=True)
    expect(item.locator("#recent")).to_contain_text("bad second, down")
    times = [each.get_attribute("datetime") for each in item.locator(".outage time").all()]
    assert times == [iso(start), iso(start + 16)]
    for page in (overview, item):
        expect(page.locator("main img")).to_have_count(0)
        fits_a_phone(page)


@shares_an_outage
def test_notes_and_evidence(recovered, browser):
    agent, item = recovered.agent, opened(browser, recovered.item_url)
    (outage,) = agent.get(f"/api/v1/outages?item={quote(MARKUP, safe='')}")["outages"]
    notes = {"note": MARKUP, "users": 0}
    assert fetch(f"{agent.url}/api/v1/outages/{outage['id']}", notes, TOKEN, "PATCH")[0] == 200
    expect(item.locator(".notes dd")).to_have_text(["0", MARKUP])
    item.get_by_role("button", name="Evidence").click()
    expect(item.locator(".evidence .states").first).to_contain_text("down 16 s")
    expect(item.locator("main img")).to_have_count(0)


@shares_an_outage
def test_links_to_children_systems_and_members(recovered, browser):
    item = opened(browser, recovered.item_url)
    expect(item.locator("#children .name")).to_have_text(["child"])
    item.locator("#systems").get_by_role("link", name="pair").click()
    expect(item.locator("#members")).to_contain_text("needs 1 of 2")
    expect(item.locator("#members .name")).to_have_text([MARKUP, "standby"])
    item.get_by_role("link", name="standby").click()
    expect(item.locator("#mk")).to_contain_text("Margin 2")


@shares_an_outage
def test_a_violated_window(recovered, browser):
    overview = opened(browser, recovered.agent.url)
    overview.get_by_role("link", name="blip", exact=True).click()
    expect(overview.locator("#mk")).to_contain_text("Violated: margin -1")


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """An agent with sixty good ports, a bad link and an unheard one; `smaller` has the ports alone."""
    tmp_path = tmp_path_factory.mktemp("fleet")
    with Mosquitto(tmp_path) as broker, Player(broker, {"good": ".", "bad": "X"}):
        ports = [
            link(f"port{n}", "good", labels={"site": "north" if n % 2 else MARKUP}) for n in range(1, 61)
        ]
        config = {
            "brokers": {"plant": {"url": broker.url}},
            "items": [*ports, link("zulu", "bad", down_after="1s"), link("typo", "nothing")],
        }
        with Agent(tmp_path, config) as agent:
            wait_for(lambda: agent.item("zulu")["state"] == "down" and agent.metric("holdoff_up") == 60)
            yield SimpleNamespace(agent=agent, smaller={**config, "items": ports})


@pytest.fixture
def agent(fleet):
    return fleet.agent


@shares_a_fleet
def test_paging_and_filters(browser, agent):
    page = opened(browser, agent.url)
    expect(names(page)).to_have_text(["zulu", "typo", *(f"port{n}" for n in range(1, 49))])
    expect(page.locator("#unobserved")).to_contain_text("never heard")
    page.get_by_role("button", name="Next").click()
    expect(names(page)).to_have_text([f"port{n}" for n in range(49, 61)])
    page.get_by_role("searchbox").fill("PORT5")
    expect(names(page)).to_have_count(11)
    page.get_by_label("Filter by site").select_option(label=MARKUP)
    even = ["port50", "port52", "port54", "port56", "port58"]
    expect(names(page)).to_have_text(even)
    expect(page.locator("h1")).to_have_text("All 5 matching items are up")
    expect(page.locator(".elsewhere")).to_have_text("1 item down outside this filter")
    page.reload()
    expect(names(page)).to_have_text(even)
    page.locator(".chip").click()
    page.get_by_role("searchbox").fill("")
    page.get_by_role("button", name="Item", exact=True).click()
    expect(names(page).first).to_have_text("port1")
    page.locator(".tile.down").click()
    expect(names(page)).to_have_text(["zulu"])
    page.goto(page.url.split("?")[0] + "?window=gone&page=99999999999999999999999&sort=x&show=x&label=")
    expect(page.locator("h1")).to_have_text("No item matches")


@shares_a_fleet
def test_themes(browser, agent):
    page = opened(browser, agent.url)

    def brightness():
        return int(re.search(r"\d+", page.evaluate("getComputedStyle(document.body).backgroundColor"))[0])

    assert brightness() > 200
    page.locator("#theme").click()
    page.reload()
    assert brightness() < 50
    page.locator("#theme").click()
    assert brightness() > 200
    page.emulate_media(color_scheme="dark")
    wait_for(lambda: brightness() < 50)


@shares_a_fleet
def test_behind_a_path_prefix(browser, agent):
    def proxy(route):
        path = route.request.url.removeprefix(agent.url)
        if path.startswith("/noc/"):
            route.fulfill(response=route.fetch(url=agent.url + path.removeprefix("/noc")))
        else:
            strays.append(path)
            route.abort()

    page, strays = browser.new_page(), []
    page.route("**/*", proxy)
    page.goto(f"{agent.url}/noc/")
    page.locator("#down").get_by_role("link", name="zulu").click()
    expect(page.locator("#outages")).to_contain_text("ongoing")
    page.get_by_role("link", name="All items").click()
    expect(page.locator("h1")).to_have_text("1 item is down")
    page.unroute_all(behavior="wait")
    assert not strays


@shares_a_fleet
def test_an_unknown_item(browser, agent):
    page = opened(browser, f"{agent.url}/item?name={quote('<b>none</b>')}")
    expect(page.locator("h1")).to_have_text("No item is named “<b>none</b>”")


@shares_a_fleet
def test_a_retired_item(browser, agent, fleet):
    page = opened(browser, f"{agent.url}/item?name=zulu")
    agent.configure(fleet.smaller)
    agent.signal(signal.SIGHUP)
    expect(page.locator(".heading .badge")).to_have_text("No longer watched")
    expect(page.locator(".outage")).to_have_count(1)


@shares_a_fleet
def test_a_stalled_and_an_upgraded_agent(browser, agent):
    frozen = agent.get("/ui/overview")
    page = browser.new_page()
    page.clock.install()
    page.route("**/ui/overview?*", lambda route: route.fulfill(json=frozen))
    page.goto(agent.url)
    expect(page.locator("h1")).to_be_visible()
    page.clock.fast_forward(10_000)
    expect(page.get_by_role("alert")).to_contain_text("The agent has stopped judging")
    with page.expect_event("load"):
        frozen["agent"]["edition"] = "upgraded"


@shares_a_fleet
def test_a_lost_agent(browser, agent, fleet):
    """As a wall display would: with the password in its URL."""
    agent.configure(fleet.smaller | {"web": {"password": PASSWORD}})
    agent.signal(signal.SIGHUP)
    wait_for(lambda: fetch(agent.url)[0] == 401)
    url = agent.url.replace("//", f"//holdoff:{PASSWORD}@")
    pages = [opened(browser, f"{url}/?q=port60"), opened(browser, f"{url}/item?name=port60")]

    def expect_lost():
        for page in pages:
            expect(page.get_by_role("alert")).to_contain_text("No contact with the agent")
            expect(page).to_have_title(re.compile("^No contact"))
            expect(page.locator("main")).to_have_css("filter", "grayscale(1)")

    def expect_live():
        for page in pages:
            expect(page.locator(".clock b")).to_have_text("Live")
            expect(page.locator("#lost")).to_be_empty()
            expect(page.locator("main")).to_have_css("filter", "none")

    expect_live()
    agent.signal(signal.SIGSTOP)
    expect_lost()
    agent.signal(signal.SIGCONT)
    expect_live()
    agent.stop(signal.SIGKILL)
    expect_lost()
    agent.start()
    expect_live()
