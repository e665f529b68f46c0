"""An agent that loses time: frozen, or with its clock stepped, while one link of several is down."""

import time
from signal import SIGCONT, SIGSTOP
from typing import NamedTuple

from tests.agent.daemon.plant import ONCE, QUICK, Plant, link, port
from tests.processes import wait_for

HOUR = 3600
SOUND = ("steady", "switch")


class Gap(NamedTuple):
    unseen: int
    """Seconds that the fault took from the agent; a busy machine can prolong a freeze."""
    unmonitored: int
    """Seconds that it has as unmonitored for a sound link."""


def _judged_until(agent):
    return agent.scrape().get("holdoff_judged_timestamp_seconds", 0)


def _freeze(agent, seconds):
    """Each of these returns the span, by the agent's clock, that it cannot have seen."""
    agent.signal(SIGSTOP)
    start = time.time()
    time.sleep(seconds)
    end = time.time()
    agent.signal(SIGCONT)
    return start, end


def _step_forward(agent, _):
    before = time.time()
    agent.step_clock(HOUR)
    return time.time(), before + HOUR


def _step_back(agent, seconds):
    agent.step_clock(-seconds)
    wait_for(lambda: agent.metric("holdoff_monitored") == 0, what="every item to show as unmonitored")
    wait_for(lambda: "the clock is behind the ledger" in agent.log, what="the line that says why")
    waiting_at = _judged_until(agent)
    time.sleep(1.5)
    # It may go on only once its clock has caught up.
    assert _judged_until(agent) == waiting_at or time.time() - seconds > waiting_at
    return waiting_at, waiting_at


FAULTS = {"frozen": _freeze, "forward": _step_forward, "back": _step_back}


def interrupt(folder, seconds):
    """Three agents side by side. Returns the finished future of each one's Gap, by fault."""
    pictures = {"steady": ".", "stamped": "."} | dict.fromkeys(FAULTS, "X")
    with Plant(folder, pictures, ["switch"]) as plant:

        def live_through(fault):
            items = [link("steady", stamped=False), link("stamped"), port("switch")]
            agent = plant.agent(fault, [*items, link(fault, stamped=False, **QUICK)], rigged=True).start()
            agent.wait_until(**dict.fromkeys([*SOUND, "stamped"], "up"), **{fault: "down"})
            before = agent.scrape()
            start, end = map(int, FAULTS[fault](agent, seconds))
            wait_for(lambda: _judged_until(agent) > end, seconds + 45, every=0.5)
            assert agent.states()[fault] == "down"
            plant.play({fault: "."})
            agent.wait_until_all_up()
            wait_for(lambda: agent.metric("holdoff_monitored") == len(items) + 1, every=0.5)
            after = agent.scrape()
            assert agent.stop() == 0

            assert all(after[name] >= value for name, value in before.items() if "_total{" in name)
            assert agent.told() == {fault: ONCE}
            (outage,) = agent.outages()
            # The last sample before the gap stands for two seconds.
            unseen = range(start + 2, end)
            assert outage.down_seconds == agent.kinds(fault).count("down")
            assert outage.start < start <= end < outage.end
            for name in (*SOUND, fault):
                assert agent.kinds(name, unseen.start, unseen.stop) == ["unmonitored"] * len(unseen), name
            assert "level=error" not in agent.log
            return Gap(end - start, agent.kinds("steady", start - 2).count("unmonitored"))

        return plant.side_by_side(live_through, FAULTS)
