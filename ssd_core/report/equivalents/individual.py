"""The built-ins that randomise people one by one."""

from types import SimpleNamespace as Values

import numpy as np
from scipy import special

from ssd_core.report.equivalents.table import (
    Equivalent,
    EquivalentTable,
    binary_outcome,
    normal_outcome,
    trial_table,
)
from ssd_core.trial.words.nouns import Nouns
from ssd_core.trial.words.phrases import figure, share


def _two_arm_test(given: Values, analysis: str) -> EquivalentTable:
    test = {"analysis": analysis, "level": given.alpha}
    if given.better != "unstated":
        test["better"] = given.better
    if given.margin:
        test |= {"aim": "non_inferiority", "margin": {"difference": given.margin}, "level": given.alpha / 2}
    return test


def _two_arms(given: Values) -> list[int]:
    return [round(given.ratio * given.n), given.n]


def two_arm_continuous(given: Values) -> Equivalent:
    layout = {"size": _two_arms(given), "dropout": given.dropout}
    if not given.baseline_correlation:
        return Equivalent(trial_table(normal_outcome(given), _two_arm_test(given, "t_test"), **layout))
    outcome = normal_outcome(given, person_correlation=given.baseline_correlation)
    return Equivalent(trial_table(outcome, _two_arm_test(given, "ancova"), visits=[0, 1], **layout))


def two_arm_binary(given: Values) -> Equivalent:
    test = _two_arm_test(given, "proportions")
    if given.continuity_correction and not given.margin:
        test["method"] = "corrected"
    table = trial_table(binary_outcome(given), test, size=_two_arms(given), dropout=given.dropout)
    corrected = " with a continuity correction" if given.continuity_correction else ""
    if given.baseline_odds_ratio != 1:
        method = f"the {'Miettinen-Nurminen' if given.margin else 'Cochran-Mantel-Haenszel'} test{corrected}"
        words = {
            "method": method,
            "analysis": f"The analysis will use {method}, stratified by that factor.",
            "assumptions": (
                "We assume that half of participants have a baseline factor that multiplies the "
                f"odds of the outcome by {figure(given.baseline_odds_ratio)}.",
            ),
        }
        return Equivalent(table, words, has_formula=False)
    if corrected and given.margin:
        words = {"analysis": f"The analysis will use the Farrington-Manning score test{corrected}."}
        return Equivalent(table, words, has_formula=False)
    return Equivalent(table)


def assurance(given: Values) -> Equivalent:
    test = {"analysis": "t_test", "level": given.alpha, "better": "higher"}
    table = trial_table(normal_outcome(given), test, size=given.n, dropout=given.dropout)
    if not given.prior_sd:
        return Equivalent(table)
    prior = (
        f"That difference is the mean of a normal prior with an SD of {figure(given.prior_sd)}, which gives "
        f"the intervention a chance of {special.ndtr(given.effect / given.prior_sd):.1%} of "
        f"being better. The "
        "analysis makes no use of the prior."
    )
    return Equivalent(table, {"assumptions": (prior,), "is_assurance": True})


def time_to_event(given: Values) -> Equivalent:
    outcome = {
        "type": "time_to_event",
        "median": given.control_median,
        "hazard_ratio": given.hazard_ratio,
        "delay": given.delay,
        "shape": given.shape,
    }
    layout = {
        "size": _two_arms(given),
        "dropout": {"share": given.dropout, "by": 12},
        "end": {"time": given.accrual + given.follow_up},
    }
    if given.accrual:
        layout["accrual"] = {"duration": given.accrual}
    return Equivalent(
        trial_table(outcome, {"analysis": "log_rank", "level": given.alpha}, **layout),
        nouns=Nouns(time="months"),
    )


def two_stage(given: Values) -> Equivalent:
    looks = {"fractions": [given.n1 / (given.n1 + given.n2)], "futility": [given.futility]}
    if given.spending != "none":
        looks["spending"] = given.spending
    test = {"analysis": "t_test", "level": given.alpha, "sides": 1, "better": "higher"}
    analysis = (
        "The analysis will use a t test in each stage, combined by the inverse normal method with weights "
        "fixed by the planned stage sizes."
    )
    table = trial_table(
        normal_outcome(given), test, size=given.n1 + given.n2, dropout=given.dropout, looks=looks
    )
    return Equivalent(table, {"analysis": analysis, "method": "t tests combined over the stages"})


def simon_two_stage(given: Values) -> Equivalent:
    total = given.n1 + given.n2
    table = trial_table(
        {"type": "binary", "probability": given.response},
        {"analysis": "proportions", "against": 0.5, "better": "higher"},
        arms=["treatment"],
        size=total,
        looks={"fractions": [given.n1 / total], "futility": [0]},
    )
    aim = f"to detect a response rate of {share(given.response)}"
    if given.null is not None:
        aim += f" against one of {share(given.null.response)}, which would be too low to pursue"
    rule = (
        f"The trial stops for futility if at most {given.r1:,} of the first {given.n1:,} respond. "
        f"Otherwise {given.n2:,} more are recruited, and the treatment is declared promising if more than "
        f"{given.r:,} of the {total:,} respond."
    )
    words = {
        "headline": f"{given.n1:,} in the first stage, up to {total:,} in all",
        "kind": "single-arm trial with a binary outcome, in Simon's two stages",
        "size": f"This single-arm trial, in Simon's two-stage design, will recruit up to "
        f"{total:,} participants.",
        "aim": aim,
        "effects": f"a response rate of {share(given.response)}",
        "level": "",
        "method": "counting responses",
        "analysis": "",
        "decision": rule,
        "rules": (rule,),
        "estimand": "The response rate.",
        "two_sided_level": None,
    }
    first = np.arange(given.r1 + 1, given.n1 + 1)
    chances = special.bdtr(first, given.n1, given.response) - special.bdtr(
        first - 1, given.n1, given.response
    )
    enough = special.bdtrc(np.clip(given.r - first, -1, given.n2), given.n2, given.response)
    return Equivalent(table, words, exact_power=float(chances @ enough))
