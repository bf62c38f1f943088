"""Numbers that come with a value label or a percent sign, and so may not be what they seem."""

from collections import Counter

from ssd_core.drafting.pilot.table import PilotTable
from ssd_core.inputs.cells import label_of
from ssd_core.inputs.wording import counted
from ssd_core.trial.files.missing_codes import is_usual_code, missing_or_real
from ssd_core.trial.files.numbers import rough_number


def labelled_codes(table: PilotTable, role: str) -> set[str]:
    """A label among plain measurements marks a code for missing, unless it names a point of the scale."""
    counts = Counter(table.cells[role])
    numbers = {cell: number for cell in counts if (number := rough_number(cell)) is not None}
    labelled = {cell: number for cell, number in numbers.items() if label_of(cell) != cell}
    plain = [number for cell, number in numbers.items() if cell not in labelled]
    if len(plain) <= len(labelled):
        return set()
    odd = {cell for cell, number in labelled.items() if is_usual_code(number) or number < 0 <= min(plain)}
    ends = {cell for cell in labelled.keys() - odd if not min(plain) < labelled[cell] < max(plain)}
    codes = set()
    for cell in (cell for cell in labelled if not table.choices.reading.keeps(cell)):
        if cell in odd or not ends:
            codes.add(cell)
        elif len(ends) > 1 or labelled[cell] == 0:
            continue
        table.account.doubt(
            f"{cell} in '{table.names[role]}' ({counted(counts[cell], 'row')}) is labelled "
            f"'{label_of(cell)[:60]}', and most values have no label.",
            "It was left out." if cell in codes else "It could be an end of the scale, so it was used.",
            missing_or_real(cell),
        )
    return codes


def note_percentages(table: PilotTable, role: str) -> None:
    cells, name = table.cells[role], table.names[role]
    if not (signed := [cell for cell in cells if cell.endswith("%")]):
        return
    others = "" if len(signed) == len(cells) else " The values with no sign were not."
    table.account.doubt(
        f"'{name}' has a percent sign in {counted(len(signed), 'row')}, as in {signed[0][:20]}.",
        f"Those values were divided by 100.{others}",
        "State the effect on that scale too: 5 points is 0.05. To work in points, remove the signs.",
    )
