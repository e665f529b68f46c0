import math
import re
from pathlib import Path

import pytest
from pytest import approx

ROOT = Path(__file__).parents[3]
CAMPUS = ROOT / "deploy/examples/models/campus.yaml"
THREE = "elements: {a: &same {mtbf: 10000s, mttr: 50s}, b: *same, c: *same}\n"
DOWN = 50 / 10050


@pytest.fixture
def predict(cli, tmp_path):
    def run(text, *flags):
        (tmp_path / "model.yaml").write_text(text)
        return cli("predict", tmp_path / "model.yaml", *flags)

    return run


@pytest.mark.parametrize(
    ("model", "figures"),
    [
        (
            "elements: {a: {reliability: 0.59}, b: {reliability: 70%}, c: {reliability: 0.82}}\n"
            "blocks: {s: {series: [{parallel: [a, b]}, c]}}",
            {"reliability": 0.71914, "availability": None, "weakest": ["c"], "ranked_by": "unreliability"},
        ),
        (
            "elements: {a: {availability: 0.59}, b: {availability: 0.7}}\nblocks: {s: {parallel: [a, b]}}",
            {"availability": 0.877, "mtbf_seconds": None, "weakest": ["a", "b"], "single_points": []},
        ),
        (
            "elements: {a: {mtbf: 2190h, mttr: 7.5m}, b: {rate: 2/y, mttr: 1h}, c: {mtbf: 2y, mttr: 3h},"
            " d: {mtbf: 4y, mttr: 4h}}\nblocks: {s: {series: [a, b, c, d]}}",
            {"availability": 0.99942944, "class": "well managed", "weakest": ["b"]},
        ),
        (
            "elements: {a: {rate: 10 FPMH}, b: {rate: 10 FPMH}}\nblocks: {s: {parallel: [a, b]}}",
            {"reliability": 0.99296536, "equivalent_fpmh": approx(0.80588, abs=1e-5), "mttr_seconds": None},
        ),
        (
            THREE + "blocks: {s: {parallel: [a, b], threshold: 10s}}",
            {"mtbf_seconds": 1_250_000.0, "mttr_seconds": 30.0, "single_points": []},
        ),
        (THREE + "blocks: {s: {at_least: 2, of: [a, b, c]}}", {"unavailability": 3 * DOWN**2 - 2 * DOWN**3}),
        (
            THREE + "blocks: {s: {parallel: [{series: [c, a]}, {series: [c, b]}]}}",
            {"availability": (1 - DOWN) * (1 - DOWN**2), "single_points": ["c"]},
        ),
        (
            THREE + "mission: 7000s\nblocks: {s: {standby: [a, b]}}",
            {"reliability": math.exp(-0.7) * 1.7, "mttr_seconds": 25.0},
        ),
        (
            THREE + "mission: 1000s\nblocks: {s: {parallel: [a, b], common_cause: {grades: {separation: B,"
            " similarity: c, complexity: b, analysis: c, procedures: b, training: d, control: e,"
            " tests: e}}}}",
            {
                "reliability": (1 - math.expm1(-0.1) ** 2) * math.exp(-0.00391),
                "availability": (1 - DOWN**2) / (1 + 0.0391 * 50 / 10000),
                "weakest": ["s: common cause"],
            },
        ),
    ],
)
def test_a_diagram_gives_its_known_figures(predict, model, figures):
    system = predict(model, "--json").json["system"]
    for key, value in figures.items():
        assert system[key] == (approx(value, rel=1e-8) if isinstance(value, float) else value), key
        assert (key in system["omitted"]) == (value is None)
    named = "Weakest: " + ", ".join(system["weakest"]) in predict(model).out
    assert named == (len(system["importance"]) > 1)


def test_outside_its_range_the_threshold_formula_gives_the_reason(predict):
    model = THREE + "blocks: {s: {series: [c, pair]}, pair: {parallel: [a, b], threshold: 1m}}"
    assert predict(model, "--json").json["system"]["availability"] is None
    assert "left out: in pair, the MTTR of element 1 is not longer than the threshold" in predict(model).out


def test_a_fault_tree_over_people_and_blocks(predict):
    model = THREE + (
        "blocks: {pair: {parallel: [a, b]}}\n"
        "events:\n"
        "  slip: {heart: {task: restore_by_procedure, conditions: {novice: 0.8}}}\n"
        "  panic: {teseo: {activity: needs_attention, anxiety: emergency}}\n"
        "gates: {top: {or: [pair, {and: [slip, panic]}, {and: [a, b, c]}]}}"
    )
    [tree] = predict(model, "--json").json["fault_trees"]
    assert tree["probability"] == approx(1 - (1 - DOWN**2) * (1 - 0.0078 * 0.03))
    assert tree["cut_sets"] == [
        {"events": ["slip", "panic"], "probability": approx(0.0078 * 0.03)},
        {"events": ["a", "b"], "probability": approx(DOWN**2)},
    ]
    assert [rank["name"] for rank in tree["importance"]] == ["slip", "panic", "a", "b", "c"]


def test_fmea_alone(predict):
    model = (
        "elements: {fan: {mtbf: 1y}}\n"
        "fmea: [{mode: fire, severity: 3, probability: 0.2}, {mode: stall, severity: 1, element: fan}]\n"
        "alternatives: {better fan: {elements: {fan: {mtbf: 9y}}}}"
    )
    ranked = [(mode["mode"], mode["risk_priority"]) for mode in predict(model, "--json").json["fmea"]]
    assert ranked == [("stall", approx(1 - 1 / math.e)), ("fire", approx(0.6))]
    assert re.search(r"better fan +fire \(0.6\)", predict(model).out)


