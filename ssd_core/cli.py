"""The trialfront command. Each subcommand imports what it needs, so that --help is quick."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from ssd_core import __version__
from ssd_core.problem.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

    from ssd_core.problem.model import Problem as LoadedProblem
    from ssd_core.study.results import Results

_INTERRUPTED = 130
_NOT_TABLES = (".trialfront", ".toml", ".py", ".r", ".xlsx")
app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

Problem = Annotated[str, Argument(metavar="PROBLEM", help="A problem file, or a built-in's name.")]
StudyFile = Annotated[Path, Argument(metavar="STUDY", help="A study file.")]
Out = Annotated[
    Path | None, Option(metavar="FILE.csv", help="Where to write the table; by default, the screen.")
]
Seed = Annotated[int | None, Option(help="The same seed gives the same table.  [default: 1]")]
Workers = Annotated[int | None, Option(help="Simulations at once.  [default: one for each core]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Simulate on this Dask cluster.")]
Confirm = Annotated[int | None, Option(metavar="N", help="Fresh simulations for each design and hypothesis.")]
Seconds = Annotated[float | None, Option(help="Time limit for one simulation.  [default: 300]")]
Megabytes = Annotated[float | None, Option(help="Memory limit for one worker.  [default: 4000]")]


@app.callback(invoke_without_command=True)
def web_app(
    context: typer.Context,
    port: Annotated[
        int | None, Option(min=1, max=65535, help="[default: 8501, or the next free one]")
    ] = None,
    host: Annotated[str, Option(help="Any address but loopback needs a password or a login.")] = "127.0.0.1",
    no_browser: Annotated[bool, Option("--no-browser", help="Do not open a browser.")] = False,
    version: Annotated[bool, Option("--version", help="Show the version.")] = False,
) -> None:
    """Size clinical trials by simulation. With no command, start the web app."""
    if version:
        typer.echo(f"Trialfront {__version__}")
    elif context.invoked_subcommand is None:
        from ssd_core.ui.server.launch import launch

        launch(host, port, open_browser=not no_browser)


@app.command("list")
def list_simulators() -> None:
    """List the built-in simulators."""
    from ssd_core.problem.code.sources import library

    for name, simulator in library().items():
        typer.echo(f"{name:<22}{simulator.description.title}")


@app.command()
def run(
    problem: Problem,
    budget: Annotated[int | None, Option(help="Total search simulations.  [default: the problem's]")] = None,
    seed: Seed = None,
    workers: Workers = None,
    method: Annotated[
        str | None, Option(metavar="adaptive|published|fixed", help="[default: adaptive]")
    ] = None,
    confirm: Confirm = None,
    study: Annotated[Path | None, Option(metavar="FILE", help="Save to this study, or continue it.")] = None,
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

    _check_destination(out, study)
    path, earlier = _study_for(problem, study)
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
            simulation_seconds=simulation_seconds,
            simulation_megabytes=simulation_megabytes,
        )
    except KeyboardInterrupt:
        _say(f'Paused, with everything saved. To continue, run it again with --study "{path}"')
        raise typer.Exit(_INTERRUPTED) from None
    results = results_of(solved)
    _say(*run_summary(results, earlier))
    _write(results.table(results.front), out)


@app.command()
def check(
    problem: Problem,
    at: Annotated[str, Option(metavar="n=282,k=10", help="The design.")],
    simulations: Annotated[int, Option(help="For each hypothesis.")] = 1000,
    seed: Seed = None,
    workers: Workers = None,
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
    from ssd_core.report.summary import check_summary
    from ssd_core.study.jobs.check import check_design, replay_seed, warnings_from
    from ssd_core.study.settings import Settings, check_simulations
    from ssd_core.study.study import machine_for, settings_changes

    _check_destination(out)
    loaded, machine = load_problem(problem), machine_for(workers, scheduler)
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
    table, ledger = check_design(loaded, design, check_simulations(simulations), settings, machine)
    _say(*check_summary(ledger, warnings_from(ledger, design)))
    _write(table, out)


@app.command()
def diagnose(
    study: StudyFile,
    at: Annotated[str | None, Option(metavar="n=282,k=10", help="Show slices through this design.")] = None,
    nominal: Annotated[
        list[float] | None, Option(help="Show the front at this nominal power; may be repeated.")
    ] = None,
) -> None:
    """Show how well the surrogate predicts, and any advice. Simulates nothing."""
    from ssd_core.report.summary import diagnosis

    results = _results(study)
    typer.echo(
        "\n\n".join(diagnosis(results, results.problem.read_design(at) if at else None, nominal or []))
    )


@app.command()
def report(
    study: StudyFile,
    out: Annotated[Path, Option(metavar="FOLDER", help="Where to write the files.")],
    at: Annotated[
        list[str] | None, Option(metavar="n=282,k=10", help="A chosen design; may be repeated.")
    ] = None,
    confirm: Annotated[
        int | None, Option(metavar="N", help="Confirm them first. This runs the study's code.")
    ] = None,
    workers: Workers = None,
) -> None:
    """Write the Word and HTML report, tables, figures and bundle."""
    from ssd_core.report.choosing import default_choice
    from ssd_core.report.exports import exports
    from ssd_core.report.summary import report_summary
    from ssd_core.study.storage import home
    from ssd_core.study.study import confirm_here, machine_for

    if out.is_file():
        raise InputError(f"'{out}' is a file. Give --out a folder for the report's files.")
    results = _results(study)
    chosen = list(dict.fromkeys(map(results.problem.read_design, at))) if at else default_choice(results)
    if confirm:
        if not chosen:
            raise InputError("No design is chosen, so there is nothing to confirm. Name one with --at.")
        confirm_here(results.store, chosen, confirm, machine_for(workers, None), progress=True)
        results = results.after_other_work()
    files = exports(results, chosen)
    for name, make in files.items():
        home.write_file(out / name, make())
    _say(f"Wrote to {out}: {', '.join(files)}.", *report_summary(results, chosen, is_named=bool(at)))


@app.command()
def reproduce(
    bundle: Annotated[Path, Argument(metavar="BUNDLE.zip")],
    yes: Annotated[bool, Option("--yes", help="Run the bundle's code without asking.")] = False,
    workers: Workers = None,
) -> None:
    """Rerun a bundle's confirmation, and say whether it agrees."""
    from ssd_core.problem.text import read_bytes
    from ssd_core.study.external.bundle import MAX_BUNDLE_BYTES, read_bundle
    from ssd_core.study.jobs.reproduce import reproduce as rerun
    from ssd_core.study.study import machine_for

    opened = read_bundle(read_bytes(bundle, MAX_BUNDLE_BYTES), bundle.name)
    _say(f"This bundle holds code ({opened.problem.simulator.filename}), which will run with your rights.")
    if not yes and not _agrees("Run it? [y/N] "):
        raise InputError("Nothing was run. Read the code first; then answer y, or pass --yes.")
    result = rerun(opened, machine_for(workers, None))
    typer.echo("\n".join([*result.lines, f"Result: {result.verdict}."]))
    raise typer.Exit(int(result.verdict == "different"))


