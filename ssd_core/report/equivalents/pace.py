"""The three PACE examples, whose crossed providers no composed trial has."""

import math
from types import SimpleNamespace as Values
from typing import Any

from ssd_core.report.equivalents.table import Equivalent, EquivalentTable
from ssd_core.report.prose.words import CLUSTERS_OR_VISITS_LIMIT
from ssd_core.trial.words.phrases import figure, quantity, share, whole


def _pace(
    given: Values, outcomes: dict[str, EquivalentTable], sizes: list[int], doctors: int, **words: Any
) -> Equivalent:
    """Therapists in one arm, crossed with doctors in both."""
    is_binary = next(iter(outcomes.values()))["type"] == "binary"
    level = given.alpha if is_binary else given.a
    test = {"analysis": "logistic" if is_binary else "t_test", "level": level}
    if not is_binary and given.one_sided:
        test |= {"sides": 1, "better": "higher"}
    table = {
        "arms": ["control", "intervention"],
        "size": sizes,
        "outcomes": outcomes,
        "tests": {name: test | {"outcome": name} for name in outcomes},
        "decision": {"success": "all" if is_binary else "any", "multiplicity": "none"},
    }
    arms = f"{whole(sizes[0])} per arm"
    if sizes[0] != sizes[1]:
        arms = f"{whole(sizes[0])} in control and {whole(sizes[1])} in intervention"
    providers = f"{quantity(given.k, 'therapists')} and {quantity(doctors, 'doctors')}"
    model = f"{'logistic' if is_binary else 'linear'} mixed models"
    scale, caseloads = "", "Caseloads are as equal as they can be."
    if is_binary:
        scale = ", on the log odds scale"
        caseloads = "Caseloads are unequal, in proportion to exponential draws."
    assumptions = [
        *(["The rates are those with a typical doctor and therapist."] if is_binary else []),
        f"We assume that doctors account for {share(given.doctor_icc)} of the variance in the control arm, "
        f"and therapists for {share(given.therapist_icc)} of that in the intervention arm{scale}.",
        caseloads,
    ]
    if len(outcomes) > 1:
        assumptions.append(
            f"The correlation between the endpoints is {figure(given.correlation)} at every level."
        )
    if given.failure_share:
        assumptions.append(f"A further {share(given.failure_share)} of analyses are taken to fail.")
    words |= {
        "headline": f"{arms}, {whole(sum(sizes))} in all; {providers}",
        "schedule": (
            f"The intervention arm will be treated by {quantity(given.k, 'therapists')}, "
            f"and both arms seen by {quantity(doctors, 'doctors')}.",
        ),
        "assumptions": tuple(assumptions),
        "limit": CLUSTERS_OR_VISITS_LIMIT,
        "method": f"likelihood-ratio tests from {model}",
        "analysis": f"{'The' if len(outcomes) == 1 else 'Each'} analysis will use a "
        f"likelihood-ratio test from "
        f"{model} with random intercepts for therapist and doctor; a fit that does not converge is not "
        "significant.",
        "generation": "Each outcome depends on normal effects of the patient's doctor and any therapist.",
        "comparisons": {},
    }
    return Equivalent(table, words, has_formula=False)


def _pace_response(given: Values, odds_ratio: float, label: str = "") -> EquivalentTable:
    return {"type": "binary", "probability": given.control_risk, "odds_ratio": odds_ratio, "label": label}


def pace_clustering(given: Values) -> Equivalent:
    return _pace(
        given,
        {"response": _pace_response(given, given.odds_ratio)},
        [given.n] * 2,
        given.doctors_per_therapist * given.k,
        kind="two-arm trial with a binary outcome, therapists in one arm and doctors in both",
    )


def pace_coprimary(given: Values) -> Equivalent:
    outcomes = {
        "first": _pace_response(given, given.odds_ratio_1, "the first endpoint"),
        "second": _pace_response(given, given.odds_ratio_2, "the second endpoint"),
    }
    kind = "two-arm trial with two binary endpoints, therapists in one arm and doctors in both"
    return _pace(given, outcomes, [given.n] * 2, given.doctors_per_therapist * given.k, kind=kind)


def pace_pilot(given: Values) -> Equivalent:
    control_sd = math.sqrt(given.residual_variance / (1 - given.doctor_icc))
    sds = [control_sd, control_sd / math.sqrt(1 - given.therapist_icc)]
    outcomes = {
        name: {"type": "normal", "mean": 0, "difference": effect, "sd": sds, "label": f"the {name} endpoint"}
        for name, effect in (("first", given.effect_1), ("second", given.effect_2))
    }
    return _pace(
        given,
        outcomes,
        [round(given.r * given.n1), given.n1],
        given.j,
        kind="two-arm pilot trial with two continuous endpoints, therapists in one arm and doctors in both",
    )
