"""Bring in results that were simulated elsewhere."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.spreadsheet import folded, read_sheet
from ssd_core.inputs.wording import counted
from ssd_core.problem.model import Problem
from ssd_core.simulation.batches import CONFIRMATION, OutputBatch
from ssd_core.study.external.result_rows import Column, ResultRow
from ssd_core.study.reuse import reuse
from ssd_core.study.storage.records import Import
from ssd_core.study.storage.store import Store
from ssd_core.trial.files.account import rows_text

MAX_SIMULATIONS_A_FILE = 100_000_000
_BLANKS = {"", ".", "na", "n/a", "nan", "#n/a"}  # as Stata, SAS, R and Excel write a missing value
_SPELLINGS = {
    "hypothesis": ["hypothesis", "hypotheses", "scenario"],
    "simulations": [
        "simulations",
        "simulation",
        "sims",
        "nsim",
        "nsims",
        "nsimulations",
        "reps",
        "replicates",
    ],
    "successes": ["successes", "success", "rejections"],
    "rate": ["rate", "proportion"],
    "mean": ["mean"],
    "sd": ["sd"],
    "failures": ["failures", "failed"],
    "batch": ["batch"],
}


@dataclass(frozen=True)
class Imported:
    rows: int
    simulations: int
    repeated: int
    blank: int
    passed_over: Mapping[int, str] = field(default_factory=dict)  # rows, with the reason

    def __str__(self) -> str:
        text = f"Imported {counted(self.simulations, 'simulation')} from {counted(self.rows, 'row')}."
        if self.repeated:
            text += (
                f" Skipped {counted(self.repeated, 'row')} already imported; if these are new runs with the "
                "same results, give them new numbers in a column named batch."
            )
        if self.blank:
            text += f" Skipped {counted(self.blank, 'row')} with no result."
        for reason in dict.fromkeys(self.passed_over.values()):
            rows = [row for row, each in self.passed_over.items() if each == reason]
            text += f" Skipped {rows_text(rows)}: {reason}."
        return text


def import_results(store: Store, content: bytes, filename: str, as_confirmation: bool = False) -> Imported:
    """Import every row, or none if any has a mistake."""
    problem = store.problem
    known = _known_columns(problem)
    sheet = read_sheet(content, filename, lambda name: bool(known(name)), partial(_is_whole_header, problem))
    columns = _columns(problem, sheet.header, filename)
    batches: list[OutputBatch] = []
    seen: Counter[str] = Counter()
    total = 0
    for number, cells in sheet.rows.items():
        given = {column: cells[at] for column, at in columns.items() if cells[at].lower() not in _BLANKS}
        try:
            batch = ResultRow(problem, given).batch(seen)
        except InputError as error:
            raise InputError(f"{filename}, row {number}: {error} Nothing was imported.") from None
        if batch:
            batches.append(batch)
            if (total := total + batch.size) > MAX_SIMULATIONS_A_FILE:
                raise InputError(f"'{filename}' holds over {MAX_SIMULATIONS_A_FILE:,} simulations. Split it.")
    if not batches:
        raise InputError(
            f"'{filename}' has no results. Fill in successes or a rate for each row that was run."
        )
    in_use = [each for each in reuse(store, problem).batches if each.code_key == problem.code_key]
    if as_confirmation:
        batches = _as_confirmation(problem, batches, in_use)
    earlier = {(each.arguments, each.origin, each.position) for each in in_use}
    number = max(store.imports, default=0) + 1
    added = [
        replace(each, stream=f"{each.stream} #{number}")
        for each in batches
        if (each.arguments, each.origin, each.position) not in earlier
    ]
    if added:
        store.save_import(number, Import(filename=filename), added)
    simulations = sum(batch.size for batch in added)
    blank = len(sheet.rows) - len(batches)
    return Imported(len(added), simulations, len(batches) - len(added), blank, sheet.skipped)


def last_import(store: Store) -> tuple[int, Import] | None:
    """The latest that has not been undone, with its number."""
    numbers = {batch.import_number for batch in store.batches()}
    imports = {0: Import(filename="files imported by an earlier Trialfront")} | store.imports
    standing = [(number, each) for number, each in imports.items() if number in numbers and not each.undone]
    return max(standing, key=lambda pair: pair[0], default=None)


def undo_import(store: Store) -> str:
    """Stop using the latest import. Its rows stay in the file, as all simulations do."""
    if (latest := last_import(store)) is None:
        raise InputError("This study has no import to undo.")
    number, record = latest
    store.save_import(number, record.model_copy(update={"undone": True}))
    size = sum(batch.size for batch in store.batches() if batch.import_number == number)
    return f"No longer using {counted(size, 'simulation')} from {record.filename}."


def _as_confirmation(
    problem: Problem, batches: list[OutputBatch], in_use: list[OutputBatch]
) -> list[OutputBatch]:
    if problem.simulator.source:
        raise InputError(
            "Only an external simulator is confirmed by import. Let Trialfront confirm this one."
        )
    searched = {(batch.arguments, batch.origin) for batch in in_use}
    if any((batch.arguments, batch.origin) in searched for batch in batches):
        raise InputError(
            "The search has already used some of these results. A confirmation needs fresh simulations."
        )
    return [replace(batch, stream=f"{CONFIRMATION} {batch.stream}") for batch in batches]


def _known_columns(problem: Problem) -> Callable[[str], Column | None]:
    """What each heading stands for, if anything."""
    assumptions = dict.fromkeys(name for each in problem.hypotheses for name in problem.given(each))
    known: dict[str, Column] = {problem.label(name): ("assumption", name) for name in assumptions}
    known |= {name: ("assumption", name) for name in assumptions}
    for name, measure in problem.simulated.items():
        for alias in (problem.label(name), name, measure.output or ""):
            known[alias] = ("mean", measure.output or "")
            known |= {
                f"{alias} {role}": (role, measure.output or "")
                for role in ("successes", "rate", "mean", "sd")
            }
    known |= {problem.label(name): ("design", name) for name in problem.parameters}
    known |= {word: (role, "") for role, words in _SPELLINGS.items() for word in words if word not in known}
    known |= {name: ("design", name) for name in problem.parameters}
    by_folded = {folded(name): column for name, column in known.items()}

    def column(heading: str) -> Column | None:
        if heading in problem.parameters:
            return "design", heading
        if heading in problem.objectives and heading not in problem.simulated:  # N beside n, say
            return None
        return by_folded.get(folded(heading))

    return column


def _is_whole_header(problem: Problem, row: list[str]) -> bool:
    try:
        return bool(_columns(problem, row, ""))
    except InputError:
        return False


def _columns(problem: Problem, header: list[str], filename: str) -> dict[Column, int]:
    columns: dict[Column, int] = {}
    for at, (heading, column) in enumerate(zip(header, map(_known_columns(problem), header), strict=True)):
        if column:
            if column in columns:
                raise InputError(
                    f"In '{filename}' the columns '{header[columns[column]]}' and '{heading}' mean the "
                    "same. Remove or rename one."
                )
            columns[column] = at
    needed = [("design", name) for name in problem.free_parameters] + [("simulations", "")]
    if len(problem.hypotheses) > 1:
        needed.append(("hypothesis", ""))
    missing = [name or role for role, name in needed if (role, name) not in columns]
    if not any(role in ("successes", "rate", "mean") for role, _ in columns):
        missing.append("successes (or rate)")
    if missing:
        raise InputError(
            f"'{filename}' has no column named {' or '.join(missing)}. Its header must name "
            f"{', '.join(problem.free_parameters)}, hypothesis, simulations, and successes or rate."
        )
    return columns
