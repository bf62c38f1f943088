"""Set what a composed trial states beside what is simulated."""

from typing import Annotated

from typer import Option

from ssd_core.cli.common import Out, ProblemArgument, check_destination, say, write_table


def describe(
    problem: ProblemArgument,
    at: Annotated[str, Option(metavar="n=282,k=10", help="The design.")],
    hypothesis: Annotated[str | None, Option(metavar="NAME", help="[default: the first]")] = None,
    out: Out = None,
) -> None:
    """Each quantity that a composed trial states or implies, beside its value in simulated data."""
    from ssd_core.problem.file import load_problem
    from ssd_core.report.as_simulated import findings, readable_defaults
    from ssd_core.study.as_simulated import composed_trial, description_at

    check_destination(out)
    loaded = load_problem(problem)
    composed_trial(loaded)
    table = description_at(loaded, loaded.read_design(at), hypothesis)
    write_table(table.assign(agrees=table.agrees.astype("string").str.lower()), out)
    say(*(f"Default for {key}: {value}" for key, value in readable_defaults(table).to_numpy()))
    say(*findings(table))
