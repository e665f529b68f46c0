import pytest

from tests.installed.debian import run
from tests.networks import two_hosts


@pytest.fixture(scope="module")
def network():
    """The test, its servers and what it boots are all on the near host, with no way out."""
    with two_hosts() as hosts:
        yield hosts


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("installed")
    yield path
    run("rm", "-rf", "--one-file-system", path)
