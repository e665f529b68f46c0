"""Chromium on the pages of a real agent. Tests that share an agent may run in any order."""

import re
import signal
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import quote, urlsplit

import pytest
from playwright.sync_api import expect

from ledger.formats import duration, iso
from tests.browser import chromium
from tests.mqtt_servers import PAYLOADS, Mosquitto, Player
from tests.processes import Agent, fetch, free_port, wait_for
from tests.rig import START, Rig
from tests.rig import item as rigged

MARKUP = '<img src=x onerror="document.title=1"> & ?#%41/..'
PASSWORD = "open-sesame"
TOKEN = {"Authorization": "Bearer secret"}
expect.set_options(timeout=45_000)
shares_a_browser = pytest.mark.xdist_group("pages-live")
shares_a_record = pytest.mark.xdist_group("pages-record")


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


@pytest.fixture
def plant(tmp_path):
    """An agent and its links' player. They are good until it plays, and the cut then lasts until mended."""
    pictures = {"cut": ".X", "blip": ".XXX.", "steady": ".", "behind": "._", "poor": ".w"}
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
            wait_for(lambda: agent.metric("holdoff_up") == 7, what="all items to be up")
            yield agent, player


def item_page(browser, agent, name):
    return opened(browser, f"{agent.url}/item?name={quote(name, safe='')}")


@shares_a_browser
def test_an_outage_and_its_recovery(plant, browser):
    agent, player = plant
    overview = opened(browser, agent.url)
    expect(overview.locator("h1")).to_have_text("All 7 items are up")
    item = item_page(browser, agent, MARKUP)
    overview.get_by_role("searchbox").focus()
    work = {"items": ["serviced"], "duration": "1h"}
    assert fetch(f"{agent.url}/api/v1/maintenance", work, TOKEN)[0] == 201
    start = player.play() + 1

    expect(row(overview, MARKUP)).to_contain_text(re.compile(r"Bad.*bad for [1-9] of 10 s"))
    expect(item.locator(".states .state.pending")).to_be_attached()
    during_the_outage(overview, item, start)
    end = player.play({"cut": "X.", "behind": "_."}) + 1
    expect(overview.locator("#down")).to_contain_text(re.compile(r"good for [1-9] of 10 s"))
    after_the_outage(overview, item, start, end)
    expect(overview.get_by_role("searchbox")).to_be_focused()
    overview.get_by_role("link", name="blip", exact=True).click()
    expect(overview.locator("#mk")).to_contain_text("Violated: margin -1")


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


def after_the_outage(overview, item, start, end):
    length = duration(end - start)
    expect(overview.locator("#down")).to_have_count(0)
    expect(row(overview, MARKUP).locator("[data-title=MTTR]")).to_have_text(length)
    expect(row(overview, MARKUP)).to_contain_text("misses 99.9 %")
    expect(row(overview, MARKUP).get_by_role("img")).to_have_attribute(
        "aria-label", re.compile(rf"\b{length} down")
    )
    expect(row(overview, "serviced").get_by_role("img")).to_have_attribute(
        "aria-label", re.compile(f"{length} down as planned")
    )
    expect(row(overview, "poor")).to_contain_text("degraded: flr")
    expect(row(overview, "blip")).to_contain_text("(198,200) window violated")
    expect(overview.locator("#tally")).to_contain_text("3 threshold crossings, 1 alert sent")

    expect(item.locator("#recent .states")).to_contain_text(f"down {length}")
    expect(item.locator("#recent .dating")).to_have_count(2)
    expect(item.locator("#recent")).to_contain_text("bad above 0.5")
    item.locator("#recent .state.down").hover(force=True)
    expect(item.locator("#recent")).to_contain_text("bad second, down")
    times = [each.get_attribute("datetime") for each in item.locator(".outage time").all()]
    assert times == [iso(start), iso(end)]
    for page in (overview, item):
        expect(page.locator("main img")).to_have_count(0)
        fits_a_phone(page)


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker, Player(broker, {"good": ".", "bad": "X"}):
        yield {"brokers": {"plant": {"url": broker.url}}}


