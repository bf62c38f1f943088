"""Power by the formula that a reviewer would use."""

import math
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from ssd_core.report.described import Described
from ssd_core.report.prose.dependence import design_effect
from ssd_core.report.prose.layout import completers
from ssd_core.trial.formula import Approximation, approximate_power
from ssd_core.trial.keys.outcomes import DataType
from ssd_core.trial.plan import Plan
from ssd_core.trial.words.arms import by_arm
from ssd_core.trial.words.phrases import listed

EXACT = "exact binomial calculation"
_OF_MEANS = "the formula for means"
_NAMES = {
    _OF_MEANS: "the standard formula for means",
    ", with group": " with group",
    "Greenwood's variance": "the normal approximation with Greenwood's variance",
}


def formula_power(trial: Described) -> Approximation | None:
    if trial.built_in == "simon_two_stage":
        return Approximation(_simon(**trial.arguments), EXACT, ())
    if not trial.equivalent.has_formula:
        return None
    plan, ignores = trial.plan, trial.equivalent.formula_ignores
    found = _of_proportions(plan) or _renamed(plan, approximate_power(plan))
    return replace(found, ignores=(*found.ignores, *ignores)) if found else None


def _renamed(plan: Plan, found: Approximation | None) -> Approximation | None:
    if found is None:
        return None
    method = listed(found.method.split(" and "))
    is_one_t_test = plan.rules.family.count == 1 and not (plan.spec.looks or plan.criteria[0].is_overall)
    if is_one_t_test and method.startswith(_OF_MEANS):
        method += " (using the t distribution)"
    for theirs, ours in _NAMES.items():
        method = method.replace(theirs, ours)
    return replace(found, method=method)


def schoenfeld_events(plan: Plan, power: float) -> int:
    """For the first comparison, with no interim analysis."""
    criterion = plan.criteria[0]
    weights = criterion.analysis.contrasts.weights[0]
    model = plan.generator.outcomes[criterion.analysis.outcome]
    log_ratio = weights @ by_arm(model.cells, model.distribution.stated_values("hazard_ratio")[0])
    sizes = plan.layout.planned
    variance = (weights**2 / sizes).sum() * sizes[weights != 0].sum()
    z = special.ndtri(power) - special.ndtri(criterion.tail)
    return math.ceil(variance * (z / (log_ratio - criterion.nulls[0])) ** 2)


def _simon(n1: int, n2: int, r1: int, r: int, response: float) -> float:
    first = np.arange(r1 + 1, n1 + 1)
    chances = special.bdtr(first, n1, response) - special.bdtr(first - 1, n1, response)
    return float(chances @ special.bdtrc(np.clip(r - first, -1, n2), n2, response))


def _of_proportions(plan: Plan) -> Approximation | None:
    """The textbook formulas take the variance under the null apart from that under the alternative."""
    spec, analysis = plan.spec, plan.criteria[0].analysis
    is_plain = len(plan.layout.times) == 1 and plan.rules.family.count == 1
    has_extras = spec.looks or spec.reestimation or spec.end or spec.covariates
    is_usual_test = analysis.test.posterior is None and analysis.test.aim != "equivalence"
    if analysis.data is not DataType.BINARY or not is_plain or has_extras or not is_usual_test:
        return None
    if len(plan.layout.arms) == 1 and not plan.layout.has_clusters and analysis.scale == "difference":
        return _one_proportion(plan)
    return _two_proportions(plan) if len(plan.layout.arms) == 2 and analysis.test.against is None else None


def _one_proportion(plan: Plan) -> Approximation | None:
    criterion, (size,) = plan.criteria[0], completers(plan)
    model = plan.generator.outcomes[criterion.analysis.outcome]
    (risk,) = by_arm(model.cells, model.distribution.location)
    if not all(0 < each < 1 for each in (risk, *criterion.nulls)):
        return None
    power = 0.0
    for null, sign in zip(criterion.nulls, criterion.signs, strict=True):
        critical = -special.ndtri(criterion.tail) * math.sqrt(null * (1 - null) / size)
        power += special.ndtr((sign * (risk - null) - critical) / math.sqrt(risk * (1 - risk) / size))
    return Approximation(float(power), "the standard formula for one proportion", ())


def _two_proportions(plan: Plan) -> Approximation | None:
    """The null variance is pooled, as in R's power.prop.test, or is Farrington and Manning's."""
    layout, criterion = plan.layout, plan.criteria[0]
    analysis, test = criterion.analysis, criterion.analysis.test
    model = plan.generator.outcomes[analysis.outcome]
    inflation = design_effect(plan, model) if layout.has_clusters else 1
    if not inflation or layout.is_partly_clustered or (test.margin and analysis.scale != "difference"):
        return None

    risks, sizes = by_arm(model.cells, model.distribution.location), completers(plan) / inflation
    weights = analysis.contrasts.weights[0] / abs(analysis.contrasts.weights[0])
    is_corrected = test.get("method") in ("corrected", "exact")
    correction = (1 / sizes).sum() / 2 if is_corrected else 0
    spread = max(math.sqrt((risks * (1 - risks) / sizes).sum()), 1e-12)
    power = 0.0
    for margin, sign in zip(criterion.margins, criterion.signs, strict=True):
        null = _restricted(risks, sizes, margin * weights[1])
        critical = -special.ndtri(criterion.tail) * math.sqrt((null * (1 - null) / sizes).sum())
        power += special.ndtr((sign * (weights @ risks - margin) - correction - critical) / spread)
    method = "Farrington and Manning's formula" if test.margin else "the standard formula for two proportions"
    if layout.has_clusters or is_corrected:
        method += " with a design effect" if layout.has_clusters else " with a continuity correction"
    return Approximation(float(power), method, ())


def _restricted(risks: np.ndarray, sizes: np.ndarray, difference: float) -> np.ndarray:
    """The two risks of greatest likelihood, among those with this difference."""

    def deviance(control: float) -> float:
        fitted = np.array([control, control + difference])
        return -float(sizes @ (special.xlogy(risks, fitted) + special.xlog1py(1 - risks, -fitted)))

    bounds = max(0, -difference), min(1, 1 - difference)
    control = optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-10}).x
    return np.array([control, control + difference])
