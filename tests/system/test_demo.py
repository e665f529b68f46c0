import re
import signal
import socket
import time

import pytest

from agent.demo import script
from agent.times import parse_time
from tests.demo_process import Demo
from tests.processes import fetch, wait_for


def test_the_tour_shows_a_blip_an_outage_a_violation_and_an_incident(tmp_path):
    with Demo(tmp_path) as demo:
        began = time.time()

        def violated():
            """The minute is one of judged seconds, so that looking late does not fail the demo."""
            judged = demo.metric("holdoff_judged_timestamp_seconds") or 0
            violations = demo.metric("holdoff_mk_violations_total", item="microwave")
            assert violations or judged < began + 60
            return violations

        wait_for(violated, 120, every=1)

        school, uplink = demo.item("radio-school"), demo.item("uplink-a")
        assert (school["blips"], school["failures"]) == (1, 0)
        (outage,) = uplink["outages"]
        # SNMP has no senders' timestamps, so a late poll moves an edge.
        assert outage["down_seconds"] == pytest.approx(len(script.FIBRE_CUT), abs=1)
        assert parse_time(outage["end"]) < began + 60
        assert demo.item("internet")["availability"] == 1
        assert demo.item("microwave")["failures"] == 0
        assert demo.metric("holdoff_failures_total") == 1

        def over():
            incidents = demo.get("/api/v1/incidents?item=mast-feed")["incidents"]
            return [each for each in incidents if each["end"]]

        (incident,) = wait_for(over, 120, "the incident at the mast to end", every=1)
        assert incident["root"]["item"] == "mast-feed"
        assert {outage["item"] for outage in incident["outages"]} == {"mast-feed", "mast-end"}
        assert incident["cut_off_count"] == 4
        assert all(each["item"].startswith("radio-") for each in incident["cut_off"])
        # The uplink's, and one for all of this.
        assert demo.metric("holdoff_alerts_total", alertname="HoldoffItemDown") == 2
        clinic = demo.item("radio-clinic")
        assert clinic["service_availability"] < clinic["availability"] == 1

        def credits():
            (contract,) = demo.get("/api/v1/contracts")["contracts"]
            return {item["credit_ratio"] for item in contract["items"]}

        assert credits() == {0.2}
        token = {"Authorization": "Bearer " + re.search(r"Token +(\w+)", demo.log)[1]}
        root = f"{demo.url}/api/v1/outages/{incident['root']['id']}"
        assert fetch(root, {"cause": "force majeure"}, token, "PATCH")[0] == 200
        assert credits() == {0}

        assert f"Status page    {demo.url}/\n" in demo.log
        told = re.findall(r"(?m)^\d\d:\d\d:\d\d  ([^:\n]+):", demo.log)
        assert told[:5] == ["A blip", "An outage", "The recovery", "An (m,k) violation", "An incident"]
        links = re.findall(r"(?m)^ +(http://\S+/item\?name=(\S+))$", demo.log)
        assert len(links) >= 3
        assert all(fetch(link)[0] == 200 and demo.item(name) for link, name in links)

        assert list(demo.scratch.iterdir())
        assert demo.stop(signal.SIGINT) == 0
        assert not list(demo.scratch.iterdir())
        assert "Traceback" not in demo.log
        assert "level=error" not in demo.log


def test_a_taken_port_gets_one_plain_line(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        result = cli("demo", "--listen", address)
    assert (result.status, result.out) == (1, "")
    assert (
        result.err
        == f"holdoff: cannot listen on {address}: Address already in use; choose another --listen\n"
    )


def test_a_malformed_address_is_bad_usage(cli):
    result = cli("demo", "--listen", "here")
    assert result.status == 2
    assert "--listen: expected HOST:PORT" in result.err
