"""Export simulated data of a composed trial, with an R script that analyses them."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ssd_core.cli.common import ProblemArgument, say
from ssd_core.inputs.errors import InputError, unknown


def sample(
    problem: ProblemArgument,
    at: Annotated[str, Option(metavar="n=282,k=10", help="The design.")],
    hypothesis: Annotated[str | None, Option(metavar="NAME", help="[default: the first]")] = None,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same data.")] = 1,
    out: Annotated[Path, Option(metavar="FOLDER", help="For data.csv and analysis.R.")] = Path("sample"),
    trials: Annotated[
        int | None, Option(metavar="N", help="Write so many trials, and a script that works out their power.")
    ] = None,
) -> None:
    """Write one simulated trial, or many, as CSV, with an R script that analyses them."""
    from ssd_core.problem.file import load_problem
    from ssd_core.problem.priors import at_quantile, priors_in
    from ssd_core.study.many_trials import write_trials
    from ssd_core.study.trial import NOT_COMPOSED, write_sample

    loaded = load_problem(problem)
    if loaded.simulator.trial is None:
        raise InputError(f"The data of '{problem}' stay inside its simulator. {NOT_COMPOSED}")
    if hypothesis is not None and hypothesis not in loaded.hypotheses:
        raise InputError(unknown("hypothesis", hypothesis, loaded.hypotheses))
    arguments = loaded.arguments(loaded.read_design(at), hypothesis or next(iter(loaded.hypotheses)))
    plan = loaded.simulator.trial.plan(at_quantile(arguments))
    *data, script = (
        write_sample(plan, out, seed, say) if trials is None else write_trials(plan, out, seed, trials, say)
    )
    if trials and priors_in(arguments):
        say("Each prior is held at its median, so these trials give the power there, and not the assurance.")
    say(
        f"Wrote {', '.join(map(str, data))} and {script}.",
        f"To compare R's results with ours, run in that folder: Rscript {script.name}",
    )
