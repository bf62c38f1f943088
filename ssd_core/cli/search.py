"""Search for a front, and diagnose the search."""

from typing import Annotated

import typer
from typer import Option

from ssd_core.cli.common import (
    INTERRUPTED,
    Confirm,
    Megabytes,
    Out,
    ProblemArgument,
    Saved,
    Scheduler,
    Seconds,
    Seed,
    Set,
    StudyFile,
    WorkersOption,
    check_destination,
    joined,
    open_results,
    say,
    study_for,
    write_table,
)


def run(
    problem: ProblemArgument,
    budget: Annotated[int | None, Option(help="Total search simulations.  [default: the problem's]")] = None,
    seed: Seed = None,
    workers: WorkersOption = None,
    method: Annotated[
        str | None, Option(metavar="adaptive|published|fixed", help="[default: adaptive]")
    ] = None,
    confirm: Confirm = None,
    study: Saved = None,
    assumptions: Set = None,
    scheduler: Scheduler = None,
    out: Out = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop searching after this long.")
    ] = None,
    stop_when_settled: Annotated[
        bool, Option("--stop-when-settled", help="Stop once the front stops improving.")
    ] = False,
    designs_per_round: Annotated[
        int | None, Option(help="Raise it to keep many workers busy.  [default: 4]")
    ] = None,
    simulation_seconds: Seconds = None,
    simulation_megabytes: Megabytes = None,
) -> None:
    """Search for the front of adequate designs."""
    from ssd_core.report.summary import run_summary
    from ssd_core.study.study import results_of, solve

    check_destination(out, study)
    path, earlier = study_for(problem, study)
    try:
        solved = solve(
            problem,
            budget,
            seed,
            method=method and method.lower(),
            workers=workers,
            confirm=confirm,
            study=path,
            scheduler=scheduler,
            designs_per_round=designs_per_round,
            time_limit=time_limit,
            stop_when_settled=stop_when_settled,
            assumptions=joined(assumptions),
            simulation_seconds=simulation_seconds,
            simulation_megabytes=simulation_megabytes,
        )
    except KeyboardInterrupt:
        say(f'Paused, with everything saved. To continue, run it again with --study "{path}"')
        raise typer.Exit(INTERRUPTED) from None
    results = results_of(solved)
    say(*run_summary(results, earlier))
    write_table(results.table(results.front), out)


def diagnose(
    study: StudyFile,
    at: Annotated[str | None, Option(metavar="n=282,k=10", help="Show slices through this design.")] = None,
    nominal: Annotated[
        list[float] | None, Option(help="Show the front at this nominal power; may be repeated.")
    ] = None,
) -> None:
    """Show how well the surrogate predicts, and any advice. Simulates nothing."""
    from ssd_core.report.summary import diagnosis
    from ssd_core.study.refused import holdings, simulations_table
    from ssd_core.study.storage.store import HOW_TO_CORRECT, Store

    if (store := Store(study, thoroughly=False)).refusal:
        table = [simulations_table(store).to_string(index=False, max_rows=40)] if store.simulations else []
        typer.echo("\n\n".join([store.refusal, *holdings(store), *table, HOW_TO_CORRECT]))
        return
    results = open_results(study)
    typer.echo(
        "\n\n".join(diagnosis(results, results.problem.read_design(at) if at else None, nominal or []))
    )
