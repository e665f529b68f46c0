"""What can be checked of the image and the stack without a container engine."""

import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import yaml

from tests.prometheus_server import promtool

ROOT = Path(__file__).parents[2]
STACK = ROOT / "deploy" / "compose"
SERVICES = yaml.safe_load((STACK / "compose.yaml").read_text())["services"]
INSTRUCTIONS = [line.split() for line in (ROOT / "deploy" / "Dockerfile").read_text().splitlines() if line]


def mounted(root):
    """`root`, filled with what the containers would see of the repository."""
    for volume in (volume for service in SERVICES.values() for volume in service["volumes"]):
        source, target, *_ = volume.split(":")
        if source.startswith("."):
            copy = root / target.lstrip("/")
            copy.parent.mkdir(parents=True, exist_ok=True)
            (shutil.copytree if (STACK / source).is_dir() else shutil.copy)(STACK / source, copy)
    return root


def test_the_image_is_built_from_all_that_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    copies = [words for words in INSTRUCTIONS if words[0] == "COPY" and not words[1].startswith("--from")]
    copied = {source for words in copies for source in words[1:-1]}
    let_in = {line[1:] for line in (ROOT / ".dockerignore").read_text().split() if line.startswith("!")}
    assert copied == let_in == {"pyproject.toml", project["project"]["readme"], *packages}


def test_the_image_runs_without_root_and_may_ping():
    user, group = [words[1] for words in INSTRUCTIONS if words[0] == "USER"][-1].split(":")
    lowest, highest = SERVICES["holdoff"]["sysctls"]["net.ipv4.ping_group_range"].split()
    assert int(user) > 0
    assert 0 < int(lowest) <= int(group) <= int(highest)


def test_the_stack_fits_the_compose_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    run = subprocess.run([*command, STACK / "compose.yaml"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def test_ports_are_published_on_loopback_only():
    assert {port.split(":")[0] for service in SERVICES.values() for port in service["ports"]} == {"127.0.0.1"}


def test_each_service_finds_its_files(tmp_path):
    root = mounted(tmp_path)
    assert "2 rule files found" in promtool("check", "config", root / "etc/prometheus/prometheus.yml")
    assert (root / "etc/holdoff/holdoff.yaml").is_file()
    assert (root / "etc/alertmanager/alertmanager.yml").is_file()
    provisioning = yaml.safe_load((root / "etc/grafana/provisioning/dashboards/holdoff.yml").read_text())
    folder = root / provisioning["providers"][0]["options"]["path"].lstrip("/")
    assert {path.name for path in folder.iterdir()} == {"holdoff-fleet.json", "holdoff-item.json"}


def test_the_services_find_each_other():
    agent = yaml.safe_load((STACK / "holdoff" / "holdoff.yaml").read_text())
    prometheus = yaml.safe_load((STACK / "prometheus.yml").read_text())
    urls = [
        agent["brokers"]["stack"]["url"],
        *agent["alerts"]["alertmanager"],
        SERVICES["grafana"]["environment"]["PROMETHEUS_URL"],
    ]
    groups = [*prometheus["scrape_configs"], *prometheus["alerting"]["alertmanagers"]]
    targets = {target for group in groups for target in group["static_configs"][0]["targets"]}
    offered = {f"{name}:{service['ports'][0].split(':')[-1]}" for name, service in SERVICES.items()}
    assert targets | {urlsplit(url).netloc for url in urls} == offered - {"grafana:3000"}
    assert agent["listen"] == "0.0.0.0:10563"
