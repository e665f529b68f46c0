"""`holdoff calc mk`."""

from typing import Annotated

import typer

import dependability
from agent.cli.calc_flags import share_flag, time_flag
from agent.cli.calc_result import Result, within_range
from agent.cli.output import JsonFlag
from agent.offline.prediction.figures import Figure, attempt, known, number, time_span
from ledger.errors import InputError


def command(
    m: Annotated[int, typer.Option("--m", help="At least this many iterations must be good…")],
    k: Annotated[int, typer.Option("--k", help="…among any this many in a row.")],
    f: Annotated[float, share_flag("The chance that one iteration is bad, such as 0.01 or 1%.", "--f")],
    period: Annotated[float | None, time_flag("The length of an iteration.  [default: 1s]")] = None,
    runs: Annotated[int, typer.Option(min=30, max=100_000, help="Violations to simulate, at most.")] = 10_000,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the simulation.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Mean time to the first violation of an (m,k) window, for independent bad iterations."""
    with within_range():
        bound = dependability.mk_lower_bound(m, k, f)
    if f == 0:
        raise InputError("no result: with --f 0 no iteration is bad, so the window is never violated")
    exact = attempt(lambda: dependability.mk_exact(m, k, f))
    published = attempt(
        lambda: dependability.mk_published_bound(m, k, f, None if isinstance(exact, str) else exact)
    )
    simulation: tuple[Figure, Figure, Figure]
    try:
        found = dependability.mk_simulate(m, k, f, runs, seed)
        simulation = found.iterations, found.standard_error, found.runs
    except dependability.OutOfRange as reason:
        simulation = str(reason), str(reason), str(reason)

    def seconds(iterations: Figure) -> Figure:
        return attempt(lambda: known(iterations) * (period or 1.0))

    mean, error, count = seconds(simulation[0]), seconds(simulation[1]), simulation[2]
    result = Result()
    result.add("mttf_seconds", "MTTF, exact", seconds(exact))
    result.add("mttf_lower_bound_seconds", "MTTF, proven lower bound", seconds(bound))
    result.add("mttf_published_bound_seconds", "MTTF, published lower bound", seconds(published))
    result.add(
        "mttf_simulated_seconds",
        "MTTF, simulated",
        mean,
        lambda value: (
            f"{time_span(value)} ± {known(error) / value:.1%} standard error, {number(known(count))} runs"
        ),
    )
    result.record("simulation_standard_error_seconds", error)
    result.record("simulation_runs", count)
    result.print(as_json)
