"""Replays that a configuration judges."""

import math
import random

import numpy as np
import pytest

from agent.config.parameters import Parameter
from agent.engine.reading import Reader, Rejected
from agent.offline.replay.rejections import Rejections
from agent.offline.replay.values import ColumnContext, ValueColumn
from agent.offline.tables import Conventions, open_table
from tests.agent.offline.replay.pictures import (
    OUTAGE,
    START,
    by_name,
    named,
    only,
    outages,
    rows,
    seconds,
    table,
)

CELLS = [
    *("0", "1", "2", "0.5", "0.51", "-20.1", "-3010", "255", "-40", "1e3", "inf", "-inf", "nan", " 7 "),
    *("", "null", "n/a", "up", "DOWN", "Off", "true", "false", "testing", "no light", "ü"),
]
PARAMETERS = [
    {"bad_above": 0.5},
    {"bad_below": -30, "scale": 0.01, "offset": 3, "ignore": ["255", "no light"]},
    {"bad_below": -30, "valid_min": -40, "valid_max": 2, "unit": "dBm", "ignore": ["-40 dBm", "-40 %"]},
    {"bad_above": 0.5, "unit": "ratio", "valid_min": 0, "valid_max": 1},
    {"bad_if": ["true"]},
    {"good_if": ["1", "up"], "ignore": ["255"]},
]


@pytest.mark.parametrize("keys", PARAMETERS)
@pytest.mark.parametrize("unit", ["", " %", " dBm", " mW"])
def test_a_column_reads_as_live_samples_do(tmp_path, keys, unit):
    parameter = Parameter(**keys)
    cells = [
        cell + unit if cell[-1:].isdigit() else cell
        for cell in CELLS
        if not (unit and cell.strip() in ("7", "inf", "-inf"))
    ] * 2
    random.Random(1).shuffle(cells)
    (tmp_path / "t").write_text(table("time,v", (f"1,{cell}" for cell in cells)))
    with open_table(tmp_path / "t", ["time"], Conventions()) as opened:
        column = ValueColumn(ColumnContext(opened, Rejections(opened), False, "", []), 1, parameter)
        values = column.read(next(opened.chunks()))
    expected = []
    for cell in cells:
        try:
            expected.append(Reader(parameter).read(cell))
        except Rejected:
            expected.append((math.nan, False))
    np.testing.assert_array_equal(np.transpose([values.value, values.bad_state]), expected)


def test_parameters_read_their_fields_and_name_the_causes(replay):
    config = """
items:
  - name: link
    mqtt: {broker: plant, topic: t, timestamp: sent}
    profile: g602
    parameters: {pilot: {field: rf.pilot, nominal: -20.1}}
"""
    marks = {".": ("false", -30), "X": ("true", -20), "P": ("false", -30.1)}
    lines = (
        f'{{"sent": {START + at}, "los": {marks[mark][0]}, "rf": {{"pilot": {marks[mark][1]}}}}}'
        for at, mark in enumerate(OUTAGE + OUTAGE.replace("X", "P"))
    )
    result = replay("\n".join(lines), config=config)
    assert outages(only(result)) == [(5, 17), (35, 47)]
    assert [outage["causes"] for outage in only(result)["outages"]] == [["signal"], ["pilot"]]
    assert "no column is named 'noise', so the parameter 'noise' is left out" in result.err


def test_true_is_no_number(replay):
    lines = (f'{{"time": {START + at}, "flr": {"true" if at else 0}}}' for at in range(12))
    result = replay("\n".join(lines))
    assert seconds(only(result)) == (2, 0, 10)
    assert "rejected 11 cells" in result.err


def test_templates_own_settings_and_strangers(replay):
    config = """
items:
  - {name: "radio_{id}", profile: y1563}
  - {name: radio_9, profile: y1563, down_after: 3s, up_after: 3s, parameters: {flr: {scale: 1.0, ignore: 7}}}
  - {name: flaky, profile: y1563, mk: {m: 8, k: 10}}
  - {name: spare, profile: y1563}
"""
    blip = "..XXX....."
    result = replay(
        named(radio_1=blip, radio_2=OUTAGE, radio_9=blip, flaky="X..X..X...", other=blip), config=config
    )
    items = by_name(result)
    assert {name: outages(item) for name, item in items.items()} == {
        "radio_1": [],
        "radio_2": [(5, 17)],
        "radio_9": [(2, 5)],
        "flaky": [],
    }
    assert items["flaky"]["mk"]["violations"] == 1
    assert "skipped 10 rows, the first on line 62 ('other')" in result.err
    assert "there is no row for spare" in result.err