@pytest.fixture(scope="module")
def agent(tmp_path_factory, brokers):
    """With sixty good ports, a bad link and an unheard one."""
    ports = [link(f"port{n}", "good", labels={"site": "north" if n % 2 else MARKUP}) for n in range(1, 61)]
    items = [*ports, link("zulu", "bad", down_after="1s"), link("typo", "nothing")]
    with Agent(tmp_path_factory.mktemp("fleet"), brokers | {"items": items}) as agent:
        wait_for(lambda: agent.item("zulu")["state"] == "down" and agent.metric("holdoff_up") == 60)
        yield agent


@shares_a_browser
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


@shares_a_browser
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


@shares_a_browser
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


@shares_a_browser
def test_an_unknown_item(browser, agent):
    page = opened(browser, f"{agent.url}/item?name={quote('<b>none</b>')}")
    expect(page.locator("h1")).to_have_text("No item is named “<b>none</b>”")


@shares_a_browser
def test_a_retired_item(browser, brokers, tmp_path):
    with Agent(tmp_path, brokers | {"items": [link("zulu", "bad", down_after="1s")]}) as agent:
        page = item_page(browser, agent, "zulu")
        expect(page.locator("#outages")).to_contain_text("ongoing")
        agent.configure(brokers | {"items": [link("port", "good")]})
        agent.signal(signal.SIGHUP)
        expect(page.locator(".heading .badge")).to_have_text("No longer watched")
        expect(page.locator(".outage")).to_have_count(1)


@shares_a_browser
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


@pytest.fixture
def guarded(brokers, tmp_path):
    """An agent that was given a password by a reload."""
    config = brokers | {"items": [link("port", "good")]}
    with Agent(tmp_path, config) as agent:
        agent.configure(config | {"web": {"password": PASSWORD}})
        agent.signal(signal.SIGHUP)
        wait_for(lambda: fetch(agent.url)[0] == 401)
        yield agent


@shares_a_browser
def test_a_lost_agent(browser, guarded):
    """As a wall display would: with the password in its URL."""
    url = guarded.url.replace("//", f"//holdoff:{PASSWORD}@")
    pages = [opened(browser, f"{url}/?q=port"), opened(browser, f"{url}/item?name=port")]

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
    guarded.signal(signal.SIGSTOP)
    expect_lost()
    guarded.signal(signal.SIGCONT)
    expect_live()
    guarded.stop(signal.SIGKILL)
    expect_lost()
    guarded.start()
    expect_live()


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """An agent on a ledger of January 2026. With no broker, `stuck` stays down and all else as it is."""
    folder = tmp_path_factory.mktemp("record")
    homes = [rigged(f"home{n}", depends_on=["feed"], unreachable="counts") for n in range(1, 9)]
    items = [rigged("core"), rigged("feed", depends_on=["core"]), rigged("far-end"), *homes]
    items += [rigged("probe"), rigged("stuck"), rigged("flappy")]
    items += [rigged("marked") | {"name": MARKUP}, rigged("standby", mk={"m": 3, "k": 5})]
    terms = {"objective": "99%", "min_observed": "0.001%", "credits": [{"below": "99%", "credit": "20%"}]}
    settings = {
        "systems": [{"name": "pair", "parallel": [MARKUP, "standby"]}],
        "topology": {"cables": [["feed", "far-end"]]},
        "contracts": [
            {"name": "probes", "items": ["probe"], **terms},
            {"name": MARKUP, "items": ["feed", "home1"], "excluded_causes": ["storm"], **terms},
        ],
    }
    rig = Rig(folder, *items, **settings)
    cut = "." * 20 + "X" * 30 + "."
    rig.play(
        {"core": ".", "standby": ".", "feed": cut, "far-end": cut}
        | {home["name"]: cut.replace("X", "-") for home in homes}
        | {"probe": "." * 80 + "X" * 15 + ".", MARKUP: "." * 120 + "X" * 12 + "."}
        | {"flappy": "." * 150 + ("X" * 10 + "." * 11) * 26, "stuck": "." * 710 + "X" * 20}
    )
    rig.stop()
    config = settings | {
        "brokers": {"b": {"url": f"mqtt://127.0.0.1:{free_port()}"}},
        "web": {"tokens": {"night-shift": "secret"}},
        "items": items,
    }
    with Agent(folder, config) as agent:
        yield agent


