"""Every file that a study can be exported as. Each is made only when it is asked for."""

from collections.abc import Callable, Sequence
from functools import cache, partial

from ssd_core.problem.model import Design
from ssd_core.report.bundle import bundle_bytes
from ssd_core.report.documents.contents import designs_blocks, designs_to_paste, pictures, report_blocks
from ssd_core.report.documents.statement import lead_paragraph
from ssd_core.report.documents.web_page import html_bytes
from ssd_core.report.documents.word import word_bytes
from ssd_core.report.documents.workbook import workbook_bytes
from ssd_core.report.paste_tables import readable_scenarios, with_assumptions
from ssd_core.report.tables import csv_bytes, estimates_table
from ssd_core.report.verdict import scenarios_at
from ssd_core.study.characteristics.stored import TABLES, stored_for
from ssd_core.study.results import Results


def exports(results: Results, chosen: Sequence[Design]) -> dict[str, Callable[[], bytes]]:
    blocks = cache(partial(report_blocks, results, chosen))
    files: dict[str, Callable[[], bytes]] = {
        "paragraph.txt": lambda: f"{lead_paragraph(results, chosen)}\n".encode(),
        "report.docx": lambda: word_bytes(blocks()),
        "report.html": lambda: html_bytes(blocks()),
        "designs-table.docx": lambda: word_bytes(designs_blocks(results, chosen)),
        "designs-table.csv": lambda: csv_bytes(with_assumptions(results, designs_to_paste(results, chosen))),
        "designs.csv": lambda: csv_bytes(results.table(chosen or results.front)),
        "front.csv": lambda: csv_bytes(results.table(results.front)),
        "estimates.csv": lambda: csv_bytes(estimates_table(results)),
        "results.xlsx": partial(workbook_bytes, results, chosen),
        "bundle.zip": partial(bundle_bytes, results, chosen),
    }
    if chosen and (scenarios := scenarios_at(results, chosen[0])):
        files["scenarios.csv"] = lambda: csv_bytes(readable_scenarios(scenarios))
    for found in list(stored_for(results.store, results.problem, chosen[0]))[-1:] if chosen else ():
        files |= {f"characteristics-{name}.csv": partial(csv_bytes, found.table(name)) for name in TABLES}
    for picture in pictures(results, chosen):
        files |= {f"{picture.name}.{kind}": partial(picture.image, kind) for kind in ("png", "svg")}
    return files
