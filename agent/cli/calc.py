"""`holdoff calc`: one formula at a time."""

import typer

from agent.cli import calc_fit, calc_mission, calc_mk, calc_parallel, calc_periodic

command = typer.Typer(help="Work out one dependability formula.", no_args_is_help=True)
command.command("mk")(calc_mk.command)
command.command("parallel")(calc_parallel.command)
command.add_typer(calc_periodic.command, name="periodic")
command.command("fit")(calc_fit.command)
command.command("mission")(calc_mission.command)
