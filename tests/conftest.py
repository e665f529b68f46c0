import gc
import json
import os
from dataclasses import dataclass

import pytest
import uvloop
from hypothesis import HealthCheck, settings

from agent.cli import main
from tests.rig import Rig

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs `holdoff ARGUMENTS` in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Result(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"a skipped test fails CI: {report.longrepr[-1]}"
    return report


@pytest.fixture
def rig(tmp_path):
    """Makes a `tests.rig.Rig` from items and settings."""
    made = []

    def make(*items, **settings):
        made.append(Rig(tmp_path, *items, **settings))
        return made[-1]

    yield make
    for each in made:
        each.crash()


def pytest_collection_finish():
    """Shortens the collector's pauses, in which the threads that play senders and devices stand still."""
    gc.collect()
    gc.freeze()


def pytest_make_parametrize_id(val, argname):
    """Workers must agree on the tests' names, and an archive's bytes hold the time at which it was made."""
    return argname if isinstance(val, bytes) or (isinstance(val, str) and len(val) > 80) else None


def pytest_asyncio_loop_factories():
    """The daemon's loop, which treats sockets with errors differently from asyncio's."""
    return {"uvloop": uvloop.new_event_loop}
