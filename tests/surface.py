"""Lists what programs can rely on, one fact a line, by asking the command, a running agent and the library.

Run as a script, it prints the list; test_released_surface.py says when to do that.
"""

import inspect
import io
import json
import re
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import entry_points
from importlib.resources import files
from pathlib import Path

import yaml

import dependability
from agent.demo.device import Interface, SimulatedDevice
from tests.alert_servers import Recorder
from tests.mqtt_servers import PAYLOADS, Mosquitto, Player
from tests.processes import Agent, fetch, free_port, wait_for

EXAMPLES = Path(__file__).parent.parent / "deploy/examples"
TOKEN = {"Authorization": "Bearer t0ken"}
CALCULATIONS = [
    "fit --up 12d,20d,15d,26d,32d,17d,16d,31d,22d,19d --running 40d,40d",
    "mission --task 8h --mtbf 30d --mttr 2h",
    "parallel --element 10000s,50s --element 10000s,50s",
    "mk --m 3 --k 5 --f 0.01 --period 1s",
    "periodic two-level --high 0.02/h --low 0.001/h --share 25% --period 24h",
    "periodic sinusoid --mean 2/y --amplitude 1/y --period 1y",
    "periodic profile --step 8h,1/y --step 16h,6/y",
    "periodic temperature --rate 10FPMH --reference 25C --activation-energy 0.7eV --step 8h,55C",
]
PAST = {
    "parent": ("." * 200 + "X" * 12) * 4 + "." * 40,
    "spare": ("." * 190 + "X" * 12) * 4 + "." * 80,
    "shaky": ("." * 73 + "X") * 11 + "." * 74,
}
PRESENT = {"parent": ".X", "spare": ".", "child": ".", "shaky": ".XX.", "flappy": ".XX..XX..X", "warm": "w"}
ALERTS = {
    ("HoldoffItemDown", "parent"),
    ("HoldoffItemDown", "switch"),
    ("HoldoffItemDown", "chain"),
    ("HoldoffItemFlapping", "flappy"),
    ("HoldoffMkViolated", "shaky"),
    ("HoldoffParameterWarning", "warm"),
    ("HoldoffUnobserved", "unheard"),
    ("HoldoffUnobserved", None),
}


