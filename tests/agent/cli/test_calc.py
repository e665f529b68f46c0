import math
import re
import shlex
from pathlib import Path

import pytest
from pytest import approx

import dependability

FORMULAS = (Path(__file__).parents[3] / "docs/formulas.md").read_text(encoding="utf-8")
HOUR, DAY = 3600, 86400
UP_DAYS = [12, 20, 15, 26, 32, 17, 16, 31, 22, 19]
UP = ",".join(f"{days}d" for days in UP_DAYS)
PAIR = "parallel --element 10000s,50s --element 10000s,50s"


@pytest.fixture
def calc(cli):
    return lambda line, *more: cli("calc", *shlex.split(line), *more)


def test_mk_gives_each_method_under_its_own_name(calc):
    found = calc("mk --m 3 --k 5 --f 1% --period 100ms --runs 400 --json").json
    assert found["mttf_seconds"] == approx(17_292.9912)
    assert found["mttf_published_bound_seconds"] == approx(1.27e4, rel=5e-3)
    assert found["mttf_published_bound_seconds"] < found["mttf_lower_bound_seconds"] < found["mttf_seconds"]
    error = found["simulation_standard_error_seconds"]
    assert found["mttf_simulated_seconds"] == approx(found["mttf_seconds"], abs=3 * error)
    assert (found["simulation_runs"], found["omitted"]) == (400, {})


def test_mk_too_large_to_solve_gives_the_bound_and_a_simulation(calc):
    found = calc("mk --m 95 --k 100 --f 0.02 --runs 500 --json").json
    assert found["mttf_seconds"] is None
    assert "too many states" in found["omitted"]["mttf_seconds"]
    assert 0.5 < found["mttf_lower_bound_seconds"] / found["mttf_simulated_seconds"] < 1
    assert re.search("exact +left out: .*too many states", calc("mk --m 95 --k 100 --f 1e-12").out)


@pytest.mark.parametrize("window", ["--m 1 --k 10 --f 0.01", "--m 2 --k 5 --f 0.5 --runs 30"])
def test_mk_prints_no_bound_above_the_exact_value(calc, window):
    found = calc(f"mk {window} --json").json
    assert found["mttf_lower_bound_seconds"] <= found["mttf_seconds"]
    assert found["mttf_published_bound_seconds"] is None


def test_parallel_shows_classic_beside_corrected(calc):
    found = calc(f"{PAIR} --threshold 10s --json").json
    assert (found["mtbf_seconds"], found["mttr_seconds"]) == approx((1_250_000, 30))
    assert found["unavailability"] == approx(30 / 1_250_030)
    assert (found["classic"]["mtbf_seconds"], found["classic"]["mttr_seconds"]) == approx((1e6, 25))
    assert calc(f"{PAIR} --threshold 0 --json").json["mtbf_seconds"] == approx(1e6)
    assert re.search("MTTR +30 s +25 s", calc(PAIR).out)


@pytest.mark.parametrize(
    ("line", "key", "value"),
    [
        ("parallel --element 1e4s,50s --element 2e4s,1m --element 3e4s,70s", "mtbf_seconds", 810_810_810.8),
        (f"{PAIR} --element 10000s,50s --at-least 2", "mtbf_seconds", 1_250_000 / 3),
        (
            "periodic two-level --high .02/h --low .001/h --share 25% --period 1d",
            "mttf_seconds",
            166.605936 * HOUR,
        ),
        ("periodic profile --step 6h,.02/h --step 18h,1000FPMH", "mttf_seconds", 166.605936 * HOUR),
        ("periodic profile --step 6h,.02/h --step 18h,.001/h", "mttf_at_mean_rate_seconds", HOUR / 0.00575),
        (
            f"periodic sinusoid --mean 1/h --amplitude 1/h --period {math.pi}h",
            "mttf_seconds",
            0.8542755756 * HOUR,
        ),
        (
            f"periodic sinusoid --mean 1.5/s --amplitude .5/s --period {math.tau / 10}s",
            "mttf_short_period_seconds",
            0.66208333,
        ),
        (
            "periodic temperature --rate 1/y --reference 77F --activation-energy 0.7eV --step 1h,55C",
            "acceleration",
            12.07095,
        ),
        (f"fit --up {UP}", "mtbf_seconds", 21 * DAY),
        (f"fit --up {UP}", "weibull_scale_seconds", 23.35796 * DAY),
        (f"fit --up {UP} --running 40d --running 40d", "weibull_shape", 2.37568),
        ("fit --up 1000h,2000h,3000h,2760h", "mtbf_upper_seconds", 6411.39 * HOUR),
        ("fit --running 1y", "mtbf_lower_seconds", 2924.16 * HOUR),
        ("mission --task 10h --mtbf 99h --mttr 1h", "interval_availability", 0.99 * math.exp(-10 / 99)),
    ],
)
def test_reference_values_through_the_command(calc, line, key, value):
    assert calc(line, "--json").json[key] == approx(value, rel=3e-6)


