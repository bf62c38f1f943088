"""The estimates that pilot data give, for each type of outcome."""

from dataclasses import replace

import numpy as np

from ssd_core.drafting.pilot import nuisance, survival
from ssd_core.drafting.pilot.anova import Anova, anova
from ssd_core.drafting.pilot.data import PilotData
from ssd_core.drafting.pilot.labels import among
from ssd_core.drafting.pilot.nuisance import Nuisance
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.wording import number
from ssd_core.trial.files.account import give, quoted

SD_AT_VISIT = "sd_at_visit"


def estimate(data: PilotData) -> list[Nuisance]:
    """What cannot be estimated is added to the data's account."""
    kind = data.choices.kind
    if kind == "time_to_event":
        return _times_to_event(data)
    by_cluster = _by_cluster(data, data.analysed) if data.clusters else None
    by_person = _by_person(data) if data.has_repeats else None
    if kind != "continuous":
        found = _proportions(data, by_cluster) if kind == "binary" else _rates(data, by_cluster)
    elif data.visits:
        found = [_sd_at(data, data.at)]
    else:
        found = [nuisance.standard_deviation(data.values, data.cells, by_cluster or by_person)]
    if by_cluster:
        found.append(_icc(data, by_cluster))
    if by_person:
        found.append(nuisance.correlation(by_person, "person_correlation", "Correlation between visits"))
    if kind == "continuous" and len(data.visits.labels) > 1:
        found += _sd_at_each_visit(data)
    return found


def _by_cluster(data: PilotData, rows: np.ndarray) -> Anova:
    values, arms = (data.values / data.exposure)[rows], data.arms.codes[rows]
    return anova(values, arms, data.clusters.codes[rows], arms, "clusters")


def _by_person(data: PilotData) -> Anova:
    return anova(data.values / data.exposure, data.cells, data.people, data.clusters.codes, "people")


def _icc(data: PilotData, by_cluster: Anova) -> Nuisance:
    return nuisance.correlation(by_cluster, "icc", f"Intracluster correlation{_when(data.at)}")


def _sd_at(data: PilotData, visit: str) -> Nuisance:
    rows = np.flatnonzero(data.visits.codes == data.visits.labels.index(visit))
    by_cluster = _by_cluster(data, rows) if data.clusters else None
    found = nuisance.standard_deviation(data.values[rows], data.arms.codes[rows], by_cluster)
    return replace(found, label=f"{found.label}{_when(visit)}")


def _sd_at_each_visit(data: PilotData) -> list[Nuisance]:
    found, lacking = [], []
    for visit in data.visits.labels:
        try:
            found.append(replace(_sd_at(data, visit), key=SD_AT_VISIT))
        except InputError:
            lacking.append(visit)
    values = [each.value for each in found]
    if data.has_repeats and max(values) > 1.5 * min(values):
        data.account.facts.append(
            f"The SD differs between visits, from {number(min(values))} to {number(max(values))}. The "
            "correlation between visits takes it to be the same at each, and so may be too low."
        )
    if lacking:
        data.account.facts.append(f"No SD at {quoted(lacking)}: the values are too few, or do not vary.")
    return found


def _proportions(data: PilotData, by_cluster: Anova | None) -> list[Nuisance]:
    return [
        nuisance.proportion(data.values[rows], _design_effect(data, rows, by_cluster), f"Proportion{where}")
        for where, rows in _arms(data).items()
    ]


def _rates(data: PilotData, by_cluster: Anova | None) -> list[Nuisance]:
    arms, rows = _arms(data), data.analysed
    if not all(data.values[each].any() for each in arms.values()):
        raise InputError("An arm has no events, so its rate cannot be estimated. Leave the arm column out.")
    cells = np.unique(data.arms.codes[rows], return_inverse=True)[1]
    dispersion, rates = nuisance.negative_binomial(data.values[rows], data.exposure[rows], cells)
    return [
        *(
            nuisance.rate(value, error * _design_effect(data, own, by_cluster) ** 0.5, f"Rate{where}")
            for (where, own), (value, error) in zip(arms.items(), rates, strict=True)
        ),
        dispersion,
    ]


def _times_to_event(data: PilotData) -> list[Nuisance]:
    if not data.events.any() or not data.values.any():
        raise InputError(f"Nobody has an event after time 0. Check the columns, or {give('event', 'VALUE')}.")
    found, facts = [], data.account.facts
    for where, rows in _arms(data).items():
        times, events = data.values[rows], data.events[rows]
        facts.append(f"Events{where}: {events.sum():,.0f}, with {len(rows) - events.sum():,.0f} censored.")
        if median := survival.median(times, events, f"Median time{where}"):
            found.append(median)
        else:
            facts.append(f"No median{where}: it is not reached, or its interval starts at 0.")
        if events.any() and times.any():
            found.append(survival.hazard(times, events, f"Hazard{where}"))
    if data.clusters:
        finding = "A time to event has no ICC here, and its intervals do not allow for clusters."
        data.account.doubt(finding, "They may be too narrow.", "Treat them as the least that is uncertain.")
    return found + _hazard_ratios(data)


def _hazard_ratios(data: PilotData) -> list[Nuisance]:
    arms, found = data.arms.labels, []
    control = (
        among(data.choices.control, list(filter(None, arms)), "arm") if data.choices.control else arms[0]
    )
    if len(arms) > 1 and not data.choices.control:
        data.account.doubt(
            "Nothing says which arm is the control.",
            f"Hazard ratios are against '{control}'.",
            f"If that is right, {give('control', control)}; if not, name the other.",
        )
    for arm in (arm for arm in arms if arm != control):
        rows = np.isin(data.arms.codes, [arms.index(arm), arms.index(control)])
        is_treated = data.arms.codes[rows] == arms.index(arm)
        label = f"Hazard ratio of {arm} to {control}"
        if ratio := survival.hazard_ratio(data.values[rows], data.events[rows], is_treated, label):
            found.append(ratio)
        else:
            data.account.facts.append(
                f"No hazard ratio for {arm}: one arm has no event while the other is followed."
            )
    return found


def _arms(data: PilotData) -> dict[str, np.ndarray]:
    """The measurements analysed in each arm, by the words that place them."""
    codes = data.arms.codes[data.analysed]
    return {
        (f" in arm {data.arms.labels[code]}" if data.arms else "") + _when(data.at): data.analysed[
            codes == code
        ]
        for code in np.unique(codes)
    }


def _when(visit: str) -> str:
    if not visit:
        return ""
    return f" at visit {visit}" if visit.lstrip("-").replace(".", "").isdigit() else f" at {visit}"


def _design_effect(data: PilotData, rows: np.ndarray, by_cluster: Anova | None) -> float:
    sizes = np.bincount(data.clusters.codes[rows])
    return 1 + (sizes @ sizes / sizes.sum() - 1) * _icc(data, by_cluster).value if by_cluster else 1.0
