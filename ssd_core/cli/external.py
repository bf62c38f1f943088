"""Exchange designs and results with simulations that run elsewhere."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ssd_core.cli.common import (
    Out,
    StudyFile,
    check_destination,
    open_results,
    say,
    write_table,
)
from ssd_core.inputs.errors import InputError


def suggest(
    study: StudyFile,
    count: Annotated[int, Option(help="How many rows.")] = 20,
    simulations: Annotated[int | None, Option(help="For each row.  [default: 100 or more]")] = None,
    out: Out = None,
) -> None:
    """List the next designs to simulate elsewhere. STUDY may be a problem file, to start one."""
    from ssd_core.study.external.suggest import suggest as next_designs

    check_destination(out, study)
    write_table(next_designs(open_results(study, may_start=True), count, simulations), out)


def import_results(
    study: StudyFile,
    file: Annotated[Path | None, Argument(metavar="FILE", help="CSV or Excel.")] = None,
    confirmation: Annotated[
        bool, Option("--confirmation", help="They are fresh results that confirm a design.")
    ] = False,
    undo: Annotated[bool, Option("--undo", help="Stop using the latest import.")] = False,
) -> None:
    """Add results that were simulated elsewhere."""
    from ssd_core.inputs.spreadsheet import MAX_TABLE_BYTES
    from ssd_core.inputs.text import read_bytes
    from ssd_core.study.external import importer

    if undo == (file is not None):
        raise InputError("Give either a file of results to import, or --undo.")
    store = open_results(study, may_start=True).store
    if file is None:
        say(importer.undo_import(store))
    else:
        say(str(importer.import_results(store, read_bytes(file, MAX_TABLE_BYTES), file.name, confirmation)))
