"""Estimate nuisance parameters from pilot data."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ssd_core.cli.common import Out, check_destination, say, write_table
from ssd_core.inputs.errors import InputError

if TYPE_CHECKING:
    from ssd_core.drafting.pilot.nuisance import Nuisance

ColumnOption = Annotated[str | None, Option(metavar="COLUMN")]
_HEADINGS = ["key", "what", "value", "low", "high", "prior", "method"]


def _option(metavar: str, about: str) -> Any:
    return Option(metavar=metavar, help=about)


def pilot(
    file: Annotated[Path, Argument(metavar="FILE", help="CSV, Excel, Stata, SPSS or SAS.")],
    outcome: Annotated[list[str], _option("COLUMN", "Or several, one for each visit of a wide table.")],
    kind: Annotated[
        str, Option("--type", metavar="KIND", help="continuous, binary, count or time_to_event.")
    ] = "continuous",
    arm: ColumnOption = None,
    cluster: ColumnOption = None,
    person: ColumnOption = None,
    visit: ColumnOption = None,
    exposure: ColumnOption = None,
    status: Annotated[str | None, _option("COLUMN", "Whether a time ended in the event.")] = None,
    ids_within: Annotated[str | None, _option("COLUMN", "Ids restart for each value of this.")] = None,
    at: Annotated[str, _option("VISIT", "The visit analysed; by default, the last.")] = "",
    visit_order: Annotated[str, _option("A,B,C", "The visits, earliest first.")] = "",
    event: Annotated[
        list[str] | None, _option("VALUE", "Means the event, in a binary outcome or a status.")
    ] = None,
    control: Annotated[str, _option("ARM", "The arm that hazard ratios are against.")] = "",
    missing: Annotated[list[str] | None, _option("VALUE", "Means missing, such as 999.")] = None,
    keep: Annotated[list[str] | None, _option("VALUE", "Is real as written, whatever it looks like.")] = None,
    decimal: Annotated[str, _option("point|comma", "The decimal mark.")] = "",
    recode: Annotated[list[str] | None, _option("COLUMN:OLD=NEW", "Read one value as another.")] = None,
    leave_out_rows: Annotated[list[str] | None, _option("7,12-15", "Rows that are not data.")] = None,
    keep_rows: Annotated[
        list[str] | None, _option("7,12-15", "Rows that are data, though like summaries.")
    ] = None,
    fill_down: Annotated[bool, Option("--fill-down", help="An empty label means the same as above.")] = False,
    out: Out = None,
) -> None:
    """Estimate an SD, rate, hazard, ICC or correlation from pilot data, as a value, range and prior."""
    import pandas as pd

    from ssd_core.drafting.pilot.choices import choices_for, read_pilot
    from ssd_core.drafting.pilot.data import read_data
    from ssd_core.drafting.pilot.estimates import estimate
    from ssd_core.inputs.spreadsheet import MAX_TABLE_BYTES
    from ssd_core.inputs.text import read_bytes

    check_destination(out)
    if out and out.resolve() == file.resolve():
        raise InputError("--out would overwrite the pilot data. Give another name.")
    table = read_pilot(read_bytes(file, MAX_TABLE_BYTES), file.name)
    roles = {"arm": arm, "cluster": cluster, "person": person, "visit": visit}
    roles |= {"exposure": exposure, "status": status, "ids_within": ids_within}
    typed = {"at": [at], "visit-order": [visit_order], "control": [control], "decimal": [decimal]}
    typed |= {"event": event or [], "missing": missing or [], "keep": keep or [], "recode": recode or []}
    typed |= {"leave-out-rows": leave_out_rows or [], "keep-rows": keep_rows or []}
    data = read_data(table, choices_for(table, outcome, kind, roles, typed, fill_down))
    try:
        found = estimate(data)
    finally:  # what was read is often why nothing can be estimated
        say(*data.account.facts, *(f"Doubt: {doubt}" for doubt in data.account.doubts))
    write_table(pd.DataFrame(map(_row, found), columns=_HEADINGS), out)


def _row(found: "Nuisance") -> tuple[Any, ...]:
    numbers = (
        float(f"{each:.4g}") if math.isfinite(each) else None for each in (found.value, *found.interval)
    )
    prior = ", ".join(f"{key} = {stated!r}" for key, stated in found.prior.items())
    return found.key, found.label, *numbers, prior and f"{{ {prior} }}", found.method
