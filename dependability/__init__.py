"""The mathematics of dependability, as pure functions: indices, limits, fits and predictions.

Times are plain numbers in any one unit, and rates are per that unit, unless a function names seconds. Where a
formula does not hold or the data cannot support a figure, the function raises `OutOfRange` with the reason.
Only the names in `__all__` are public; docs/formulas.md gives their assumptions and sources.
"""

from dependability.blocks import block_figures, block_probability, k_of_n, parallel, series
from dependability.common_cause import COMMON_CAUSE_FACTORS, beta_factor, common_cause_rate
from dependability.failure_log import ParetoRow, pareto, user_minutes
from dependability.fault_trees import FaultTree, Gate, Importance, and_gate, or_gate, voting_gate
from dependability.fits import ExponentialFit, WeibullFit, fit_exponential, fit_weibull, fit_weibull3
from dependability.fmea import rank_modes, risk_priority
from dependability.human_error import HEART_CONDITIONS, HEART_TASKS, heart, teseo
from dependability.indices import (
    afr,
    availability,
    availability_class,
    effectiveness,
    equivalent_rate,
    exponential_maintainability,
    failure_rate,
    fpmh,
    interval_availability,
    maintainability,
    mtbf,
    mttf,
    mttr,
    operational_availability,
    point_availability,
    reliability,
    yearly_down_time,
)
from dependability.limits import Limits, mtbf_limits, mtbf_lower
from dependability.mission import mission_gathered, mission_tolerant, mission_unbroken
from dependability.mk.bounds import mk_lower_bound, mk_published_bound, mk_published_estimate
from dependability.mk.exact import mk_exact
from dependability.mk.prediction import MkMttf, bursty, mk_mttf
from dependability.mk.simulation import MkSimulation, mk_simulate
from dependability.periodic import (
    arrhenius,
    periodic_mttf,
    periodic_mttf_approximation,
    sinusoid_mttf,
    sinusoid_mttf_fast,
    sinusoid_mttf_slow,
    temperature_rates,
    two_level_mttf,
    two_level_random_mttf,
)
from dependability.profiles import RateProfile, WeeklyCounts, rate_profile, weekly_counts
from dependability.redundancy import Repairable, redundant
from dependability.standby import standby_figures, standby_reliability
from dependability.survival import Hazard, Survival, Trend, hazard, kaplan_meier, trend
from dependability.validity import OutOfRange

__all__ = [
    "COMMON_CAUSE_FACTORS",
    "HEART_CONDITIONS",
    "HEART_TASKS",
    "ExponentialFit",
    "FaultTree",
    "Gate",
    "Hazard",
    "Importance",
    "Limits",
    "MkMttf",
    "MkSimulation",
    "OutOfRange",
    "ParetoRow",
    "RateProfile",
    "Repairable",
    "Survival",
    "Trend",
    "WeeklyCounts",
    "WeibullFit",
    "afr",
    "and_gate",
    "arrhenius",
    "availability",
    "availability_class",
    "beta_factor",
    "block_figures",
    "block_probability",
    "bursty",
    "common_cause_rate",
    "effectiveness",
    "equivalent_rate",
    "exponential_maintainability",
    "failure_rate",
    "fit_exponential",
    "fit_weibull",
    "fit_weibull3",
    "fpmh",
    "hazard",
    "heart",
    "interval_availability",
    "k_of_n",
    "kaplan_meier",
    "maintainability",
    "mission_gathered",
    "mission_tolerant",
    "mission_unbroken",
    "mk_exact",
    "mk_lower_bound",
    "mk_mttf",
    "mk_published_bound",
    "mk_published_estimate",
    "mk_simulate",
    "mtbf",
    "mtbf_limits",
    "mtbf_lower",
    "mttf",
    "mttr",
    "operational_availability",
    "or_gate",
    "parallel",
    "pareto",
    "periodic_mttf",
    "periodic_mttf_approximation",
    "point_availability",
    "rank_modes",
    "rate_profile",
    "redundant",
    "reliability",
    "risk_priority",
    "series",
    "sinusoid_mttf",
    "sinusoid_mttf_fast",
    "sinusoid_mttf_slow",
    "standby_figures",
    "standby_reliability",
    "temperature_rates",
    "teseo",
    "trend",
    "two_level_mttf",
    "two_level_random_mttf",
    "user_minutes",
    "voting_gate",
    "weekly_counts",
    "yearly_down_time",
]
