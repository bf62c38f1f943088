"""A file of pilot data, and what its user says about it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from ssd_core.inputs.errors import InputError, unknown
from ssd_core.inputs.spreadsheet import folded
from ssd_core.trial.files.account import give
from ssd_core.trial.files.columns import column_names
from ssd_core.trial.files.numbers import Reading

KINDS = ("continuous", "binary", "count", "time_to_event")


@dataclass(frozen=True)
class Pilot:
    content: bytes
    filename: str
    columns: list[str]


def read_pilot(content: bytes, filename: str) -> Pilot:
    if not (columns := column_names(content, filename)):
        raise InputError(
            f"'{filename}' has no table with a row of column names. Add that row above the values."
        )
    return Pilot(content, filename, columns)


@dataclass(frozen=True)
class PilotChoices:
    outcomes: tuple[str, ...]  # several are the visits of a wide table
    kind: str = "continuous"
    roles: dict[str, str] = field(default_factory=dict)  # the column for each
    reading: Reading = field(default_factory=Reading)
    at: str = ""  # the visit analysed
    visit_order: tuple[str, ...] = ()
    event: tuple[str, ...] = ()
    control: str = ""
    recode: tuple[str, ...] = ()  # COLUMN:OLD=NEW
    leave_out_rows: tuple[str, ...] = ()
    keep_rows: tuple[str, ...] = ()
    fill_down: bool = False

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(unknown("type of outcome", self.kind, KINDS))
        names = [name.lower() for name in (*self.outcomes, *self.roles.values())]
        roles, is_timed = self.roles, self.kind == "time_to_event"
        has_visits = self.is_wide or "visit" in roles
        mistakes = {
            "Name the column of the outcome.": not self.outcomes,
            "One column is chosen for two purposes. Choose each column once.": len(set(names)) < len(names),
            "Several outcome columns are the visits. Leave the visit column out.": self.is_wide
            and "visit" in roles,
            "With visits, choose the column that says which person each row belongs to.": (
                "person" not in roles and "visit" in roles
            ),
            "With ids that restart, choose the column of the ids too.": "person" not in roles
            and "ids_within" in roles,
            "Only a count has a time of exposure. Leave that column out.": "exposure" in roles
            and self.kind != "count",
            f"A time to event needs the column that says who had the event: {give('status', 'COLUMN')}.": (
                is_timed and "status" not in roles
            ),
            f"Only a time to event has a status column or a control arm: {give('type', 'time_to_event')}.": (
                not is_timed and ("status" in roles or bool(self.control))
            ),
            "A time to event has one row for each person. Leave the visits out.": is_timed and has_visits,
            "There are no visits to choose from or to order. Name the visit column.": (
                bool(self.at or self.visit_order) and not has_visits
            ),
            "Only a binary outcome or a status has a value that means the event. Leave it out.": (
                bool(self.event) and self.kind in ("continuous", "count")
            ),
        }
        for mistake in (text for text, applies in mistakes.items() if applies):
            raise InputError(mistake)

    @property
    def is_wide(self) -> bool:
        return len(self.outcomes) > 1


def choices_for(
    pilot: Pilot,
    outcomes: Iterable[str],
    kind: str,
    roles: dict[str, str | None],
    typed: dict[str, list[str]],
    fill_down: bool = False,
) -> PilotChoices:
    """From the options as they were typed. Semicolons separate a list, or else commas do."""
    known = set(map(folded, pilot.columns))
    return PilotChoices(
        tuple(
            name for text in outcomes for name in ([text] if folded(text) in known else _split(text, ";,"))
        ),
        re.sub(r"[- ]", "_", kind.lower()).replace("survival", "time_to_event"),
        {role: name for role, name in roles.items() if name},
        reading_for(typed),
        _one(typed, "at"),
        _items(typed, "visit-order"),
        _items(typed, "event"),
        _one(typed, "control"),
        _items(typed, "recode", ";"),
        _items(typed, "leave-out-rows"),
        _items(typed, "keep-rows"),
        fill_down,
    )


def reading_for(typed: dict[str, list[str]]) -> Reading:
    return Reading(_items(typed, "missing"), _items(typed, "keep"), _one(typed, "decimal").lower())


def _items(typed: dict[str, list[str]], name: str, marks: str = ";,") -> tuple[str, ...]:
    return tuple(item for text in typed.get(name, ()) for item in _split(text, marks))


def _one(typed: dict[str, list[str]], name: str) -> str:
    return "".join(typed.get(name, ())).strip().strip('"')


def _split(text: str, marks: str) -> list[str]:
    mark = next((mark for mark in marks if mark in text), ";")
    return [part.strip() for part in text.strip('" ').split(mark) if part.strip()]
