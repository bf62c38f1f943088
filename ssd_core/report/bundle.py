"""A zip with all that a reviewer needs to rerun a confirmation."""

import io
import zipfile
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from ssd_core.problem.file import dump_table
from ssd_core.problem.model import Design
from ssd_core.report.described import described
from ssd_core.report.tables import csv_bytes, estimates_table
from ssd_core.scripts.local_modules import is_safe_path
from ssd_core.scripts.simulator import Simulator
from ssd_core.simulation.batches import CONFIRMATION
from ssd_core.study.external.bundle import (
    BUNDLE_FORMAT,
    MANIFEST,
    PROBLEM,
    Confirmed,
    Manifest,
    digest_of,
    versions,
)
from ssd_core.study.results import Results
from ssd_core.trial import DRAWS
from ssd_core.trial.export.r_script import sample_files

_OF_CODE = (
    "This bundle holds a simulator, which is code. Read it before you run it.",
    "Its helper and data files are included. The packages that it needs are not.",
)
_OF_COMPOSED = (
    "This bundle holds no code. The trial is described under [trial] in problem.toml.",
    "To check its analysis in R, run: trialfront sample problem.toml --at DESIGN",
)
_OF_EXAMPLE = (
    "example/data.csv is one simulated trial of the first design, under the alternative hypothesis.\n"
    "In that folder, `Rscript analysis.R` analyses it and prints R's results beside Trialfront's."
)
_MOST_EXAMPLE_ROWS = 200_000
_READ_ME = """{}

To rerun the confirmation, install Trialfront and run: trialfront reproduce BUNDLE.zip

problem.toml    bounds, assumptions, hypotheses, objectives and constraints
designs.csv     the chosen designs
front.csv       the whole front
estimates.csv   every estimate
manifest.json   versions, seeds, and the sums from each confirmation

{}
"""


def bundle_bytes(results: Results, chosen: Sequence[Design]) -> bytes:
    simulator = results.problem.simulator
    name, files = _code_files(simulator)
    table = results.problem.spec.as_table() | ({} if simulator.trial else {"simulator": name})
    files |= {
        PROBLEM: dump_table(table).encode(),
        "designs.csv": csv_bytes(results.table(chosen)),
        "front.csv": csv_bytes(results.table(results.front)),
        "estimates.csv": csv_bytes(estimates_table(results)),
    }
    example = _example(results, chosen[0]) if chosen else {}
    files |= example
    taken = {each.lower() for each in (*files, MANIFEST, "README.txt")}
    stored = [each for each in simulator.data if each.is_stored]
    members = {
        each.name: f"data files/{each.name}" if each.name.lower() in taken else each.name for each in stored
    }
    files |= {members[each.name]: each.content() for each in stored}
    manifest = Manifest(
        format=BUNDLE_FORMAT,
        simulator=name,
        helpers=[helper for helper, _ in simulator.helpers],
        data=members,
        seed=results.settings.seed,
        versions=versions(),
        digests={name: digest_of(content) for name, content in files.items()},
        confirmations=_confirmations(results, chosen or list(results.confirmations)),
        draws=DRAWS,
        corrections=[each.name for each in results.problem.corrections],
    )
    read_me = _read_me(simulator, bool(example))
    files |= {MANIFEST: manifest.model_dump_json(indent=1).encode(), "README.txt": read_me.encode()}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for member, data in files.items():
            archive.writestr(zipfile.ZipInfo(member), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _code_files(simulator: Simulator) -> tuple[str, dict[str, bytes]]:
    """The name of the file that defines the trial, and the scripts by their names."""
    name, files = PROBLEM, {}
    if not simulator.trial:
        name = simulator.filename
        if simulator.source and not (is_safe_path(name) and name not in dict(simulator.helpers)):
            name = "simulator" + PurePath(name).suffix
        files = {name: simulator.source.encode()} if simulator.source else {}
    return name, files | {helper: source.encode() for helper, source in simulator.helpers}


def _read_me(simulator: Simulator, has_example: bool) -> str:
    opening, closing = _OF_COMPOSED if simulator.trial else _OF_CODE
    text = _READ_ME.format(opening, _OF_EXAMPLE if has_example else closing)
    if absent := [each.name for each in simulator.data if not each.is_stored]:
        text += f"Nor are these, which are too large or lie outside its folder: {', '.join(absent)}\n"
    return text


def _example(results: Results, design: Design) -> dict[str, bytes]:
    """A composed trial is no user's code, so one data set may be drawn here."""
    trial = described(results.problem, design) if results.problem.simulator.trial else None
    if trial is None:
        return {}
    layout = trial.plan.layout
    if layout.rows(layout.units).sum() * len(layout.times) > _MOST_EXAMPLE_ROWS:
        return {}
    files = sample_files(trial.plan, np.random.default_rng(results.settings.seed))
    return {f"example/{name}": content for name, content in files.items()}


def _confirmations(results: Results, designs: Sequence[Design]) -> list[Confirmed]:
    problem = results.problem
    return [
        Confirmed(
            design=problem.named(design),
            hypothesis=hypothesis,
            batches=[
                (batch.study_seed, batch.position, batch.size)
                for batch in results.ledger.batches(problem.arguments(design, hypothesis), CONFIRMATION)
            ],
            sums=dict(estimate.tallies),
        )
        for design in designs
        if design in results.confirmations and problem.simulator.source
        for hypothesis, estimate in results.confirmations[design].estimates.items()
    ]
