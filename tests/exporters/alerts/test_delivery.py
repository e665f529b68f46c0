import threading

from agent.daemon.receivers import destinations
from agent.loading import Settings
from tests.alert_servers import Recorder
from tests.exporters.alerts.examples import alert, announce, delivery_for, empty_outbox, running, until


def reload(delivery, *webhooks):
    delivery.configure(destinations(Settings.model_validate({"alerts": {"webhooks": webhooks}})))


async def test_a_reload_keeps_mends_adds_and_removes_receivers():
    entered, go, dead = [], threading.Event(), Recorder()

    def slowly(body):
        entered.append(body["item"])
        return go.wait(45) and 200

    with Recorder(slowly) as kept, Recorder() as mended, Recorder() as added:
        outbox, same = empty_outbox(), {"name": "kept", "url": kept.url, "timeout": "1m"}
        delivery = delivery_for(outbox, {"webhooks": [same, {"name": "mended", "url": dead.url}, dead.url]})
        async with running(delivery):
            announce(outbox, alert("a"), alert("b"), alert("b", end=2**31))
            await until(lambda: entered and delivery.results["mended", "failed"])
            reload(delivery, same, {"name": "mended", "url": mended.url}, {"name": "added", "url": added.url})
            await until(lambda: len(mended.bodies) == 3)
            go.set()
            await until(lambda: delivery.backlogs() == {"kept": 0, "mended": 0, "added": 0})
    assert entered == [body["item"] for body in mended.bodies] == ["a", "b", "b"]
    assert [body["item"] for body in added.bodies] == ["a"]
    assert ({name for name, _ in delivery.results}, outbox.oldest) == ({"kept", "mended", "added"}, 4)


async def test_a_stop_does_not_wait_for_a_receiver_that_is_away():
    with Recorder() as present:
        outbox = empty_outbox()
        webhooks = [{"name": "present", "url": present.url}, {"name": "away", "url": Recorder().url}]
        delivery = delivery_for(outbox, {"webhooks": webhooks})
        async with running(delivery):
            announce(outbox, *map(alert, "ab"))
            await delivery.drain(3600)
    assert delivery.backlogs() == {"present": 0, "away": 2}
