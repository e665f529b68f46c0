"""What a release offered to programs may be added to, and is never lost.

Each file in released/ lists the facts that `tests.surface` found in one release, and is never edited. To add
a release, teach `tests.surface` to reach its new answers, routes, metrics and alerts (it finds commands,
keys, profiles and functions by itself), and run this on the released commit:

    .venv/bin/python -m tests.surface > tests/released/COMMIT.txt
"""

from pathlib import Path

import pytest

from tests.surface import collect

RECORDS = sorted(Path(__file__).with_name("released").glob("*.txt"))
RELEASED = {fact for record in RECORDS for fact in record.read_text().splitlines()}
KINDS = ["alert", "command", "json", "key", "library", "metric", "profile", "route"]

pytestmark = pytest.mark.xdist_group("released-surface")


@pytest.fixture(scope="module")
def offered(tmp_path_factory):
    return collect(tmp_path_factory.mktemp("surface"))


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_released_is_lost(offered, kind):
    lost = sorted(fact for fact in RELEASED - offered if fact.startswith(f"{kind} "))
    assert not lost, "\n".join(["released, and no longer there:", *lost])


def test_the_records_hold_every_kind_and_no_other():
    assert sorted({fact.split()[0] for fact in RELEASED}) == KINDS