def holdoff(*arguments):
    """The command's output. It runs in this process, which spares each call the imports."""
    (script,) = entry_points(group="console_scripts", name="holdoff")
    out, err, status = io.TextIOWrapper(io.BytesIO(), write_through=True), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            script.load()(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
    assert not status, f"holdoff {arguments}: {err.getvalue()}"
    return out.buffer.getvalue().decode()


def keys(value, path):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from keys(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from keys(inner, f"{path}[]")


def printed(name, *arguments):
    return keys(json.loads(holdoff(*name.split(), *arguments, "--json")), f"json holdoff {name}: ")


def commands(*words):
    text, name = holdoff(*words, "--help"), " ".join(["command holdoff", *words])
    yield name
    sections = dict(re.findall(r"(?m)^(\w+):\n((?:  .*\n)+)", text))
    entries = {title: re.findall(r"(?m)^  (\S.*?)(?:  |$)", body) for title, body in sections.items()}
    for position, argument in enumerate(entries.get("Arguments", ()), 1):
        yield f"{name}: argument {position} {argument.split()[0].strip('[].')}"
    for option in entries["Options"]:
        flags = re.findall(r"(?:^|[ /])(--?\w[\w-]*)", option)
        yield from (f"{name}: {flag}" for flag in flags)
        for choices in re.findall(r"[\[<](\S+\|\S+)[\]>]", option):
            yield from (f"{name}: {flags[-1]} {choice}" for choice in choices.split("|"))
    for command in entries.get("Commands", ()):
        yield from commands(*words, command)


def configuration_keys():
    schema = json.loads(holdoff("check", "--schema"))

    def walk(node, path, within):
        if not isinstance(node, dict):
            return
        if (name := node.get("$ref", "").rpartition("/")[2]) and name not in within:
            yield from walk(schema["$defs"][name], path, {*within, name})
        for choice in [*node.get("enum", ()), *([node["const"]] if "const" in node else ())]:
            yield f"{path} = {choice}"
        for key, inner in node.get("properties", {}).items():
            yield f"{path}.{key}"
            yield from walk(inner, f"{path}.{key}", within)
        for inner in (node.get("additionalProperties"), *node.get("patternProperties", {}).values()):
            yield from walk(inner, f"{path}.*", within)
        yield from walk(node.get("items"), f"{path}[]", within)
        for inner in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
            yield from walk(inner, path, within)

    return walk(schema, "key ", set())


def profiles():
    """No command lists them, so they are read from the package."""
    for path in Path(files("agent")).glob("**/profiles/*.yaml"):
        profile = yaml.safe_load(path.read_text())
        yield f"profile {path.stem}"
        yield from (f"profile {path.stem}: {name}" for name in profile.get("parameters", ()))


def library():
    for name in dependability.__all__:
        yield f"library {name}"
        value = getattr(dependability, name)
        if inspect.isclass(value):
            yield from (f"library {name}.{member}" for member in vars(value) if not member.startswith("_"))
        if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
            continue
        for position, each in enumerate(inspect.signature(value).parameters.values(), 1):
            yield f"library {name}: takes {each.name}"
            if each.kind is not each.KEYWORD_ONLY:
                yield f"library {name}: takes {each.name} in place {position}"
            if each.default is not each.empty:
                yield f"library {name}: does without {each.name}"


def report(ledger):
    yield from keys(
        json.loads(holdoff("report", "--ledger", ledger, "--objective", "99.9%", "--format", "json")),
        "json holdoff report: ",
    )


def offline_answers(folder):
    for calculation in CALCULATIONS:
        name, _, flags = calculation.partition(" --")
        yield from printed(f"calc {name}", *f"--{flags}".split())
    yield from printed("predict", EXAMPLES / "models/campus.yaml")
    ledger, period = folder / "imported.db", ["--from", "2025-01-01", "--to", "2025-07-01"]
    yield from printed(
        "import", EXAMPLES / "failure-log.csv", "--ledger", ledger, *period, "--timezone", "UTC"
    )
    yield from report(ledger)


def link(name, broker="plant", **more):
    mqtt = {"broker": broker, "topic": f"links/{name}/perf", "timestamp": "ts"}
    return {"name": name, "mqtt": mqtt, "parameters": {"flr": {"bad_above": 0.5, "warn_above": 0.1}}, **more}


def plant(broker, switch, hook):
    """Gives rise to every alert and every metric."""
    quick = {"down_after": "2s", "up_after": "2s"}
    ports = {"name": "port-{interface}", "snmp": {"device": "switch", "interface": "*"}, "profile": "link"}
    return {
        "brokers": {"plant": {"url": broker.url}, "away": {"url": f"mqtt://127.0.0.1:{free_port()}"}},
        "devices": {"switch": switch.settings},
        "web": {"token": "t0ken"},
        "alerts": {
            "webhooks": hook.url,
            "flapping": {"failures": 2, "within": "1m", "calm": "1m"},
            "warning": "1s",
            "unobserved": "5s",
        },
        "items": [
            link("parent", objective="99%", labels={"site": "north"}, **quick),
            link("spare"),
            link("child", depends_on=["parent"]),
            link("shaky", mk={"m": 59, "k": 60}),
            link("flappy", **quick),
            link("warm"),
            link("unheard"),
            link("far", "away"),
            ports | quick,
        ],
        "systems": [
            {"name": "pair", "parallel": ["parent", "spare"]},
            {"name": "chain", "series": ["parent", "spare"], **quick},
        ],
    }


def replayed_past(agent):
    """Figures and predictions need outages that have ended."""
    start, trace = int(time.time()) - 7200, agent.ledger.with_name("past.csv")
    rows = [
        f"{start + second},{name},{int(mark == 'X')}\n"
        for second, marks in enumerate(zip(*PAST.values(), strict=True))
        for name, mark in zip(PAST, marks, strict=True)
    ]
    trace.write_text("".join(["time,item,flr\n", *rows]))
    yield from printed("replay", trace, "--config", agent.config_path, "--ledger", agent.ledger)
    yield from report(agent.ledger)
    yield from printed("check", agent.config_path)
    yield from printed("calc fit", "--ledger", agent.ledger, "--item", "parent")
    mission = ["--task", "1m", "--within", "2m", "--idle", "20s"]
    yield from printed("calc mission", *mission, "--ledger", agent.ledger, "--item", "parent")


def api_answers(agent):
    def ask(method, route, body=None, query="", **values):
        status, text = fetch(agent.url + route.format(**values) + query, body, TOKEN, method)
        if status < 300:
            yield f"route {method} {route}: {status}"
            yield from (f"route {method} {route}?{name}" for name in re.findall(r"[?&](\w+)=", query))
        if text.startswith("{"):
            yield from keys(json.loads(text), f"json {method} {route}: ")

    window = {"items": ["far"], "duration": "1h"}
    yield from ask("POST", "/api/v1/maintenance", window)
    yield from ask("GET", "/api/v1/maintenance", query="?from=0")
    wait_for(lambda: agent.metric("holdoff_in_maintenance"), what="the maintenance")
    for sample in agent.samples():
        if sample.name.startswith("holdoff_"):
            yield f"metric {sample.name}"
            yield from (f"metric {sample.name}: {label}" for label in sample.labels)
    yield from ask("POST", "/api/v1/maintenance/{id}/end", {}, id=1)
    fetch(f"{agent.url}/api/v1/maintenance", window, TOKEN)
    yield from ask("DELETE", "/api/v1/maintenance/{id}", id=2)
    yield from ask("PATCH", "/api/v1/outages/{id}", {"cause": "rain"}, id=1)
    for outage in agent.get("/api/v1/outages")["outages"]:
        yield from ask("GET", "/api/v1/outages/{id}", id=outage["id"])
    yield from ask("GET", "/api/v1/outages/{id}", id=999)
    filters = "?item=*&label=site=north"
    yield from ask("GET", "/api/v1/items", query=f"{filters}&window=24h&outages=1")
    yield from ask(
        "GET", "/api/v1/outages", query=f"{filters}&from=0&to=4000000000&ongoing=true&limit=9&before=99"
    )
    for name in ("parent", "shaky", "pair"):
        yield from ask("GET", "/api/v1/items/{name}", query="?window=24h&outages=1", name=name)
    for route in ("/api/v1/items", "/api/v1/outages", "/api/v1/alerts", "/api/v1/status"):
        yield from ask("GET", route)
    for route in ("/metrics", "/-/healthy", "/-/ready", "/", "/item"):
        yield from ask("GET", route)


def console_answers(agent):
    ledger = ["--ledger", agent.ledger]
    yield from printed("status", "--url", agent.url)
    yield from printed("outages", "--url", agent.url)
    yield from printed("outages", "--id", 1, *ledger)
    yield from printed("annotate", 1, "--cause", "wind", *ledger)
    for ending in ("end", "remove"):
        yield from printed("maintenance add", "far", "--duration", "1h", *ledger)
        yield from printed("maintenance list", *ledger)
        latest = json.loads(holdoff("maintenance", "list", *ledger, "--json"))["maintenance"][-1]
        yield from printed(f"maintenance {ending}", latest["id"], *ledger)


def live_check(folder, broker):
    path = folder / "live.yaml"
    path.write_text(json.dumps({"brokers": {"plant": {"url": broker.url}}, "items": [link("spare")]}))
    return printed("check", path, "--live")


def alerts(hook):
    for event in hook.bodies:
        yield from keys(event, "json webhook: ")
        name = f"alert {event['alertname']} of scope {event['annotations']['scope']}"
        yield from (f"{name}: label {label}" for label in event["labels"])
        yield from (f"{name}: annotation {annotation}" for annotation in event["annotations"])


def collect(folder):
    with (
        Mosquitto(folder) as broker,
        Recorder() as hook,
        SimulatedDevice([Interface("eth0"), Interface("eth1")]) as switch,
        Player(broker, PRESENT, payloads=PAYLOADS | {"w": {"flr": 0.2}}) as player,
    ):
        agent = Agent(folder / "agent", plant(broker, switch, hook))
        facts = set(replayed_past(agent))
        with agent:
            heard = [*PRESENT, "port-eth0", "port-eth1"]
            wait_for(lambda: all(agent.item(name).get("verdict") == "good" for name in heard), what="values")
            player.play()
            switch.silent = True
            # These fill the ten good seconds that an (m,k) alert waits for.
            facts.update(commands(), configuration_keys(), profiles(), library())
            facts.update(offline_answers(folder), live_check(folder, broker))
            player.send("links/spare/perf", "{")
            wait_for(
                lambda: {(each["alertname"], each["item"]) for each in hook.bodies} >= ALERTS, what="alerts"
            )
            wait_for(lambda: agent.metric("holdoff_mk_predicted_mttf_seconds"), what="the (m,k) prediction")
            facts.update(api_answers(agent), console_answers(agent))
            holdoff(
                "maintenance",
                "add",
                "parent",
                "--from",
                "2020-01-01T00:00Z",
                "--to",
                "2200-01-01T00:00Z",
                "--ledger",
                agent.ledger,
            )
            wait_for(
                lambda: "resolved" in hook.statuses(item="parent", alertname="HoldoffItemDown"),
                what="a resolution",
            )
        return facts | set(alerts(hook))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*sorted(collect(Path(scratch))), sep="\n")
