import ast
import asyncio
import subprocess
import sys
from pathlib import Path

import pytest

import agent
from agent.config.specs import Binding
from agent.daemon.sources import Sources
from agent.engine.intake import Intake
from agent.loading import load_config
from agent.sources.protocol import Protocol
from agent.sources.table import PROTOCOLS
from ledger.errors import InputError

ROOT = Path(agent.__file__).parent.parent


class DialBinding(Binding):
    protocol = "dial"

    reads: float

    def host_in(self, settings):
        return "127.0.0.1"

    @property
    def place(self):
        return "from the dial"


class DialSource:
    def __init__(self, _, channel):
        self.channel = channel

    def watch(self, feeds, templates):
        self.feeds = feeds

    async def run(self):
        self.channel.up()
        for feed in self.feeds:
            feed.sample(0, feed.spec.binding.reads)
        await asyncio.Event().wait()


async def test_a_protocol_needs_only_its_entry_in_the_table(tmp_path, monkeypatch):
    (tmp_path / "needle.yaml").write_text("parameters: {level: {bad_above: 5}}")
    dial = Protocol(binding=DialBinding, profiles=tmp_path, default_profile="needle", build=DialSource)
    monkeypatch.setitem(PROTOCOLS, "dial", dial)
    path = tmp_path / "holdoff.yml"
    path.write_text("items: [{name: a, profile: needle}]")
    with pytest.raises(InputError, match=r"`ping`, .* or `dial`"):
        load_config(path)

    path.write_text("items: [{name: a, dial: {reads: 7}}]")
    config = load_config(path)
    intake = Intake(lambda: 100.0, 2, 100, config.endpoint_kinds)
    intake.add(config.specs[0])
    sources = Sources(intake)
    sources.watch(config.settings, [])
    await asyncio.sleep(0)
    await sources.stop()
    assert intake.close(100)[0][:, 1].tolist() == [7]
    assert [each[:3] for each in intake.health()] == [("dial", "dial", True)]


def compared_texts(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Compare | ast.MatchValue):
            yield from (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
        elif isinstance(node, ast.Dict):
            yield from (key.value for key in node.keys if isinstance(key, ast.Constant))


@pytest.mark.parametrize("source", ['a == "ping"', 'a in ("ping", "b")', '{"ping": 1}[a]'])
def test_a_comparison_is_noticed(source):
    assert "ping" in compared_texts(source)


def test_no_protocol_is_told_by_its_name_outside_its_package():
    paths = [path for package in ("agent", "exporters", "ledger") for path in (ROOT / package).rglob("*.py")]
    found = [
        (path, text)
        for path in paths
        for text in compared_texts(path.read_text())
        if text in PROTOCOLS and not path.is_relative_to(ROOT / "agent" / "sources" / text)
    ]
    assert found == []


def test_the_keys_load_no_source_and_no_protocol_library():
    code = "import sys, agent.loading; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    sources = {f"agent.sources.{name}.source" for name in PROTOCOLS}
    assert not {"aiomqtt", "pysnmp", "jinja2", *sources}.intersection(loaded)