def test_systems_also_nested_and_with_a_member_that_has_no_rows(replay):
    config = """
items:
  - {name: "{id}", profile: y1563}
systems:
  - {name: outer, series: [either, a]}
  - {name: either, parallel: [a, b]}
  - {name: both, series: [a, b]}
  - {name: half_seen, parallel: [a, c]}
  - {name: unseen, parallel: [d, e]}
"""
    items = by_name(replay(named(a=OUTAGE, b="." * 11 + "X" * 9 + "." * 10), config=config))
    assert {name: seconds(item) for name, item in items.items()} == {
        "a": (18, 12, 0),
        "b": (30, 0, 0),
        "c": (0, 0, 0),
        "outer": (18, 12, 0),
        "either": (30, 0, 0),
        "both": (15, 15, 0),
        "half_seen": (18, 0, 12),
    }


def test_an_outage_in_maintenance_is_no_failure(replay):
    config = """
items:
  - {name: "{id}", profile: y1563}
maintenance:
  - {items: a, start: "2026-01-01T00:00:04Z", duration: 15s}
"""
    items = by_name(replay(named(a=OUTAGE, b=OUTAGE), config=config))
    assert [(item["failures"], item["availability"]) for item in items.values()] == [(0, 1), (1, 0.6)]


def test_items_side_by_side_read_their_own_columns(replay):
    config = """
items:
  - {name: north, parameters: {rx: {field: n, bad_below: -60}}}
  - {name: south, parameters: {loss: {lost: s lost, delivered: s ok, bad_above: 0.5, min_frames: 10}}}
"""
    items = by_name(replay(table("time,n,s lost,s ok", rows(OUTAGE, "-40,5,0", "-70,0,50")), config=config))
    assert {name: outages(item) for name, item in items.items()} == {"north": [(5, 17)], "south": []}


def test_a_file_with_no_item_column_belongs_to_the_item_that_it_is_named_after(replay):
    config = "items: [{name: a, profile: y1563}, {name: b, profile: y1563}, {name: 'r-{id}', profile: y1563}]"
    trace = table("time,lost,total", rows(OUTAGE, "0,9", "9,9"))
    assert list(by_name(replay(trace, config=config, name="b.csv"))) == ["b"]
    assert list(by_name(replay(trace, config=config, name="r-7.csv"))) == ["r-7"]
    assert "a, b are judged on the same cells" in replay(trace, config=config).err


def test_running_counters_through_a_restart_and_newest_first(replay):
    lost, total, body = 7000, 5000, []
    for at, mark in enumerate(OUTAGE + "." * 10):
        lost, total = (0, 0) if at == 33 else (lost + 80 * (mark == "X"), total + 100)
        body.insert(0, f"{START + at},{lost},{total}")
    config = "items: [{name: link, profile: y1563, parameters: {flr: {counters: true}}}]"
    result = replay(table("time,lost,total", body), config=config)
    assert (seconds(only(result)), outages(only(result))) == ((27, 12, 1), [(5, 17)])
    assert "a counter fell" in result.err


def test_a_file_named_with_an_accent_in_two_parts_is_its_items(replay):
    config = "items: [{name: Z\u00fcrich, profile: y1563}, {name: Bern, profile: y1563}]"
    result = replay(table("time,flr", rows(OUTAGE)), name="Zu\u0308rich.csv", config=config)
    assert list(by_name(result)) == ["Z\u00fcrich"]


def test_a_parameter_with_no_limit_makes_no_second_good(replay):
    config = "items: [{name: radio, parameters: {signal: {ignore: 0, bad_below: -90}, noise: {unit: dBm}}}]"
    levels = [-60] * 10 + [0] * 20 + [-60] * 10
    trace = table("time,signal,noise", (f"{START + at},{level},-96" for at, level in enumerate(levels)))
    assert seconds(only(replay(trace, config=config))) == (21, 0, 19)
