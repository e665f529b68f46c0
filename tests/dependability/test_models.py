import math
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import dependability as d

CHANCES = {"a": 0.1, "b": 0.25, "c": 0.6, "d": 0.03, "e": 0.9}
TREES = st.recursive(
    st.sampled_from(list(CHANCES)),
    lambda parts: st.lists(parts, min_size=1, max_size=4).flatmap(
        lambda inputs: st.integers(1, len(inputs)).map(lambda votes: d.voting_gate(votes, *inputs))
    ),
    max_leaves=14,
)


def happens(part, events):
    if isinstance(part, str):
        return part in events
    return sum(happens(member, events) for member in part.inputs) >= part.at_least


@settings(max_examples=60)
@given(TREES)
def test_a_tree_agrees_with_its_truth_table(top):
    states = [{n for n, on in zip(CHANCES, bits, strict=True) if on} for bits in product((0, 1), repeat=5)]
    failing = [state for state in states if happens(top, state)]

    def chance(given):
        return sum(math.prod(p if n in state else 1 - p for n, p in given.items()) for state in failing)

    tree = d.FaultTree(top)
    assert tree.probability(CHANCES) == approx(chance(CHANCES))
    assert tree.complement(CHANCES) == approx(1 - chance(CHANCES))
    minimal = [sorted(state) for state in failing if not any(other < state for other in failing)]
    assert sorted(map(sorted, tree.cut_sets())) == sorted(minimal)
    for name, rank in tree.importance(CHANCES).items():
        without = chance(CHANCES | {name: 0})
        assert rank.birnbaum == approx(chance(CHANCES | {name: 1}) - without)
        assert rank.criticality == approx(1 - without / chance(CHANCES))


def test_cut_sets_and_importance_come_ranked():
    tree = d.FaultTree(d.or_gate("d", d.and_gate("b", "c")))
    assert tree.cut_sets() == [("d",), ("b", "c")]
    assert tree.cut_sets(CHANCES) == [("b", "c"), ("d",)]
    assert list(tree.importance(CHANCES)) == ["b", "c", "d"]


def test_too_many_cut_sets_still_leave_the_probability():
    chances = {str(number): 0.5 for number in range(41)}
    tree = d.FaultTree(d.voting_gate(21, *chances))
    assert tree.probability(chances) == approx(0.5)
    with pytest.raises(d.OutOfRange, match="too many"):
        tree.cut_sets()


def test_the_largest_model_is_solved_and_a_larger_refused():
    names = [str(number) for number in range(500)]
    block = d.series(d.series(*names[:-1]), names[-1])
    assert d.block_probability(block, dict.fromkeys(names, 0.999)) == approx(0.999**500)
    with pytest.raises(d.OutOfRange, match="at most 500"):
        d.FaultTree(d.series(block, "one more"))


def test_block_reference_values():
    diagram = d.series(d.parallel("a", "b"), "c")
    assert d.block_probability(diagram, {"a": 0.59, "b": 0.7, "c": 0.82}) == approx(0.71914)
    for r in (0.3, 0.9):
        assert d.block_probability(d.k_of_n(2, *"abc"), dict.fromkeys("abc", r)) == approx(
            3 * r**2 - 2 * r**3
        )


def test_two_supplies_with_no_repair():
    both = d.block_probability(d.parallel("a", "b"), dict.fromkeys("ab", d.reliability(1e6 / 10, 8760)))
    assert both == approx(0.99296536, abs=1e-8)
    assert d.fpmh(d.equivalent_rate(both, 8760 * 3600)) == approx(0.80588, abs=1e-5)


def test_a_block_that_appears_twice_is_one_block():
    paths = d.parallel(d.series("power", "a"), d.series("power", "b"))
    assert d.block_probability(paths, {"power": 0.9, "a": 0.5, "b": 0.5}) == approx(0.9 * 0.75)