def test_an_approximation_outside_its_range_is_left_out(calc):
    found = calc(f"periodic sinusoid --mean 1/s --amplitude 1/s --period {math.tau / 0.05}s --json").json
    assert (found["mttf_short_period_seconds"], found["mttf_long_period_seconds"]) == (None, 0.5)
    assert "at most 1 expected failure" in found["omitted"]["mttf_short_period_seconds"]


def test_fit_explains_the_shape_or_declines(calc):
    found = calc(f"fit --up {UP} --json").json
    assert found["best_fit"].startswith("weibull")
    assert found["meaning"].startswith("wear")
    assert calc("fit --up 1d,3d,8d,14d,20d,41d --json").json["best_fit"] == "exponential"
    assert re.search("Weibull shape +left out: .* at least 5 failures", calc("fit --up 1d,2d,4d").out)


@pytest.mark.parametrize(
    ("header", "failed", "running", "encoding", "flags"),
    [
        ("up,running", "{}d,no", "40 days,yes", "utf-8", ""),
        ("Link log\n\nUp time (d);Censored", "{},0;", "40,0;x", "utf-16", ""),
        ("failed,up_days", "1,{}", "0,40", "utf-8-sig", ""),
        ("Laufzeit\trunning", "{}\tFALSE", "40\tTRUE", "utf-8", "--column laufzeit --duration-unit d"),
    ],
)
def test_fit_reads_a_table_as_people_save_it(calc, tmp_path, header, failed, running, encoding, flags):
    path = tmp_path / "up.csv"
    path.write_text(
        "\r\n".join([header, *map(failed.format, UP_DAYS), running, running]), encoding, newline=""
    )
    found = calc(f"fit --json {flags}", path).json
    assert (found["weibull_shape"], found["weibull_scale_seconds"] / DAY) == approx(
        (2.37568, 28.5749), abs=1e-5
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("12d\n20d\n", "--column"),
        ("up\n12\n", "no unit"),
        ("up\n12d\nsoon\n", r"3.*'soon' is not a duration"),
        ("up\n12d\n0d\n", r"3.*longer than 0"),
        ("up,running\n12d,maybe\n", r"2.*neither yes nor no"),
        ("up\n", "no up time"),
    ],
)
def test_fit_names_the_bad_row(calc, tmp_path, text, message):
    (tmp_path / "up.csv").write_text(text)
    result = calc("fit", tmp_path / "up.csv")
    assert (result.status, result.out) == (2, "")
    assert re.search(message, result.err)


def test_fit_says_when_it_found_no_censoring_column(calc, tmp_path):
    (tmp_path / "up.csv").write_text("up,status\n12d,F\n40d,S\n")
    assert "taken to end in a failure" in calc("fit", tmp_path / "up.csv").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mk --m 6 --k 5 --f 0.1", "1 <= m <= k"),
        ("mk --m 3 --k 5 --f 5", "25%"),
        ("mk --m 3 --k 5 --f 0", "never violated"),
        ("mk --m 3 --k 5 --f 0.1 --period 1", "a unit"),
        ("parallel --element 1h,5s", "at least twice"),
        ("parallel --element 1h --element 1h", "10000s,50s"),
        ("parallel --element 1h,50 --element 1h,50", "a unit"),
        (f"{PAIR} --threshold 50s", "not longer than the threshold"),
        (f"{PAIR} --element 100s,50s", "element 3 is more than a tenth"),
        ("periodic sinusoid --mean 1/y --amplitude 2/y --period 1d", "negative"),
        ("periodic profile --step 1h,0", "no failure ever"),
        ("periodic profile --step 1h,0.02", "0.02/h"),
        (
            "periodic temperature --rate 1/y --reference 0K --activation-energy 1eV --step 1h,5C",
            "absolute zero",
        ),
        ("fit", "one way"),
        ("fit --up 12,20", "a unit"),
        ("fit --up 1d --confidence 1", "confidence"),
        ("fit --item a", "--ledger"),
        ("mission --task 1h --mtbf 9h", "either"),
        ("mission --task 1h --mtbf 9h --mttr 1h --within 2h", "--ledger"),
    ],
)
def test_in_place_of_a_number_comes_the_reason(calc, line, message):
    result = calc(line)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize("line", re.findall(r"(?m)^holdoff calc (.*)", FORMULAS))
def test_each_documented_command_runs_and_its_keys_are_documented(calc, line):
    line += " --runs 30" * line.startswith("mk")
    assert calc(line).out.startswith("FIGURE")
    for key in calc(line, "--json").json:
        assert f"`{key}`" in FORMULAS or f"`{re.sub('^weibull3?_', '', key)}`" in FORMULAS


def test_each_public_name_is_documented():
    assert [name for name in dependability.__all__ if f"`{name}`" not in FORMULAS] == []
