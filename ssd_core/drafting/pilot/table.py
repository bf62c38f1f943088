"""The chosen columns of a pilot table, with a record for each measurement."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from ssd_core.drafting.pilot.choices import Pilot, PilotChoices
from ssd_core.drafting.pilot.labels import among, unified
from ssd_core.inputs.cells import label_of
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.spreadsheet import Sheet
from ssd_core.inputs.wording import counted
from ssd_core.trial.files.account import Account, give, listed, rows_text
from ssd_core.trial.files.columns import sheet_with
from ssd_core.trial.files.numbers import decimal_mark, is_among, is_missing
from ssd_core.trial.files.summary_rows import summary_rows

LABELS = ("person", "ids_within", "cluster", "arm", "visit")
MAX_VALUES = 200_000
_REDCAP_ARM = re.compile(r"_arm_\d+$| \(Arm \d+: .*\)$")


class PilotTable:
    """`cells` has a list for each role, and `rows` the row that each record came from."""

    def __init__(self, pilot: Pilot, choices: PilotChoices) -> None:
        self.filename, self.choices, self.account = pilot.filename, choices, Account()
        sheet, places = sheet_with(
            pilot.content, pilot.filename, [*choices.outcomes, *choices.roles.values()]
        )
        outcomes = places[: len(choices.outcomes)]
        self.places = {"outcome": outcomes[0]} | dict(
            zip(choices.roles, places[len(outcomes) :], strict=True)
        )
        self.names = {role: sheet.header[at] for role, at in self.places.items()}
        self.outcome_names = [sheet.header[at] for at in outcomes]
        self.rows_read = len(sheet.rows) + len(sheet.skipped)
        self.sheet = self._recoded(sheet)
        self.rows = self._participants(outcomes)
        self.cells = {
            role: [self.sheet.rows[row][at] for row in self.rows] for role, at in self.places.items()
        }
        self.codes = {role: list(cells) for role, cells in self.cells.items()}  # before value labels
        for role in (role for role in LABELS if role in self.cells):
            self.cells[role] = self._labels(role)
        self._fill_in()
        if choices.is_wide:
            self._lengthen(outcomes)

    def leave_out(self, reasons: Iterable[str | None]) -> None:
        """The records that have a reason."""
        kept = []
        for at, (row, reason) in enumerate(zip(self.rows, reasons, strict=True)):
            if reason:
                self.account.leave_out(row, reason)
            else:
                kept.append(at)
        self._take(kept)

    def column(self, role: str) -> list[str]:
        return self.cells.get(role, [""] * len(self.rows))

    def _take(self, records: list[int]) -> None:
        self.rows = [self.rows[at] for at in records]
        for columns in (self.cells, self.codes):
            columns.update({role: [cells[at] for at in records] for role, cells in columns.items()})

    def _recoded(self, sheet: Sheet) -> Sheet:
        rows = {number: list(row) for number, row in sheet.rows.items()}
        for rule in self.choices.recode:
            if not (parts := re.fullmatch(r"(.+?):(.*)=(.*)", rule)):
                raise InputError(
                    f"Cannot read '{rule[:80]}'. Write COLUMN:OLD=NEW, as in arm:Placbo=Placebo."
                )
            column, old, new = (part.strip() for part in parts.groups())
            at = sheet.header.index(among(column, sheet.header, "column"))
            changed = [row for row in rows.values() if old in (row[at], label_of(row[at]))]
            if not changed:
                raise InputError(f"'{column}' has no value '{old}' to recode. Check its spelling and case.")
            new = next((row[at] for row in rows.values() if new in (row[at], label_of(row[at]))), new)
            for row in changed:
                row[at] = new
            self.account.facts.append(
                f"Read '{old}' in '{column}' as '{new}', in {counted(len(changed), 'row')}."
            )
        return replace(sheet, rows=rows)

    def _participants(self, outcomes: list[int]) -> list[int]:
        sheet, choices = self.sheet, self.choices
        unwanted, wanted = self._numbered(choices.leave_out_rows), self._numbered(choices.keep_rows)
        sheet = replace(
            sheet, rows={number: row for number, row in sheet.rows.items() if number not in unwanted}
        )
        reasons = sheet.skipped | dict.fromkeys(sorted(unwanted), "as you asked")
        doubts: dict[int, str] = {}
        for at in outcomes:
            cells = [row[at] for row in sheet.rows.values()]
            sure, possible = summary_rows(sheet, at, decimal_mark(cells, sheet, choices.reading, Account()))
            reasons |= {row: reason for row, reason in sure.items() if row not in wanted}
            doubts |= possible
        for row, reason in reasons.items():
            self.account.leave_out(row, reason)
        for row in [row for row in doubts if row not in reasons and row not in wanted][:5]:
            self._doubt_rows(f"Row {row} {doubts[row]}, so it may be a summary.", [row])
        rows = [row for row in sheet.rows if row not in reasons]
        marked = [
            row for row in rows if sheet.rows[row][0].startswith("#") and not is_missing(sheet.rows[row][0])
        ]
        if len(marked) < len(rows) and not wanted.issuperset(marked):
            self._doubt_rows(f"A # starts {rows_text(marked)}, as it would a comment.", marked)
        return rows

    def _doubt_rows(self, finding: str, rows: list[int]) -> None:
        starts, ends = (sorted(set(rows) - {row + step for row in rows}) for step in (1, -1))
        runs = ",".join(
            f"{start}-{end}" if end > start else str(start) for start, end in zip(starts, ends, strict=True)
        )
        remedy = f"If that is right, {give('keep-rows', runs)}; if not, {give('leave-out-rows', runs)}."
        self.account.doubt(finding, "It was read as data.", remedy)

    def _numbered(self, runs: tuple[str, ...]) -> set[int]:
        found: set[int] = set()
        for run in runs:
            if not (ends := re.fullmatch(r"(\d{1,7})(?: ?- ?(\d{1,7}))?", run)):
                raise InputError(f"Cannot read '{run[:40]}' as rows. Write their numbers, as in 7,12-15.")
            rows = {row for row in self.sheet.rows if int(ends[1]) <= row <= int(ends[2] or ends[1])}
            if not rows:
                raise InputError(f"'{self.filename}' has no data in row {run}. Check the number.")
            found |= rows
        return found

    def _labels(self, role: str) -> list[str]:
        reading, cells, name = self.choices.reading, self.cells[role], self.names[role]
        words = {cell for cell in cells if cell and is_missing(cell) and not is_among(cell, reading.keep)}
        for word in sorted(word for word in words if word.isalpha() and not is_among(word, reading.missing)):
            self.account.doubt(
                f"'{name}' has '{word}' in {counted(cells.count(word), 'row')}.",
                "It was taken for missing.",
                f"If that is right, {give('missing', word)}; if it is a name, {give('keep', word)}.",
            )
        if role == "visit":
            cells = [_REDCAP_ARM.sub("", cell) if _REDCAP_ARM.search(cell) else cell for cell in cells]
        return unified(["" if cell in words else cell for cell in cells], name, reading, self.account)

    def _fill_in(self) -> None:
        """What belongs to a person is often written on just one of their rows."""
        if self.choices.fill_down:
            for role in (role for role in LABELS if role in self.cells):
                cells, above = self.cells[role], ""
                self._fill(role, [above := cell or above for cell in cells], "the row above")
        for role in (role for role in ("ids_within", "cluster", "arm") if role in self.cells):
            if "person" in self.cells:
                self._fill(role, self._from_own_rows(role), "the same person's other rows")

    def _from_own_rows(self, role: str) -> list[str]:
        """If ids restart, only the rows that run on from a person's first are known to be theirs."""
        others = [
            self.cells[each]
            for each in ("person", "ids_within", "cluster", "arm")
            if each != role and all(self.cells.get(each, [""]))
        ]
        keys, cells = list(zip(self.cells["person"], *others, strict=True)), list(self.cells[role])
        known: dict[tuple[str, ...], set[str]] = defaultdict(set)
        for key, cell in zip(keys, cells, strict=True):
            known[key] |= {cell} - {""}
        for at, key in enumerate(keys):
            if not cells[at] and key[0] and len(known[key]) == 1:
                (cells[at],) = known[key]
            elif not cells[at] and key[0] and at and keys[at - 1] == key:
                cells[at] = cells[at - 1]
        return cells

    def _fill(self, role: str, cells: list[str], source: str) -> None:
        if count := self.cells[role].count("") - cells.count(""):
            self.account.facts.append(
                f"'{self.names[role]}' was empty in {counted(count, 'row')}, and was taken from {source}."
            )
        self.cells[role] = cells

    def _lengthen(self, outcomes: list[int]) -> None:
        if len(self.rows) * len(outcomes) > MAX_VALUES:
            raise InputError(f"Those columns hold over {MAX_VALUES:,} values. Choose fewer visits.")
        self.cells.setdefault("person", [str(row) for row in self.rows])
        visits = self.outcome_names * len(self.rows)
        values = [self.sheet.rows[row][at] for row in self.rows for at in outcomes]
        self._take([record for record in range(len(self.rows)) for _ in outcomes])
        self.cells |= {"outcome": values, "visit": visits}
        self.names["outcome"] = listed(self.outcome_names)
