"""Estimate nuisance parameters from pilot data."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ssd_core.cli.common import Out, check_destination, write_table
from ssd_core.inputs.errors import InputError

Column = Annotated[str | None, Option(metavar="COLUMN")]


def pilot(
    file: Annotated[
        Path, Argument(metavar="FILE", help="CSV or Excel, with a row for each person or visit.")
    ],
    outcome: Annotated[str, Option(metavar="COLUMN")],
    kind: Annotated[str, Option("--type", metavar="continuous|binary|count")] = "continuous",
    arm: Column = None,
    cluster: Column = None,
    person: Column = None,
    visit: Column = None,
    exposure: Column = None,
    out: Out = None,
) -> None:
    """Estimate an SD, rate, ICC, dispersion or correlation from pilot data, as a value, range and prior."""
    import pandas as pd

    from ssd_core.drafting.pilot import estimate, read_pilot
    from ssd_core.inputs.spreadsheet import MAX_TABLE_BYTES
    from ssd_core.inputs.text import read_bytes

    check_destination(out)
    if out and out.resolve() == file.resolve():
        raise InputError("--out would overwrite the pilot data. Give another name.")
    data = read_pilot(read_bytes(file, MAX_TABLE_BYTES), file.name)
    found = estimate(
        data, outcome, kind.lower(), arm=arm, cluster=cluster, person=person, visit=visit, exposure=exposure
    )
    rows = []
    for each in found:
        value, low, high = (float(f"{number:.4g}") for number in (each.value, *each.interval))
        prior = ", ".join(f"{key} = {stated!r}" for key, stated in each.prior.items())
        rows.append((each.key, each.label, value, low, high, f"{{ {prior} }}", each.method))
    write_table(pd.DataFrame(rows, columns=["key", "what", "value", "low", "high", "prior", "method"]), out)