def incident_of(agent, name):
    return agent.get(f"/api/v1/incidents?item={quote(name, safe='')}")["incidents"][0]


def incident_page(browser, agent, name):
    return opened(browser, f"{agent.url}/incident?id={incident_of(agent, name)['id']}")


def send(page, verb, **fields):
    dialog = page.get_by_role("dialog").last
    for name, value in fields.items():
        control = dialog.locator(f"[name={name.rstrip('_')}]")
        control.select_option(value) if name == "as_" else control.fill(value)
    dialog.get_by_role("button", name=verb, exact=True).click()


def press(page, name, within="main"):
    page.locator(within).get_by_role("button", name=name, exact=True).first.click()


def signed_in(page):
    press(page, "Sign in", "#bar")
    send(page, "Sign in", token="secret")
    expect(page.get_by_role("button", name="Sign out night-shift")).to_be_visible()
    return page


@shares_a_record
def test_notes_and_evidence(browser, record):
    item = item_page(browser, record, MARKUP)
    (outage,) = record.get(f"/api/v1/outages?item={quote(MARKUP, safe='')}")["outages"]
    notes = {"note": MARKUP, "users": 0}
    assert fetch(f"{record.url}/api/v1/outages/{outage['id']}", notes, TOKEN, "PATCH")[0] == 200
    expect(item.locator(".notes dd")).to_have_text(["0", MARKUP])
    item.get_by_role("button", name="Evidence").click()
    expect(item.locator(".evidence .states").first).to_contain_text("down 12 s")
    expect(item.locator("main img")).to_have_count(0)


@shares_a_record
def test_links_to_children_systems_and_members(browser, record):
    expect(item_page(browser, record, "core").locator("#children .name")).to_have_text(["feed"])
    item = item_page(browser, record, MARKUP)
    item.locator("#systems").get_by_role("link", name="pair").click()
    expect(item.locator("#members")).to_contain_text("needs 1 of 2")
    expect(item.locator("#members .name")).to_have_text([MARKUP, "standby"])
    item.get_by_role("link", name="standby").click()
    expect(item.locator("#mk")).to_contain_text("Margin 2")


@shares_a_record
def test_the_list_of_incidents_and_outages(browser, record):
    page = opened(browser, record.url)
    page.get_by_role("link", name="Incidents").click()
    rows = page.locator(".listing li")
    expect(rows).to_have_count(25)
    expect(rows.first).to_contain_text(re.compile("Ongoing.*stuck"))
    press(page, "Older")
    expect(rows.last).to_contain_text(re.compile("Over.*far-end.*30 s.*2 outages · 8 items cut off"))
    expect(page.locator("main img")).to_have_count(0)
    fits_a_phone(page)
    page.get_by_role("searchbox").fill("HOME3")
    expect(rows).to_have_text([re.compile("far-end")])
    page.get_by_role("searchbox").fill("")
    press(page, "Outages")
    press(page, "Ongoing only")
    expect(rows.locator(".name")).to_have_text(["stuck"])
    page.reload()
    rows.get_by_role("link", name="Incident").click()
    expect(page.locator("h1")).to_have_text(re.compile(r"Incident \d+: stuck"))
    page.goto(f"{record.url}/incident?id=<b>")
    expect(page.locator("h1")).to_have_text("There is no incident “<b>”")


