"""The installed command, and a device that leaves some OIDs unanswered before it dies."""

from agent.demo.device import SimulatedDevice
from tests.processes import Agent, wait_for
from tests.snmp_servers import PLAYPEN, Relay, dropping

OIDS = {name: f"{PLAYPEN}.{number}" for number, name in enumerate(["stuck", "strict", "well", "well-too"])}


def test_a_silent_item_has_its_own_alert_and_the_devices_death_another(tmp_path):
    items = [
        {"name": name, "snmp": {"device": "d"}, "parameters": {"x": {"oid": oid, "bad_below": 0}}}
        | ({"on_silence": "bad"} if name == "strict" else {})
        for name, oid in OIDS.items()
    ]

    def firing():
        return {
            (each["labels"]["alertname"], each["labels"].get("item"))
            for each in agent.get("/api/v1/alerts")["alerts"]
        }

    with SimulatedDevice(values=dict.fromkeys(OIDS.values(), 1)) as device, Relay(device.port) as relay:
        devices = {"d": device.settings | {"port": relay.port, "timeout": "1s"}}
        with Agent(tmp_path, {"devices": devices, "items": items, "alerts": {"unobserved": "8s"}}) as agent:
            wait_for(lambda: all(agent.item(name).get("state") == "up" for name in OIDS))
            relay.alter = dropping(OIDS["stuck"], OIDS["strict"])
            own = {("HoldoffUnobserved", "stuck"), ("HoldoffItemDown", "strict")}
            wait_for(lambda: firing() >= own, what="the items' own alerts")
            assert firing() == own
            assert OIDS["stuck"] in agent.log
            assert not agent.item("well")["outages"]
            device.silent = True
            wait_for(lambda: ("HoldoffItemDown", "d") in firing(), what="the device's alert")
            assert not {name for _, name in firing()} & {"well", "well-too"}
