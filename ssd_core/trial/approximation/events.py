"""Formulas for a time to event, from the numbers expected to be at risk."""

import numpy as np
from scipy import optimize

from ssd_core.trial.analyses.analysis import Analysis
from ssd_core.trial.approximation.effects import Effects
from ssd_core.trial.approximation.means import with_shared_arms
from ssd_core.trial.decisions.calendar import Calendar
from ssd_core.trial.outcomes.generator import OutcomeModel
from ssd_core.trial.outcomes.survival import TimeToEvent

_STEPS = 400
_LATEST = 30  # times the longest median: a trial that waits for events has all it will get by then


class _Course:
    """What each arm is expected to show in each short step of follow-up, up to `horizon`."""

    def __init__(self, model: OutcomeModel, date: float, horizon: float = np.inf) -> None:
        layout, follow_up = model.cells.layout, model.follow_up
        assert isinstance(model.distribution, TimeToEvent) and follow_up.loss_hazard is not None
        edges = np.linspace(0, min(date, follow_up.length, horizon), _STEPS + 1)
        self.step, middles = edges[1], (edges[1:] + edges[:-1]) / 2
        survival = model.distribution.survival(edges)[:, 0, 0]
        self.last, self.survival = survival[:, -1], (survival[:, 1:] + survival[:, :-1]) / 2
        entry = layout.accrual.time_of(np.arange(0.5, 1000) / 1000) if layout.accrual else np.zeros(1)
        entered = np.searchsorted(entry, date - middles) / len(entry)
        followed = layout.planned[:, None] * entered * np.exp(-follow_up.loss_hazard[:, None] * middles)
        self.at_risk = followed * self.survival + 1e-300
        self.events = followed * -np.diff(survival)


def of_events(analysis: Analysis, model: OutcomeModel, calendar: Calendar) -> Effects | None:
    date = _final_date(model, calendar)
    if analysis.name in ("restricted_mean", "milestone"):
        return _kaplan_meier(analysis, _Course(model, date, analysis.numbers["at"]))
    course, weights = _Course(model, date), analysis.contrasts.weights
    sizes, events = analysis.layout.planned, course.events.sum(axis=1)
    assert isinstance(model.distribution, TimeToEvent)
    log_hazards = np.log(model.distribution.hazards[:, :, 0, 0])
    ratios = log_hazards @ weights.T
    if np.allclose(ratios, ratios[0]) and not (
        model.distribution.cure.any() or analysis.test.given("rho", "gamma")
    ):
        shares = ((weights != 0) @ events) / ((weights != 0) @ sizes)
        variances = (weights**2 / sizes).sum(axis=1) / shares
        return Effects(ratios[0], with_shared_arms(analysis, sizes, variances), "Schoenfeld's formula")
    if analysis.test.margin or not analysis.contrasts.is_two_groups:
        return None
    value, variances = np.transpose([_log_rank(analysis, course, row) for row in weights])
    return Effects(value, with_shared_arms(analysis, sizes, variances), "Lakatos's method")


def _final_date(model: OutcomeModel, calendar: Calendar) -> float:
    if not calendar.events:
        return calendar.end_time
    accrual = model.cells.layout.accrual
    latest = min(
        calendar.end_time, (accrual.duration if accrual else 0) + _LATEST * model.distribution.location.max()
    )

    def shortfall(date: float) -> float:
        return calendar.events - _Course(model, date).events[: calendar.counted_arms].sum()

    return latest if shortfall(latest) >= 0 else optimize.brentq(shortfall, 1e-9, latest, rtol=1e-5)


def _log_rank(analysis: Analysis, course: _Course, weights: np.ndarray) -> tuple[float, float]:
    rho, gamma = (analysis.numbers.get(key, 0) for key in ("rho", "gamma"))
    at_risk, events = (weights != 0) @ course.at_risk, (weights != 0) @ course.events
    share = (weights > 0) @ course.at_risk / at_risk
    pooled = np.exp(-np.cumsum(events / at_risk))
    weight = pooled**rho * (1 - pooled) ** gamma
    variance = weight**2 @ (events * share * (1 - share))
    return weight @ ((weights > 0) @ course.events - share * events) / variance, 1 / variance


def _kaplan_meier(analysis: Analysis, course: _Course) -> Effects:
    value, influence = course.last, course.last[:, None]
    if analysis.name == "restricted_mean":
        areas = course.survival * course.step
        value, influence = areas.sum(axis=1), areas[:, ::-1].cumsum(axis=1)[:, ::-1] - areas / 2
    variance = (influence**2 * course.events / course.at_risk**2).sum(axis=1)
    if analysis.scale == "ratio":
        value, variance = np.log(value), variance / value**2
    weights = analysis.contrasts.weights
    return Effects(weights @ value, (weights * variance) @ weights.T, "Greenwood's variance")
