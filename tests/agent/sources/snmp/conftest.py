import asyncio
from contextlib import closing, contextmanager

import pytest

from agent.sources.snmp.client import Client
from agent.sources.snmp.keys import Device


@pytest.fixture
def connect():
    """`with connect(keys) as client`, inside a running loop."""

    @contextmanager
    def connected(keys):
        with closing(Client(Device.model_validate(keys))) as client:
            yield client

    return connected


@pytest.fixture
def side_by_side(tmp_path):
    """Runs scenarios that wait on real seconds all at once, each with a folder of its own."""

    async def run(*scenarios):
        async with asyncio.TaskGroup() as group:
            for scenario in scenarios:
                (folder := tmp_path / scenario.__name__).mkdir()
                group.create_task(scenario(folder))

    return run
