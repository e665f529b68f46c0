import pytest

from tests.rig import Rig


@pytest.fixture
def rig(tmp_path):
    rigs = []

    def make(*items, **settings):
        rigs.append(Rig(tmp_path, *items, **settings))
        return rigs[-1]

    yield make
    for each in rigs:
        each.crash()