@shares_a_record
def test_an_incident_with_its_break_and_timeline(browser, record):
    page = incident_page(browser, record, "feed")
    drawn = ["holdoff", "core", "feed", "far-end", *(f"home{n}" for n in range(1, 7)), "and 2 more"]
    expect(page.locator(".network .title")).to_have_text(drawn)
    expect(page.locator(".break title")).to_have_text(["The break: between feed and far-end"])
    homes = "home1, home2, home3, home4 and 4 more"
    expect(page.locator(".events li > span")).to_contain_text(
        ["Down far-end, feed", f"Cut off {homes}", "Up again far-end, feed", f"No longer cut off {homes}"]
    )
    expect(page.locator(".events time").first).to_have_attribute("datetime", iso(START + 20))
    # Their last sample stands for the first second of the cut.
    expect(page.locator("#cut-off .length")).to_have_text(["29 s"] * 8)
    fits_a_phone(page)
    page.locator(".network a", has_text="home2").click()
    expect(page.locator("h1")).to_have_text("home2")


@shares_a_record
def test_signing_in_and_acknowledging(browser, record):
    page = opened(browser, record.url)
    page.locator("#down").get_by_role("link", name="Incident").click()
    press(page, "Acknowledge")
    send(page, "Sign in", token="wrong")
    expect(page.locator(".refused")).to_have_text("The agent does not know this token.")
    send(page, "Sign in", token="secret")
    expect(page.get_by_role("dialog", name="Acknowledge")).to_be_visible()
    send(page, "Acknowledge", reason=MARKUP)
    expect(page.locator("#acknowledged")).to_contain_text("Acknowledged by night-shift")
    expect(page.locator("#acknowledged")).to_contain_text(MARKUP)
    assert incident_of(record, "stuck")["acknowledged"]["reason"] == MARKUP
    page.reload()
    press(page, "Sign out night-shift", "#bar")
    expect(page.get_by_role("button", name="Sign in")).to_be_visible()
    assert page.evaluate("sessionStorage.length") == 0
    assert not browser.cookies()


@shares_a_record
def test_a_noted_cause_reaches_the_contract_and_its_statement(browser, record):
    page = signed_in(opened(browser, f"{record.url}/contract?month=2026-01"))
    page.get_by_label("Contract").select_option(MARKUP)
    expect(page.locator("h1")).to_have_text(f"{MARKUP}, January 2026")
    expect(page.locator(".standing")).to_have_text("2 of 2 items missed the contract")
    expect(row(page, "home1").locator("[data-title=Credit]")).to_have_text("20 %")
    expect(row(page, "home1").locator("[data-title='Time lost']")).to_have_text("29 s")
    fits_a_phone(page)
    month = page.url
    page.locator("#losses").get_by_role("link", name="Incident").first.click()
    press(page, "Note the cause")
    root = f"{record.url}/api/v1/outages/{incident_of(record, 'feed')['root']['id']}"
    assert fetch(root, {"action": "spliced"}, TOKEN, "PATCH")[0] == 200
    page.get_by_label("Give the same cause to feed").check()
    send(page, "Save", cause="storm", users="40")
    expect(page.locator(".notes dd")).to_have_text(["storm", "40", "spliced", "storm"])
    page.goto(month)
    expect(page.locator(".standing")).to_have_text("All 2 items met the contract")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the statement").click()
    assert download.value.suggested_filename.endswith("-2026-01.html")
    assert "storm" in download.value.path().read_text()
    page.get_by_role("link", name="Month after").click()
    expect(page.locator("h1")).to_contain_text("February 2026")
    page.goto(f"{record.url}/contract?month=soon")
    expect(page.locator("main")).to_contain_text("'soon' is not a month")


