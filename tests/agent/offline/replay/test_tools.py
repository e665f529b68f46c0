"""What ping, fping, iperf3, Prometheus, InfluxDB and PRTG write."""

import json
from datetime import UTC, datetime

import pytest

from tests.agent.offline.replay.pictures import OUTAGE, START, by_name, only, outages, seconds
from tests.agent.offline.replay.test_hints import RIGHT, figures, hinted

HEADER = "PING gw (192.0.2.1) 56(84) bytes of data.\n"


def ping(picture, lost="", start=START, first=1, pace=1.0):
    lines = []
    for at, mark in enumerate(picture):
        sent, number = start + 0.1 + at * pace, (first + at) % 65536
        if mark == ".":
            lines.append(
                f"[{sent + 0.02:.6f}] 64 bytes from gw (192.0.2.1): icmp_seq={number} ttl=64 time=20.0 ms\n"
            )
        elif lost:
            lines.append(f"[{sent + pace:.6f}] {lost.format(number)}\n")
    return "".join(lines)


NO_ANSWER = "no answer yet for icmp_seq={}"


@pytest.mark.parametrize("lost", ["", NO_ANSWER, "From 192.0.2.9 icmp_seq={} Destination Host Unreachable"])
@pytest.mark.parametrize("flags", [(), ("--bad-above", "rtt_ms=500")])
def test_ping(replay, lost, flags):
    assert figures(by_name(replay(HEADER + ping(OUTAGE, lost), *flags))["gw"]) == RIGHT


def test_ping_over_a_wrap_of_its_numbers_and_many_windows(replay):
    item = only(replay(ping(OUTAGE * 400, first=65526)))
    assert (seconds(item), outages(item)[-1]) == ((7200, 4800, 0), (11975, 11987))


def test_an_outage_longer_than_the_numbers_reach(replay):
    assert outages(only(replay(HEADER + ping("....." + "X" * 70_000 + "." * 12)))) == [(5, 70_005)]


def test_losses_at_both_ends_of_a_run(replay):
    log = HEADER + ping("X" * 11 + "." * 10 + "X" * 12) + "33 packets transmitted, 10 received\n"
    assert seconds(only(replay(log))) == (10, 23, 0)


@pytest.mark.parametrize("header", [HEADER, ""])
@pytest.mark.parametrize("pause", [10, 7200])
def test_time_between_two_runs_is_unmonitored(replay, header, pause):
    log = header + ping(OUTAGE) + header + ping(OUTAGE, start=START + 30 + pause)
    assert seconds(only(replay(log))) == (37, 24, pause - 1)


def test_a_late_or_doubled_reply_is_no_loss(replay):
    late = (
        f"[{START + 30.5}] 64 bytes from gw: icmp_seq={at + 1} ttl=64 time={30400 - at * 1000} ms\n"
        for at in range(5, 17)
    )
    assert seconds(only(replay(HEADER + ping(OUTAGE, NO_ANSWER) + "".join(late) * 2))) == (30, 0, 0)


def test_slow_pings_bring_their_interval(replay):
    assert seconds(only(replay(HEADER + ping(OUTAGE, pace=5)))) == (90, 60, 0)


def test_fping(replay):
    def line(host, at, mark):
        what = "64 bytes, 0.02 ms (0.02 avg, 0% loss)" if mark == "." else "timed out (0.02 avg, 9% loss)"
        return f"[{START + at + 0.1 + (mark != '.'):.5f}] {host:9} : [{at}], {what}\n"

    items = by_name(
        replay("".join(line("a", at, mark) + line("b", at, ".") for at, mark in enumerate(OUTAGE)))
    )
    assert (figures(items["a"]), seconds(items["b"])) == (RIGHT, (30, 0, 0))