def test_each_alternative_starts_from_the_model(predict):
    found = predict(
        "elements: {a: {availability: 99%, mttr: 1h}}\n"
        "blocks: {s: {series: [a]}}\n"
        "alternatives:\n"
        "  quicker: {elements: {a: {mttr: 30m}}}\n"
        "  sturdier: {elements: {a: {mtbf: 999h}}}\n"
        "  doubled:\n"
        "    elements: {x: {availability: 99%}, y: {availability: 99%}}\n"
        "    blocks: {a: {parallel: [x, y]}}\n",
        "--json",
    ).json
    assert found["system"]["availability"] == approx(0.99)
    availabilities = {other["name"]: other["system"]["availability"] for other in found["alternatives"]}
    assert availabilities == approx({"quicker": 99 / 99.5, "sturdier": 0.999, "doubled": 0.9999})


def test_likely_slips_are_pointed_out(predict):
    result = predict(THREE + "blocks: {s: {parallel: [a, a, b]}}", "--json")
    assert result.json["system"]["unavailability"] == approx(DOWN**2)
    assert "blocks.s: a name listed twice is one unit" in result.err
    assert "elements.c: nothing uses it" in result.err


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("", ":1: there is nothing to predict"),
        ("blocks:\n  s:\n    series:\n    - a\n    - bb", r":6: blocks.s.series\[1\]: .*did you mean 'b'"),
        ("blocks:\n  s: {series: [a, {paralel: [b, c]}]}", ":3: .*did you mean 'parallel'"),
        ("blocks: {s: {series: [a], parallel: [b]}}", "give series or parallel, not both"),
        ("blocks: {s: {series: []}}", "at least 1"),
        ("blocks: {s: {series: [[a, b]]}}", r"series\[0\]: expected"),
        ("blocks: {s: {at_least: 3, of: [a, b]}}", "from 1 to 2"),
        ("blocks: {s: {series: [a, b], threshold: 10s}}", "threshold goes with"),
        ("blocks: {s: {parallel: [a, b], threshold: 10}}", "a number and a unit"),
        ("blocks: {s: {series: [t]}, t: {series: [s]}}", "s → t → s"),
        ("blocks: {a: {series: [b]}}", "'a' is already an element"),
        ("blocks: {s: {series: [a]}, t: {series: [b]}}", "system: NAME"),
        ("blocks: {s: {series: [a, t]}, t: {standby: [a, b]}}", "'a' is used twice"),
        ("blocks: {s: {parallel: [a, {series: [a, b]}], threshold: 1s}}", "'a' is used twice"),
        ("blocks: {s: {standby: [a, t]}, t: {series: [b]}}", "'t' is a block, and an element is needed"),
        ("blocks: {s: {series: [e]}}\nevents: {e: {probability: 0.1}}", "'e' is an event"),
        ("gates: {g: {or: [e]}}\nevents: {e: {heart: {task: rutine}}}", "did you mean 'routine'"),
        ("gates: {g: {or: [e]}}\nevents: {e: {heart: {task: 0.1, conditions: {0.5: 1}}}}", ":3: .*1 or more"),
        ("gates: {g: {or: [e]}}\nevents: {e: {probability: 20}}", "25%"),
        ("gates: {g: {xor: [a]}}", "did you mean 'or'"),
        ("fmea: [{mode: m, severity: 9, probability: 0.1}]", r"fmea\[0\].severity"),
        ("system: a\nalternatives:\n  x: {elements: {aa: {mttr: 1s}}}", ":4: .*nothing uses 'aa'"),
        ("system: a\nalternatives:\n  x: {elements: {a: {item: uplink}}}", ":4: .*ledger"),
    ],
)
def test_a_mistake_is_named_with_its_line(predict, rest, message):
    result = predict(THREE + rest)
    assert (result.status, result.out) == (2, "")
    assert re.search(r"model.yaml:\d+: ", result.err)
    assert re.search(message, result.err)


@pytest.mark.parametrize("order", [1, -1])
def test_deep_nesting_is_refused(predict, order):
    chain = [f"  n{level}: {{series: [n{level + 1}]}}\n" for level in range(190)][::order]
    assert "40 levels" in predict("elements: {n190: {mtbf: 1y}}\nblocks:\n" + "".join(chain)).err


def test_the_campus_example(cli):
    result = cli("predict", CAMPUS, "--json")
    system, (supply, *_, expert) = result.json["system"], result.json["alternatives"]
    assert result.err == ""
    assert (system["weakest"], supply["system"]["weakest"]) == (["ups"], ["building_fibre"])
    gain = system["down_seconds_per_year"] - supply["system"]["down_seconds_per_year"]
    assert gain == approx(0.95 * 60e-6 * 24 * 365 * 86400, rel=0.01)
    assert expert["fault_trees"][0]["probability"] < 0.6 * result.json["fault_trees"][0]["probability"]
    assert re.search(r"add a second supply +99\.9\d+ %", cli("predict", CAMPUS).out)


def test_the_documented_model(predict):
    page = (ROOT / "docs/prediction.md").read_text(encoding="utf-8")
    found = predict(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1], "--json").json
    assert found["system"]["weakest"] == ["fibre"]
    assert found["alternatives"][0]["system"]["weakest"] == ["router"]
    assert [key for key in [*found, *found["system"]] if f"`{key}`" not in page] == []
