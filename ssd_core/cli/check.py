"""Simulate one design directly."""

from typing import Annotated

import typer
from typer import Option

from ssd_core.cli.common import (
    Megabytes,
    Out,
    ProblemArgument,
    Scheduler,
    Seconds,
    Seed,
    Set,
    WorkersOption,
    check_destination,
    joined,
    say,
    write_table,
)


def check(
    problem: ProblemArgument,
    at: Annotated[str, Option(metavar="n=282,k=10", help="The design.")],
    simulations: Annotated[int, Option(help="For each hypothesis.")] = 1000,
    assumptions: Set = None,
    seed: Seed = None,
    workers: WorkersOption = None,
    scheduler: Scheduler = None,
    out: Out = None,
    replay: Annotated[
        int | None, Option(metavar="SEED", min=0, help="Repeat the one simulation that had this seed.")
    ] = None,
    simulation_seconds: Seconds = None,
    simulation_megabytes: Megabytes = None,
) -> None:
    """Simulate one design directly, with no surrogate."""
    from ssd_core.problem.file import load_problem
    from ssd_core.problem.overrides import with_overrides
    from ssd_core.report.summary import check_summary
    from ssd_core.study.jobs.check import check_design, replay_seed
    from ssd_core.study.launch import machine_for, settings_changes
    from ssd_core.study.settings import Settings, check_simulations

    check_destination(out)
    loaded, machine = (
        with_overrides(load_problem(problem), joined(assumptions)),
        machine_for(workers, scheduler),
    )
    given = {
        "seed": seed,
        "simulation_seconds": simulation_seconds,
        "simulation_megabytes": simulation_megabytes,
    }
    design, settings = loaded.read_design(at), Settings().changed(**settings_changes(given))
    if replay is not None:
        typer.echo(
            "\n".join(replay_seed(loaded, design, replay, check_simulations(simulations), settings, machine))
        )
        return
    checked = check_design(loaded, design, check_simulations(simulations), settings, machine)
    say(*check_summary(checked.ledger, checked.probe, checked.errors, checked.warnings))
    write_table(checked.table, out)
