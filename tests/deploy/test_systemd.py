import shlex
import subprocess
from pathlib import Path

import pytest

from tests.processes import HOLDOFF
from tests.servers import need

UNITS = sorted((Path(__file__).parents[2] / "deploy" / "systemd").glob("*.service"))


@pytest.fixture(params=UNITS, ids=lambda unit: unit.stem)
def analyze(tmp_path, request):
    """Runs systemd-analyze on the unit, with the command where it is installed here."""
    unit = tmp_path / request.param.name
    unit.write_text(request.param.read_text().replace("/opt/holdoff/bin/holdoff", shlex.quote(HOLDOFF)))
    return lambda *arguments: subprocess.run(
        [need("systemd-analyze"), *arguments, unit], capture_output=True, text=True
    )


def test_systemd_has_no_complaint(analyze):
    run = analyze("verify")
    # A misspelt key is only a warning, and the machine's own units may cause others.
    assert (run.returncode, [line for line in run.stderr.splitlines() if "holdoff" in line]) == (0, [])


def test_exposure_is_at_most_2_of_10(analyze):
    run = analyze("security", "--offline=true", "--threshold=20")
    assert run.returncode == 0, run.stdout + run.stderr
