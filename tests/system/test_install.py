"""Installs holdoff outside the checkout, beside only the libraries that it declares."""

import subprocess
import sys
import sysconfig
import venv
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from agent.demo.device import Interface, SimulatedDevice
from tests.demo_process import Demo
from tests.processes import Agent, fetch, wait_for
from tests.servers import need

CHECKOUT = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder / "dist", CHECKOUT)
    return next(folder.glob("dist/*.whl"))


def git_url(folder):
    """A repository of the files as they are now, committed or not."""
    repository = folder / "repository.git"
    run(need("git"), "init", "--bare", repository)
    git = ["git", f"--git-dir={repository}", f"--work-tree={CHECKOUT}"]
    run(*git, "add", ".", cwd=CHECKOUT)
    run(
        *git,
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
        "commit",
        "--no-gpg-sign",
        "-m",
        "All",
    )
    return f"git+{repository.as_uri()}"


def link_requirements(distribution, site, extras=()):
    """Links them from this environment, which spares the network and half a minute of unpacking."""
    for requirement in map(Requirement, distribution.requires or ()):
        marker = requirement.marker
        if marker and not any(marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            continue
        needed = metadata.distribution(requirement.name)
        tops = {file.parts[0] for file in needed.files} - {"..", "__pycache__"}
        if new := [top for top in tops if not (site / top).exists()]:
            for top in new:
                (site / top).symlink_to(needed.locate_file(top))
            link_requirements(needed, site, requirement.extras)


def install(source, home):
    """Returns the installed command."""
    venv.create(home, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
    offline = ["--no-deps", "--no-index", "--no-compile"]
    if str(source).startswith("git+"):
        run(
            *pip, "wheel", *offline[:2], "--no-build-isolation", "--no-cache-dir", "--wheel-dir", home, source
        )
        source = next(home.glob("*.whl"))
    run(*pip, "--python", home / "bin/python", "install", *offline, source)
    link_requirements(next(metadata.distributions(name="holdoff", path=[str(site)])), site)
    found = run(home / "bin/python", "-c", "import agent; print(agent.__file__)", cwd=home)
    assert found.startswith(str(site))
    return home / "bin/holdoff"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_demo_and_run_work_when_installed(source, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    holdoff = install(source(tmp_path), tmp_path / "environment")
    item = {"name": "port", "snmp": {"device": "switch", "interface": "eth0"}, "profile": "ethernet"}
    with SimulatedDevice([Interface("eth0")]) as device:
        config = {"devices": {"switch": device.settings}, "items": [item]}
        agent = Agent(tmp_path / "run", config, holdoff=[holdoff], cwd=tmp_path)
        with agent, Demo(tmp_path / "demo", holdoff) as demo:
            wait_for(lambda: agent.item("port").get("state") == "up")
            wait_for(
                lambda: demo.item("radio-mill").get("state") == demo.item("internet").get("state") == "up"
            )
            for file in (CHECKOUT / "exporters/status/static").iterdir():
                assert fetch(f"{demo.url}/static/{file.name}") == (200, file.read_text())
            assert "overview.js" in fetch(demo.url)[1]
            assert (agent.stop(), demo.stop()) == (0, 0)