@app.command()
def suggest(
    study: StudyFile,
    count: Annotated[int, Option(help="How many rows.")] = 20,
    simulations: Annotated[int | None, Option(help="For each row.  [default: 100 or more]")] = None,
    out: Out = None,
) -> None:
    """List the next designs to simulate elsewhere. STUDY may be a problem file, to start one."""
    from ssd_core.study.external.suggest import suggest as next_designs

    _check_destination(out, study)
    _write(next_designs(_results(study, may_start=True), count, simulations), out)


@app.command("import")
def import_results(
    study: StudyFile,
    file: Annotated[Path | None, Argument(metavar="FILE", help="CSV or Excel.")] = None,
    confirmation: Annotated[
        bool, Option("--confirmation", help="They are fresh results that confirm a design.")
    ] = False,
    undo: Annotated[bool, Option("--undo", help="Stop using the latest import.")] = False,
) -> None:
    """Add results that were simulated elsewhere."""
    from ssd_core.problem.spreadsheet import MAX_TABLE_BYTES
    from ssd_core.problem.text import read_bytes
    from ssd_core.study.external import importer

    if undo == (file is not None):
        raise InputError("Give either a file of results to import, or --undo.")
    store = _results(study, may_start=True).store
    if file is None:
        _say(importer.undo_import(store))
    else:
        _say(str(importer.import_results(store, read_bytes(file, MAX_TABLE_BYTES), file.name, confirmation)))


def main() -> None:
    for library in ("OMP", "OPENBLAS", "MKL"):  # idle threads of theirs would take cores from the workers
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="trialfront")
    except Exception as error:
        from ssd_core.study.storage.home import explain

        _say(f"Error: {explain(error)}")
        sys.exit(getattr(error, "exit_code", 1))


def _study_for(problem: str, study: Path | None) -> tuple[Path, "LoadedProblem | None"]:
    """The study's file, and the problem that it was simulated for until now."""
    from ssd_core.problem.file import load_problem
    from ssd_core.study.storage import home
    from ssd_core.study.storage.store import Store
    from ssd_core.study.study import path_beside

    loaded = load_problem(problem)
    if study is None and loaded.simulator.language == "external":
        study = path_beside(Path(problem))
    path = (study or home.new_study_path(loaded.title)).resolve()
    store = Store(path) if path.exists() else None
    _say(f"Study: {path}")
    return path, store.problem if store and store.simulations else None


def _results(study: Path, may_start: bool = False) -> "Results":
    from ssd_core.study.results import Results
    from ssd_core.study.storage.store import Store
    from ssd_core.study.study import study_beside

    if may_start and study.suffix.lower() == ".toml":
        store = study_beside(study)
        _say(f"Study: {store.path}")
        return Results(store)
    return Results(Store(study))


def _check_destination(out: Path | None, study: Path | None = None) -> None:
    if out and (
        out.is_dir() or out.suffix.lower() in _NOT_TABLES or (study and out.resolve() == study.resolve())
    ):
        raise InputError(
            f"--out writes a CSV table, and '{out}' is no place for one. Give a name ending in .csv."
        )


def _write(table: "DataFrame", out: Path | None) -> None:
    from ssd_core.report.tables import csv_bytes
    from ssd_core.study.storage.home import write_file

    if out:
        write_file(out, csv_bytes(table))
    else:
        typer.echo(csv_bytes(table), nl=False)


def _agrees(question: str) -> bool:
    typer.echo(question, err=True, nl=False)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _say(*lines: str) -> None:
    for line in lines:
        typer.echo(line, err=True)