@shares_a_record
def test_a_contract_that_is_chosen_while_another_is_worked_out_keeps_the_month(browser, record):
    page = browser.new_page()
    page.route("**/ui/contract?name=probes*", lambda unanswered: None)
    page.goto(f"{record.url}/contract?month=2026-01")
    page.get_by_label("Contract").select_option(MARKUP)
    expect(page).to_have_url(re.compile("name="))
    assert "month=2026-01" in page.url


@shares_a_record
def test_entering_ending_and_removing_maintenance(browser, record):
    page = signed_in(incident_page(browser, record, MARKUP))
    press(page, "Enter maintenance")
    send(page, "Enter maintenance", to="2025-12-31T10:00")
    expect(page.locator(".refused")).to_have_text("Refused: it ends before it starts")
    send(page, "Enter maintenance", to="2026-01-01T00:02:12", comment=MARKUP)
    expect(page.locator(".heading .badge")).to_have_text("Planned")
    assert record.item(MARKUP)["planned_down_seconds"] == 12
    press(page, "Remove")
    send(page, "Remove")
    expect(page.locator(".heading .badge")).to_have_text("Over")
    page.locator("h1 a").click()
    expect(page.locator("#figures")).to_be_visible()
    press(page, "Enter maintenance")
    send(page, "Enter maintenance", from_="2026-02-01T00:00")
    press(page, "End now")
    send(page, "End now")
    expect(page.locator("#entered li")).not_to_contain_text("in progress")
    (window,) = record.get("/api/v1/maintenance")["maintenance"]
    assert (window["items"], window["start"]) == ([MARKUP], "2026-02-01T00:00:00Z")


@shares_a_record
def test_correcting_and_withdrawing(browser, record):
    page = signed_in(incident_page(browser, record, "probe"))
    press(page, "Correct")
    send(page, "Correct", as_="up", reason=MARKUP)
    expect(page.locator(".heading .badge")).to_have_text("Struck")
    expect(page.locator("#entered")).to_contain_text(f"night-shift: {MARKUP}")
    assert [record.item("probe")[key] for key in ("down_seconds", "corrected_seconds")] == [0, 15]
    press(page, "Withdraw")
    send(page, "Withdraw", reason="wrong link")
    expect(page.locator(".heading .badge")).to_have_text("Over")
    assert record.item("probe")["down_seconds"] == 15
    page.locator("h1 a").click()
    press(page, "Correct the record")
    send(page, "Correct", from_="2026-01-01T00:05", to="2026-01-01T00:05:07", as_="down", reason="their log")
    expect(page.locator("#outages .length")).to_have_text(["7 s", "15 s"])


@shares_a_record
def test_another_origin_can_change_nothing(launched, record):
    before = record.get("/api/v1/changes")
    with launched.new_context() as context, ThreadingHTTPServer(("127.0.0.1", 0), OtherSite) as other:
        Thread(target=other.serve_forever, daemon=True).start()
        page = signed_in(opened(context, record.url))
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        other.shutdown()
        attempts = """async (url) => {
            const body = JSON.stringify({ items: ["*"], duration: "1h" });
            await fetch(url, { method: "POST", body, mode: "no-cors", credentials: "include" });
            const headers = { Authorization: "Bearer secret" };
            return fetch(url, { method: "POST", body, headers }).then(() => "sent", () => "stopped");
        }"""
        assert page.evaluate(attempts, f"{record.url}/api/v1/maintenance") == "stopped"
        page.set_content(f'<iframe src="{record.url}/item?name=probe"></iframe>')
        framed = page.frame_locator("iframe")
        expect(framed.locator("h1")).to_have_text("probe")
        expect(framed.locator("[data-action]")).to_have_count(0)
    elsewhere = TOKEN | {"Origin": "http://other.example"}
    assert fetch(f"{record.url}/ui/sign-in", {}, elsewhere)[0] == 403
    assert record.get("/api/v1/changes") == before


class OtherSite(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
