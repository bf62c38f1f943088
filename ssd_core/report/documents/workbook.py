"""Write the results as an Excel workbook."""

import io
from collections.abc import Sequence
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.styles import Font

from ssd_core.problem.model import Design
from ssd_core.report.as_simulated import described_for_power, findings, readable_defaults
from ssd_core.report.documents.blocks import printable
from ssd_core.report.documents.provenance import problem_table
from ssd_core.report.provenance import provenance
from ssd_core.report.sensitivity import stress_text
from ssd_core.report.tables import assumptions_table, estimates_table
from ssd_core.report.verdict import answer_at
from ssd_core.study.external.bundle import versions
from ssd_core.study.grid_tables import scenarios_table, stress_table
from ssd_core.study.results import Results

_COLUMN_NOTES = {
    "NAME, NAME_low, NAME_high": "The search's estimate and limits, each one-sided at the stated confidence.",
    "NAME_confirmed, _low, _high": "From fresh simulations of that design alone, independent of the search.",
    "simulations, failures": "Made by the search at that very design. The surrogate also learns from others.",
    "status": "confirmed, inconclusive or fails after fresh simulations; otherwise surrogate only. "
    "It also says if the type I error is inflated.",
}


def workbook_bytes(results: Results, chosen: Sequence[Design]) -> bytes:
    made_by = provenance(results, answer_at(results, chosen[0]) if chosen else None)
    about = {"Study": results.store.name, "Seed": results.settings.seed, "Made by": made_by}
    about |= versions() | _COLUMN_NOTES
    sheets = {"Chosen designs": results.table(chosen)} if chosen else {}
    sheets |= {
        "Front": results.table(results.front),
        "Assumptions": assumptions_table(results.problem),
        "Problem": problem_table(results),
        "Estimates": estimates_table(results),
    }
    if (described := described_for_power(results.problem, chosen[0] if chosen else None)) is not None:
        sheets |= {"As simulated": described, "Defaults": readable_defaults(described)}
        about["As simulated"] = " ".join([f"At {results.problem.describe(chosen[0])}.", *findings(described)])
    if results.scenarios:
        sheets["Scenarios"] = scenarios_table(results.scenarios)
    for number, result in enumerate(results.stress_results, start=1):
        sheets[f"Stress {number}"] = stress_table(result)
        about[f"Stress {number}"] = stress_text(result)
    sheets["About"] = pd.DataFrame(list(about.items()), columns=["Item", "Value"])
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, table in sheets.items():
        _fill(workbook.create_sheet(title), table)
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    for row in [list(table.columns), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]:
        sheet.append([printable(value) if isinstance(value, str) else value for value in row])
    for column in sheet.columns:
        for cell in column:
            if isinstance(cell.value, str):
                cell.data_type = "s"  # never a formula
        column[0].font = Font(bold=True)
        widest = max(len(str(cell.value or "")) for cell in column)
        sheet.column_dimensions[column[0].column_letter].width = min(widest + 2, 90)
    sheet.freeze_panes = "A2"
