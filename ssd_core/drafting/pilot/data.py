"""Pilot data that are ready to analyse, with an account of how they were read."""

from dataclasses import dataclass

import numpy as np

from ssd_core.drafting.pilot.choices import Pilot, PilotChoices
from ssd_core.drafting.pilot.labels import in_natural_order, note_strays
from ssd_core.drafting.pilot.people import codes_of, note_spanning_arms, people_in
from ssd_core.drafting.pilot.status_coding import check_status_coding
from ssd_core.drafting.pilot.table import PilotTable
from ssd_core.drafting.pilot.values import is_bare_status, leave_out_missing, numbers_of
from ssd_core.drafting.pilot.visits import visits_in
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.wording import counted
from ssd_core.trial.files.account import Account, give, listed

MAX_CELLS = 1_000


@dataclass(frozen=True)
class Factor:
    labels: list[str]  # one empty label, if no column was chosen
    codes: np.ndarray  # of each measurement

    def __bool__(self) -> bool:
        return self.labels != [""]


@dataclass(frozen=True)
class PilotData:
    choices: PilotChoices
    outcome: str
    values: np.ndarray
    exposure: np.ndarray
    events: np.ndarray  # of a time to event; the rest are censored
    arms: Factor
    visits: Factor
    clusters: Factor
    people: np.ndarray
    at: str  # the visit analysed
    analysed: np.ndarray  # one measurement for each person who has that visit
    account: Account

    @property
    def cells(self) -> np.ndarray:
        return self.arms.codes * len(self.visits.labels) + self.visits.codes

    @property
    def has_repeats(self) -> bool:
        return bool(self.people.max() + 1 < len(self.people))


def read_data(pilot: Pilot, choices: PilotChoices) -> PilotData:
    table = PilotTable(pilot, choices)
    leave_out_missing(table)
    if len(table.rows) < 3:
        omissions = " ".join(table.account.omissions()[:5])
        raise InputError(
            f"'{pilot.filename}' has fewer than three complete rows in those columns. {omissions}".strip()
        )
    people = people_in(table)
    note_spanning_arms(table, "cluster")
    order, at = visits_in(table, people)
    arms = _factor(table.column("arm"), in_natural_order(set(table.column("arm"))))
    visits = _factor(table.column("visit"), order)
    if len(arms.labels) * len(order) > MAX_CELLS:
        raise InputError(
            f"{counted(len(arms.labels), 'arm')} at {counted(len(order), 'visit')} make over {MAX_CELLS:,} "
            "groups. Check those columns."
        )
    if arms:
        note_strays(table.cells["arm"], table.names["arm"], "arm", choices.reading, table.account)
    clusters = codes_of(table, "arm", "cluster") if "cluster" in table.cells else np.zeros_like(people)
    names = [table.column("cluster")[first] for first in np.unique(clusters, return_index=True)[1]]
    values, exposure, events = (
        numbers_of(table, role) if role in table.cells else np.ones(len(people))
        for role in ("outcome", "exposure", "status")
    )
    if "status" in table.cells and is_bare_status(table):
        check_status_coding(table, values, events)
    analysed = np.flatnonzero(visits.codes == order.index(at)) if visits else _last_rows(table, people)
    data = PilotData(
        choices,
        table.names["outcome"],
        values,
        exposure,
        events,
        arms,
        visits,
        Factor(names, clusters),
        people,
        at,
        analysed,
        table.account,
    )
    table.account.facts[:0] = [*_rows_used(table), *_groups_found(data)]
    return data


def _factor(cells: list[str], labels: list[str]) -> Factor:
    places = {label: at for at, label in enumerate(labels)}
    return Factor(labels, np.array([places[cell] for cell in cells]))


def _last_rows(table: PilotTable, people: np.ndarray) -> np.ndarray:
    if people.max() + 1 < len(people):
        table.account.doubt(
            f"Ids in '{table.names['person']}' are there more than once, and no column gives the visit.",
            "They were taken for repeated measures: an SD is pooled over them, and a proportion, rate or ICC "
            "is from each person's last row.",
            f"To place them in time, {give('visit', 'COLUMN')}; if ids restart at each site, "
            f"{give('ids-within', 'COLUMN')}.",
        )
    return np.sort(len(people) - 1 - np.unique(people[::-1], return_index=True)[1])


def _rows_used(table: PilotTable) -> list[str]:
    used = f"{len(table.rows):,}"
    if table.choices.is_wide:
        used = f"{counted(len(table.rows), 'value')} in {len(set(table.rows)):,} of them"
    opening = f"Read {counted(table.rows_read, 'row')} of {table.filename}, and used {used}."
    return [opening, *table.account.omissions("Left out values in" if table.choices.is_wide else "Left out")]


def _groups_found(data: PilotData) -> list[str]:
    people = np.unique(data.people, return_index=True)[1]

    def sizes(factor: Factor, records: np.ndarray) -> str:
        counts = np.bincount(factor.codes[records], minlength=len(factor.labels))
        return listed(
            (f"{label} ({count:,})" for label, count in zip(factor.labels, counts, strict=True)), 20
        )

    facts = [f"People: {len(people):,}."]
    if data.arms:
        facts.append(
            f"{counted(len(data.arms.labels), 'arm')}, with their people: {sizes(data.arms, people)}."
        )
    if data.clusters:
        counts = np.bincount(data.clusters.codes[people])
        each = f"{counts.min():,}" + (f" to {counts.max():,}" if np.ptp(counts) else "")
        facts.append(f"{counted(len(counts), 'cluster')}, of size {each}: {listed(data.clusters.labels)}.")
    if data.visits:
        everyone = np.arange(len(data.people))
        facts.append(
            f"{counted(len(data.visits.labels), 'visit')}, with their people: {sizes(data.visits, everyone)}."
        )
        other = (
            f" For another, {give('at', 'VISIT')}."
            if len(data.visits.labels) > 1 and not data.choices.at
            else ""
        )
        facts.append(f"Visit analysed: {data.at}.{other}")
    return facts