def iperf(receiver=True):
    reports = []
    for at, mark in enumerate(OUTAGE):
        arrived, lost = 100 * (mark == "."), 1200 * (at == 17)
        report = {"start": at + 0.0001, "seconds": 1.0, "bytes": arrived * 1000, "packets": arrived + lost}
        reports.append({"sum": report | ({"lost_packets": lost} if receiver else {})})
    return {
        "start": {"connected": [{"remote_host": "gw"}], "timestamp": {"timesecs": START}},
        "intervals": reports,
    }


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(iperf(), indent="\t"),
        json.dumps(iperf(False) | {"server_output_json": iperf()}),
        "\n".join(
            json.dumps({"event": event, "data": data})
            for event, data in [
                ("start", iperf()["start"]),
                *(("interval", one) for one in iperf()["intervals"]),
            ]
        ),
    ],
    ids=["receiver", "server output", "stream"],
)
def test_iperf3_books_a_cut_when_it_happens(replay, content):
    assert figures(only(replay(content))) == RIGHT


def prometheus(*series, step=1):
    result = [
        {
            "metric": labels,
            "values": [[START + at * step, str(int(mark == "."))] for at, mark in enumerate(picture)],
        }
        for labels, picture in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


def test_prometheus_series_are_named_by_the_labels_that_differ(replay):
    content = prometheus(
        ({"instance": "a", "job": "x"}, OUTAGE), ({"instance": "a", "job": "y"}, "."), step=15
    )
    items = by_name(replay(content))
    assert (seconds(items["a/x"]), seconds(items["a/y"])) == ((270, 180, 0), (15, 0, 0))


def test_prometheus_with_two_metrics(replay):
    content = prometheus(
        ({"__name__": "up", "job": "a"}, OUTAGE), ({"__name__": "probe_success", "job": "a"}, "X" * 20)
    )
    assert figures(only(replay(content, *hinted(replay(content), "--where")))) == RIGHT


def test_influxdb_with_tables_of_two_shapes(replay):
    def when(at):
        return f"{datetime.fromtimestamp(START + at, UTC):%FT%TZ}"

    lines = [
        "#group,false,false,false,false,true",
        "#default,_result,,,,",
        ",result,table,_time,_value,_field",
    ]
    lines += [f",,0,{when(at)},{100 * (mark == 'X')},loss" for at, mark in enumerate(OUTAGE)]
    lines += ["", "#group,false,false,true,false,false", ",result,table,_field,_time,_value"]
    lines += [f",,1,ttl,{when(at)},64" for at in range(30)]
    given = ("\r\n".join(lines), "--bad-above", "_value=50")
    assert figures(only(replay(*given, *hinted(replay(*given), "--where")))) == RIGHT


def test_prtg_dates_a_row_by_the_start_of_its_range(replay):
    lines = ['"Date Time","Date Time(RAW)","Downtime","Downtime(RAW)"']
    lines += [
        f'"1/1/2026 {hour}:00:00 AM - {hour + 1}:00:00 AM","1","{down} %","{down}"'
        for hour, down in ((1, 0), (2, 100), (3, 0))
    ]
    assert outages(only(replay("\n".join(lines), "--interval", "1h", "--timezone", "UTC"))) == [(7200, 10800)]


REFUSALS = {
    "ping -D": HEADER + "64 bytes from 192.0.2.1: icmp_seq=1 ttl=64 time=1 ms\n",
    "fping -D": "gw : [0], 64 bytes, 0.02 ms (0.02 avg, 0% loss)\n",
    "--get-server-output": json.dumps(iperf(False)),
    "query_range": '{"status":"success","data":{"resultType":"vector","result":[]}}',
    "cut short": json.dumps(iperf())[:-50],
    "--bad-above value=LIMIT": prometheus(({"__name__": "link_down"}, OUTAGE)),
}


@pytest.mark.parametrize("advice", REFUSALS)
def test_what_cannot_be_judged_says_what_to_do(replay, advice):
    result = replay(REFUSALS[advice])
    assert (result.status, advice in result.err) == (2, True)


def test_time_in_which_ping_sent_nothing_is_unmonitored(replay):
    result = replay(HEADER + ping(".....") + ping(".....", start=START + 20, first=6))
    assert (seconds(only(result)), "sent nothing" in result.err) == ((11, 0, 14), True)


def test_prometheus_with_its_keys_sorted(replay):
    content = json.dumps(json.loads(prometheus(({"job": "a"}, OUTAGE))), sort_keys=True, indent=2)
    assert figures(only(replay(content))) == RIGHT