def test_repairable_blocks():
    pair = d.block_figures(d.parallel("a", "b"), dict.fromkeys("ab", (10000, 50)))
    assert (pair.mtbf, pair.mttr) == approx((1_010_000, 25))
    rare = d.block_figures(d.parallel(*"abcd"), dict.fromkeys("abcd", (1e9, 1)))
    assert (rare.mtbf, rare.mttr, rare.unavailability * 1e36) == approx((2.5e35, 0.25, 1))


def test_cold_standby_reliability():
    assert d.standby_reliability([100, 100], 70) == approx(math.exp(-0.7) * 1.7)
    assert d.standby_reliability([100, 50], 70) == approx(2 * math.exp(-0.7) - math.exp(-1.4))
    assert d.standby_reliability([100, 100 + 1e-10], 70) == approx(math.exp(-0.7) * 1.7)


@pytest.mark.parametrize(("units", "load"), [(1, 0.1), (2, 0.1), (4, 1e-7)])
def test_equal_standby_units_follow_erlangs_loss_formula(units, load):
    terms = [load**j / math.factorial(j) for j in range(units + 1)]
    found = d.standby_figures([(5 / load, 5)] * units)
    assert (found.unavailability * sum(terms) / terms[-1], found.mttr) == approx((1, 5 / units))


def test_beta_factor():
    grades = dict(zip(d.COMMON_CAUSE_FACTORS, "bcbcbdee", strict=True))
    assert " ".join(grades) == "separation similarity complexity analysis procedures training control tests"
    assert d.beta_factor(grades) == 1955 / 50_000 == approx(0.0391)
    assert d.common_cause_rate(0.0391, 10) == approx(0.391)
    totals = [d.beta_factor(dict.fromkeys(grades, grade)) * 50_000 for grade in "abcde"]
    assert totals == approx([15100, 3650, 875, 210, 51])


def test_human_error():
    assert d.heart(0.003, [(3, 0.8)]) == d.heart("restore_by_procedure", [("novice", 0.8)]) == approx(0.0078)
    assert d.heart("unfamiliar_and_hurried", [("novice", 1)]) == 1
    assert d.heart("routine", [(name, 1) for name in d.HEART_CONDITIONS]) == approx(
        0.02 * 3 * 2 * 1.6 * 1.3 * 1.2
    )
    assert list(d.HEART_TASKS.values()) == [0.55, 0.26, 0.16, 0.09, 0.02, 0.003, 0.0004, 0.00002, 0.03]
    assert d.teseo("needs_attention", "poorly_trained", "emergency") == approx(0.09)
    assert d.teseo("simple", "expert") == approx(0.0005)
    assert d.teseo("simple") == 0.001


def test_fmea():
    assert d.risk_priority(3, 0.2) == approx(0.6)
    modes = [("lamp", 1, 0.6), ("fan", 2, 0.1), ("fire", 3, 0.2)]
    assert [mode for mode, _ in d.rank_modes(modes)] == ["fire", "lamp", "fan"]


@pytest.mark.parametrize(
    ("function", "arguments", "reason"),
    [
        (d.k_of_n, (3, "a", "b"), "3 of 2"),
        (d.or_gate, (), "1 of 0"),
        (d.block_probability, ("a", {}), "no figure is given for 'a'"),
        (d.standby_figures, ([(9, 1)] * 7,), "1 to 6"),
        (d.beta_factor, ({"tests": "a"},), "grade each"),
        (d.beta_factor, (dict.fromkeys(d.COMMON_CAUSE_FACTORS, "f"),), "not 'f'"),
        (d.heart, ("easy",), "choose from"),
        (d.heart, (0.1, [("novice", 2)]), "share"),
        (d.teseo, ("simple", "wizard"), "unknown operator"),
        (d.risk_priority, (4, 0.1), "severity"),
    ],
)
def test_a_bad_model_is_refused(function, arguments, reason):
    with pytest.raises(d.OutOfRange, match=reason):
        function(*arguments)
