"""The tick loop on a fake clock: nothing of a transition shows before its commit, and all of it after."""

import asyncio
import logging

import pytest

from agent.daemon.tasks import cancel
from agent.daemon.tick_loop import TickLoop
from detectors.verdicts import DOWN
from ledger.stored import load
from tests.rig import item


@pytest.fixture
def failing(rig, caplog):
    """Makes a watch over so many items, all of which go down at its next tick."""
    caplog.set_level(logging.INFO, "holdoff")
    made = []

    def make(count):
        agent = rig(item("radio-{id}", down_after="1s"))
        made.append(watch := TickLoop(agent.config, agent.db, load(agent.db), clock=agent.clock))
        for number in range(count):
            watch.live.intake.found(watch.live.templates[0], {"id": str(number)}).sample(0, 1.0)
        agent.now += 1 + agent.config.settings.lateness
        return watch, agent.db

    yield make
    for watch in made:
        watch.commits.close()


def told(watch, db, caplog):
    return {
        "stored": db.execute("SELECT count(*) FROM outages").fetchone()[0],
        "shown": (watch.snapshot.state == DOWN).sum(),
        "logged": caplog.messages.count("down"),
        "alerted": len(watch.alerting.outbox.firing()),
    }


async def test_a_transition_waits_for_its_commit_also_through_later_ticks(failing, caplog):
    watch, db = failing(1)
    await watch.tick()
    await watch.tick()
    assert set(told(watch, db, caplog).values()) == {0}
    await watch.commits.commit()
    assert set(told(watch, db, caplog).values()) == {1}


async def test_a_stop_in_the_middle_of_a_mass_failure_leaves_nothing_untold(failing, caplog):
    watch, db = failing(2500)
    running = asyncio.create_task(watch.run(lambda: None))
    while not watch.alerting.last_event:
        await asyncio.sleep(0)
    assert watch.alerting.last_event < 2500
    await cancel([running])
    await watch.settle()
    assert set(told(watch, db, caplog).values()) == {2500}
