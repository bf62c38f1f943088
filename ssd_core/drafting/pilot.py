"""Estimate what a trial's design needs from a table of pilot data, with a row for each person or visit."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ssd_core.drafting import nuisance
from ssd_core.drafting.nuisance import Anova, Nuisance
from ssd_core.inputs.errors import InputError, unknown
from ssd_core.trial.files.pilot import column_names, is_missing, named_columns, numbers_in

Kind = Literal["continuous", "binary", "count"]
KINDS: tuple[Kind, ...] = ("continuous", "binary", "count")
MAX_CELLS = 300
_TRUTHS = {"1": 1, "true": 1, "t": 1, "yes": 1, "y": 1, "0": 0, "false": 0, "f": 0, "no": 0, "n": 0}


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


def estimate(
    pilot: Pilot,
    outcome: str,
    kind: str,
    *,
    arm: str | None = None,
    cluster: str | None = None,
    person: str | None = None,
    visit: str | None = None,
    exposure: str | None = None,
) -> list[Nuisance]:
    """The keywords name columns. A row that lacks any of them is left out."""
    if kind not in KINDS:
        raise InputError(unknown("type of outcome", kind, KINDS))
    roles = {
        "outcome": outcome,
        "arm": arm,
        "cluster": cluster,
        "person": person,
        "visit": visit,
        "exposure": exposure,
    }
    data = _Data(pilot, {role: name for role, name in roles.items() if name}, kind)
    by_cluster = data.by_cluster() if cluster else None
    by_person = data.by_person(within_clusters=True) if person and data.has_repeats else None
    if kind == "continuous":
        spanning = data.by_person(within_clusters=False) if by_person and not by_cluster else by_cluster
        found = [nuisance.standard_deviation(data.values, _indicators(data.cells), spanning)]
    else:
        found = data.proportions(by_cluster) if kind == "binary" else data.rates(by_cluster)
    if by_cluster:
        found.append(_icc(by_cluster))
    if by_person:
        found.append(nuisance.correlation(by_person, "person_correlation", "Correlation between visits"))
    return found


class _Data:
    def __init__(self, pilot: Pilot, roles: dict[str, str], kind: str) -> None:
        if len({name.lower() for name in roles.values()}) < len(roles):
            raise InputError("One column is chosen for two purposes. Choose each column once.")
        if "visit" in roles and "person" not in roles:
            raise InputError("With visits, choose the column that says which person each row belongs to.")
        if "exposure" in roles and kind != "count":
            raise InputError("Only a count has a time of exposure. Leave that column out.")
        columns = named_columns(pilot.content, pilot.filename, list(roles.values()))
        rows = [row for row in columns[0] if not any(is_missing(column[row]) for column in columns)]
        if len(rows) < 3:
            raise InputError(f"'{pilot.filename}' has fewer than three complete rows in those columns.")
        self._text = {
            role: {row: column[row] for row in rows} for role, column in zip(roles, columns, strict=True)
        }
        self.values = _outcomes(self._text["outcome"], pilot.filename, kind)
        self._exposure = np.array(
            numbers_in(self._text["exposure"], pilot.filename) if "exposure" in roles else [1.0] * len(rows)
        )
        if (self._exposure <= 0).any():
            raise InputError(
                f"{pilot.filename}, row {rows[self._exposure.argmin()]}: the exposure must be above 0."
            )
        self.cells, self._people = self._codes("arm", "visit"), self._codes("arm", "cluster", "person")
        self.has_repeats = "person" in roles and self._people.max() + 1 < len(rows)
        # Proportions, rates and the ICC come from one row for each person: the last that the file has.
        last_rows = len(rows) - 1 - np.unique(self._people[::-1], return_index=True)[1]
        self._once = last_rows if self.has_repeats else np.arange(len(rows))

    def by_cluster(self) -> Anova:
        rows = self._once
        clusters = np.unique(self._codes("arm", "cluster")[rows], return_inverse=True)[1]
        return nuisance.anova(
            (self.values / self._exposure)[rows], _indicators(self.cells[rows]), clusters, "clusters"
        )

    def by_person(self, within_clusters: bool) -> Anova:
        fixed = _indicators(self.cells)
        if within_clusters and "cluster" in self._text:
            fixed = np.hstack([fixed, _indicators(self._codes("arm", "cluster"))])
        return nuisance.anova(self.values / self._exposure, fixed, self._people, "people")

    def proportions(self, by_cluster: Anova | None) -> list[Nuisance]:
        return [
            nuisance.proportion(
                self.values[rows], self._design_effect(rows, by_cluster), f"Proportion{where}"
            )
            for where, rows in self._arms().items()
        ]

    def rates(self, by_cluster: Anova | None) -> list[Nuisance]:
        arms, rows = self._arms(), self._once
        if not all(self.values[each].any() for each in arms.values()):
            raise InputError(
                "An arm has no events, so its rate cannot be estimated. Leave the arm column out."
            )
        cells = np.unique(self._codes("arm")[rows], return_inverse=True)[1]
        dispersion, rates = nuisance.negative_binomial(self.values[rows], self._exposure[rows], cells)
        return [
            *(
                nuisance.rate(value, error * self._design_effect(own, by_cluster) ** 0.5, f"Rate{where}")
                for (where, own), (value, error) in zip(arms.items(), rates, strict=True)
            ),
            dispersion,
        ]

    def _arms(self) -> dict[str, np.ndarray]:
        """One row for each person of each arm, by the words that name the arm."""
        names, codes = list(self._text.get("arm", {}).values()), self._codes("arm")[self._once]
        members = [self._once[codes == code] for code in np.unique(codes)]
        return {f" in arm {names[rows[0]]}" if names else "": rows for rows in members}

    def _design_effect(self, rows: np.ndarray, by_cluster: Anova | None) -> float:
        sizes = np.bincount(self._codes("arm", "cluster")[rows])
        return 1 + (sizes @ sizes / sizes.sum() - 1) * _icc(by_cluster).value if by_cluster else 1.0

    def _codes(self, *roles: str) -> np.ndarray:
        """Rows that agree in these columns share a code. Cluster 1 of one arm is not cluster 1 of another."""
        codes: dict[tuple[str, ...], int] = {}
        columns = [self._text[role] for role in roles if role in self._text]
        keys = (tuple(column[row].casefold() for column in columns) for row in self._text["outcome"])
        return np.array([codes.setdefault(key, len(codes)) for key in keys])


def _icc(by_cluster: Anova) -> Nuisance:
    return nuisance.correlation(by_cluster, "icc", "Intracluster correlation")


def _indicators(codes: np.ndarray) -> np.ndarray:
    if codes.max() >= MAX_CELLS:
        raise InputError(f"The arms, visits or clusters make over {MAX_CELLS} groups. Check those columns.")
    return (codes[:, None] == np.unique(codes)).astype(float)


def _outcomes(cells: dict[int, str], filename: str, kind: str) -> np.ndarray:
    if kind == "binary":
        cells = {row: str(_TRUTHS.get(cell.lower(), cell)) for row, cell in cells.items()}
    values = np.array(numbers_in(cells, filename))
    is_possible = {"binary": np.isin(values, (0, 1)), "count": (values >= 0) & (values % 1 == 0)}
    for row in np.flatnonzero(~is_possible.get(kind, np.isfinite(values)))[:1]:
        wanted = "0 or 1, or yes or no" if kind == "binary" else "a whole number, 0 or more"
        raise InputError(
            f"{filename}, row {list(cells)[row]}: a {kind} outcome is {wanted}, not {values[row]:g}."
        )
    return values
