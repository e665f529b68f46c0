"""`holdoff calc periodic`: one subcommand for each way of stating a failure rate that repeats."""

from collections.abc import Sequence
from typing import Annotated

import typer

import dependability
from agent.cli.calc_flags import flag, pairs, rate_flag, share_flag, time_flag
from agent.cli.calc_result import Result, within_range
from agent.cli.output import JsonFlag
from agent.offline.prediction.figures import attempt, number
from agent.offline.prediction.quantities import parse_energy, parse_rate, parse_temperature

command = typer.Typer(help="MTTF under a failure rate that repeats.", no_args_is_help=True)

PeriodFlag = Annotated[float, time_flag("The length of one cycle, such as 24h.")]
_SHORT = "mttf_short_period_seconds", "MTTF, short-period approximation"


@command.command("two-level")
def two_level(
    high: Annotated[float, rate_flag("The rate with which each period begins, such as 0.02/h.")],
    low: Annotated[float, rate_flag("The rate for the rest of the period.")],
    share: Annotated[float, share_flag("The share of the period at the high rate, such as 25%.")],
    period: PeriodFlag,
    as_json: JsonFlag = False,
) -> None:
    """A high rate for part of each period, then a low one."""
    result = _steps([high, low], [share * period, (1 - share) * period])
    anywhere = attempt(lambda: dependability.two_level_random_mttf(high, low, share, period))
    result.add("mttf_random_start_seconds", "MTTF, low stretch at a random time", anywhere)
    result.print(as_json)


@command.command()
def sinusoid(
    mean: Annotated[float, rate_flag("The mean rate, such as 2/y.")],
    amplitude: Annotated[float, rate_flag("How far the rate swings above and below the mean.")],
    period: PeriodFlag,
    as_json: JsonFlag = False,
) -> None:
    """A rate that swings about its mean, starting at its peak."""
    with within_range():
        result = _result(dependability.sinusoid_mttf(mean, amplitude, period), mean)
    result.add(*_SHORT, attempt(lambda: dependability.sinusoid_mttf_fast(mean, amplitude, period)))
    slow = attempt(lambda: dependability.sinusoid_mttf_slow(mean, amplitude, period))
    result.add("mttf_long_period_seconds", "MTTF, long-period approximation", slow)
    result.print(as_json)


@command.command()
def profile(
    step: Annotated[
        list[str], typer.Option(metavar="DURATION,RATE", help="Such as 6h,0.02/h. Give each step in order.")
    ],
    as_json: JsonFlag = False,
) -> None:
    """Any profile, as steps that make up one period."""
    durations, rates = zip(*pairs("--step", step, parse_rate, "6h,0.02/h"), strict=True)
    _steps(rates, durations).print(as_json)


@command.command()
def temperature(
    rate: Annotated[float, rate_flag("The rate at the reference temperature, such as 10FPMH.")],
    reference: Annotated[float, flag(parse_temperature, "TEMPERATURE", "Such as 25C.")],
    activation_energy: Annotated[float, flag(parse_energy, "ENERGY", "Such as 0.7eV.")],
    step: Annotated[
        list[str],
        typer.Option(metavar="DURATION,TEMPERATURE", help="Such as 8h,55C. Give each step in order."),
    ],
    as_json: JsonFlag = False,
) -> None:
    """A rate that follows a cycle of temperatures, by the Arrhenius law."""
    durations, temperatures = zip(*pairs("--step", step, parse_temperature, "8h,55C"), strict=True)
    with within_range():
        rates = dependability.temperature_rates(rate, activation_energy, reference, temperatures).tolist()
    result = _steps(rates, durations)
    result.add("acceleration", "Mean rate over the reference rate", _mean(rates, durations) / rate, number)
    result.print(as_json)


def _mean(rates: Sequence[float], durations: Sequence[float]) -> float:
    return sum(rate * length for rate, length in zip(rates, durations, strict=True)) / sum(durations)


def _steps(rates: Sequence[float], durations: Sequence[float]) -> Result:
    with within_range():
        result = _result(dependability.periodic_mttf(rates, durations), _mean(rates, durations))
    result.add(*_SHORT, attempt(lambda: dependability.periodic_mttf_approximation(rates, durations)))
    return result


def _result(mttf: float, mean_rate: float) -> Result:
    result = Result()
    result.add("mttf_seconds", "MTTF, exact", mttf)
    result.add("mttf_at_mean_rate_seconds", "MTTF at a constant mean rate", 1 / mean_rate)
    return result
