"""The operating characteristics of a composed trial."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ssd_core.cli.common import Scheduler, Seed, Set, WorkersOption, joined, say
from ssd_core.inputs.errors import InputError


def characteristics(
    problem: Annotated[
        str, Argument(metavar="PROBLEM", help="A problem file, a built-in's name, or a study to add them to.")
    ],
    out: Annotated[Path, Option(metavar="FOLDER", help="For the tables, and a page that shows them.")],
    at: Annotated[
        list[str] | None, Option(metavar="n=282,k=10", help="The design. Repeat it to compare designs.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="effect=0,0.2",
            help="An assumption's values; may be repeated.  [default: other effects, nulls and a nuisance]",
        ),
    ] = None,
    simulations: Annotated[int, Option(help="For each design and scenario.")] = 10_000,
    hypothesis: Annotated[
        str | None, Option(metavar="NAME", help="What is not varied is as under this.  [default: power's]")
    ] = None,
    fixed: Annotated[bool, Option("--fixed", help="Compare with the same trial with no looks.")] = False,
    versus: Annotated[
        list[str] | None, Option(metavar="PROBLEM", help="Compare with another problem; may be repeated.")
    ] = None,
    versus_at: Annotated[
        list[str] | None, Option(metavar="n=300", help="The design of each --versus.")
    ] = None,
    assumptions: Set = None,
    seed: Seed = None,
    workers: WorkersOption = None,
    scheduler: Scheduler = None,
) -> None:
    """Success, stopping, size, duration and bias, by scenario, look and arm."""
    from ssd_core.inputs.typed_values import read_numbers, read_pairs
    from ssd_core.report.characteristics.chapter import files, summary
    from ssd_core.study.characteristics.public import Source, simulated
    from ssd_core.study.launch import machine_for
    from ssd_core.study.storage.users_files import write_keeping

    if out.is_file():
        raise InputError(f"'{out}' is a file. Give --out a folder for the tables.")
    if versus_at and len(versus_at) != len(versus or []):
        raise InputError("Give one --versus-at for each --versus, in the same order.")
    sources = [Source(problem, at, joined(assumptions), seed)]
    for number, other in enumerate(versus or []):
        sources.append(Source(other, versus_at[number] if versus_at else None, None, seed))
    pairs = read_pairs(joined(vary), sources[0].problem.simulator.arguments, "effect=0,0.2") if vary else {}
    axes = {name: read_numbers(text) for name, text in pairs.items()}
    found = simulated(sources, axes, simulations, hypothesis, fixed, machine_for(workers, scheduler), True)
    made = files(found)
    for name, make in made.items():
        say(*write_keeping(out / name, make()))
    say(*summary(found), f"Wrote to {out}: {', '.join(made)}.")
