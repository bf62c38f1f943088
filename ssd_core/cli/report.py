"""Write a study up, and reproduce a bundle."""

from functools import partial
from itertools import count
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ssd_core.cli.common import (
    StudyFile,
    WorkersOption,
    agrees,
    open_results,
    say,
)
from ssd_core.inputs.errors import InputError


def report(
    study: StudyFile,
    out: Annotated[Path, Option(metavar="FOLDER", help="Where to write the files.")],
    at: Annotated[
        list[str] | None, Option(metavar="n=282,k=10", help="A chosen design; may be repeated.")
    ] = None,
    confirm: Annotated[
        int | None, Option(metavar="N", help="Confirm them first. This runs the study's code.")
    ] = None,
    simulate: Annotated[
        bool,
        Option(
            "--simulate",
            help="Add a missing power curve, scenarios and characteristics. This runs the study's code.",
        ),
    ] = False,
    precision: Annotated[float, Option(help="Of the sizes in those scenarios; coarser is quicker.")] = 0.04,
    workers: WorkersOption = None,
) -> None:
    """Write the paragraph, the Word and HTML report, tables, figures and bundle."""
    from ssd_core.report.choosing import default_choice
    from ssd_core.report.exports import exports
    from ssd_core.report.summary import report_summary
    from ssd_core.study.answers import check_precision
    from ssd_core.study.jobs.characteristics import USUAL_SIMULATIONS, add_usual
    from ssd_core.study.jobs.foreground import run_here
    from ssd_core.study.jobs.supplement import supplement
    from ssd_core.study.launch import confirm_here, machine_for
    from ssd_core.study.storage.users_files import write_keeping

    if out.is_file():
        raise InputError(f"'{out}' is a file. Give --out a folder for the report's files.")
    _write_out_if_refused(study, out)
    results = open_results(study)
    chosen = list(dict.fromkeys(map(results.problem.read_design, at))) if at else default_choice(results)
    if confirm:
        if not chosen:
            raise InputError("No design is chosen, so there is nothing to confirm. Name one with --at.")
        confirm_here(results.store, chosen, confirm, machine_for(workers, None), progress=True)
        work = partial(add_usual, design=chosen[0], simulations=min(confirm, USUAL_SIMULATIONS))
        run_here(results.store, "characteristics", work, machine_for(workers, None), progress=True)
        results = results.after_other_work()
    if simulate:
        if not chosen:
            raise InputError("No design is chosen, so there is nothing to simulate. Name one with --at.")
        work = partial(supplement, design=chosen[0], precision=check_precision(precision))
        run_here(results.store, "scenarios", work, machine_for(workers, None), progress=True)
        results = results.after_other_work()
    files = exports(results, chosen)
    for name, make in files.items():
        say(*write_keeping(out / name, make()))
    say(f"Wrote to {out}: {', '.join(files)}.", *report_summary(results, chosen, is_named=bool(at)))


def _write_out_if_refused(study: Path, out: Path) -> None:
    """There can be no report, but the user can have all that the study holds."""
    from ssd_core.report.tables import csv_bytes
    from ssd_core.study.refused import PROBLEM_FILE, holdings, problem_files, simulations_table
    from ssd_core.study.storage import home
    from ssd_core.study.storage.store import Store

    if not (store := Store(study, thoroughly=False)).refusal:
        return
    folder = next(each for n in count(1) if not (each := out / f"to-correct-{n}").exists())
    files = problem_files(store.draft) | {"stored-simulations.csv": csv_bytes(simulations_table(store))}
    for name, content in files.items():
        home.write_file(folder / name, content)
    say(f"Wrote to {folder}: {', '.join(files)}.", *holdings(store))
    raise InputError(
        f"No report was written. {store.refusal}\nCorrect it on the Question page of the app. Or correct "
        f'"{folder / PROBLEM_FILE}", and give it to `trialfront answer` or `run` with --study "{study}"'
    )


def reproduce(
    bundle: Annotated[Path, Argument(metavar="BUNDLE.zip")],
    yes: Annotated[bool, Option("--yes", help="Run the bundle's code without asking.")] = False,
    workers: WorkersOption = None,
) -> None:
    """Rerun a bundle's confirmation, and say whether it agrees."""
    from ssd_core.inputs.text import read_bytes
    from ssd_core.study.external.bundle import MAX_BUNDLE_BYTES, read_bundle
    from ssd_core.study.jobs.reproduce import reproduce as rerun
    from ssd_core.study.launch import machine_for

    opened = read_bundle(read_bytes(bundle, MAX_BUNDLE_BYTES), bundle.name)
    if not opened.problem.simulator.trial:
        say(f"This bundle holds code ({opened.problem.simulator.filename}), which will run with your rights.")
        if not yes and not agrees("Run it? [y/N] "):
            raise InputError("Nothing was run. Read the code first; then answer y, or pass --yes.")
    result = rerun(opened, machine_for(workers, None))
    typer.echo("\n".join([*result.lines, f"Result: {result.verdict}."]))
    raise typer.Exit(int(result.verdict == "different"))
