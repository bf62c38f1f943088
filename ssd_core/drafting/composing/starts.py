"""The value that a key takes when it is first used. Each is only a plausible one, for the user to replace."""

from typing import Any

from ssd_core.drafting.composing.labels import arms_of
from ssd_core.drafting.composing.table import TrialTable, model_at
from ssd_core.inputs.errors import Place
from ssd_core.trial.spec.fields import options_of
from ssd_core.trial.spec.outcomes import ADDED_EFFECTS, EFFECT_KEYS

_CONTROL_AND_TREATMENT = {
    "mean": (50, 55),
    "median": (12, 16),
    "probability": (0.3, 0.45),
    "rate": (2, 1.5),
    "hazard": (0.06, 0.04),
    "survival": (0.5, 0.6),
}
_DIFFERENCES = {"binary": 0.15, "count": -0.5}
_MARGINS = {"difference": 0.1, "ratio": 0.8, "odds_ratio": 0.7, "hazard_ratio": 1.3}
_STARTS: dict[str, Any] = {
    **{
        "size": "n",
        "total": "n",
        "steps": 4,
        "turnover": 0.2,
        "after_accrual": 12,
        "time": 36,
        "duration": 24,
    },
    **{
        "probabilities": [0.35, 0.3, 0.2, 0.15],
        "at": 12,
        "by": 12,
        "follow_up": 12,
        "ratio": 0.75,
        "odds_ratio": 2,
        "hazard_ratio": 0.7,
    },
    **{"sd": 15, "residual_sd": 10, "cv": 0.5, "residual_cv": 0.3, "log_sd": 0.5},
    **{"dispersion": 0.5, "variance_ratio": 2, "icc": 0.05, "subcluster_icc": 0.05},
    **{"cluster_sd": 0.3, "subcluster_sd": 0.3, "person_sd": 1, "decay": 0.8},
    **{"level": 0.05, "posterior": 0.975, "sampling": "closed_cohort"},
    **{"fractions": 0.5, "count": 2, "spending_parameter": 2, "futility_spending_parameter": 2, "power": 0.9},
    **{"efficacy": [2.8, 1.98], "efficacy_p": [0.005, 0.048], "efficacy_posterior": 0.99},
    **{"futility": 0, "futility_p": 0.5, "futility_posterior": 0.2, "futility_conditional_power": 0.1},
}


def start_of(trial: TrialTable, place: Place) -> Any:
    """None if there is no plausible value."""
    key = place[-1]
    if place[0] == "outcomes" and key in _CONTROL_AND_TREATMENT:
        control, treatment = _CONTROL_AND_TREATMENT[key]
        others = len(arms_of(trial, place)) - 1
        return [control, *[treatment] * others] if others > 0 else control
    if place[0] == "outcomes" and key in EFFECT_KEYS:
        effect = _STARTS.get(key) or _DIFFERENCES.get(trial.get(*place[:2], "type"), 5)
        others = len(arms_of(trial, place))
        return [effect] * others if others > 1 else effect
    if place[0] == "tests" and place[2] == "margin":
        margin = _MARGINS[key]
        outcome_type = trial.get("outcomes", trial.outcome_of(place[1]), "type")
        return 3 if key == "difference" and outcome_type != "binary" else margin
    if place[0] == "reestimation" and key not in ("method", "power"):
        size = trial.get("end", "events") or trial.get("size") or "n"
        return {"after": f"ceil({size} / 2)", "largest": f"2 * {size}", "difference": 5, "ratio": 0.75}[key]
    return _by_layout(trial, place) or _STARTS.get(key, next(iter(options_of(*model_at(place))), None))


def _by_layout(trial: TrialTable, place: Place) -> Any:
    arms, visits = trial.arms, trial.get("visits")
    occasions = trial.visit_count or _periods(trial)
    match place[-1]:
        case "sequences":
            return [arms[at:] + arms[:at] for at in range(len(arms))]
        case "share":
            return 0.1 if place[0] == "dropout" else 0.5
        case "by_visit":
            later = occasions - trial.has_baseline
            return [round(0.2 * (at + 1) / later, 3) for at in range(later)]
        case "constant":
            return 0.8 if place[-2] == "cluster_correlation" else 0.5
        case "matrix":
            return [[1 if row == column else 0.5 for column in range(occasions)] for row in range(occasions)]
        case "correlation_scale" if trial.get(*place[:2], "type") == "time_to_event":
            return "latent_normal"
        case "correlation_scale" if any(trial.has(*place[:2], key) for key in ADDED_EFFECTS):
            return "latent_normal"
        case "against":
            kind = trial.get("outcomes", trial.outcome_of(place[1]), "type")
            return {"binary": 0.15, "count": 3, "normal": 45}.get(kind, 0.5)
        case "outcome":
            return (trial.times_to_event if place[0] == "end" else trial.names("outcomes"))[0]
        case "better":
            is_hazard = trial.get(*place[:2], "analysis") in ("log_rank", "cox")
            return "lower" if is_hazard else "higher"
        case "visit" if isinstance(visits, list):
            return visits[-1]
        case "pairs":
            return [[arms[-1], arms[0]]]
        case "contrast":
            return [-1, *[0] * (len(arms) - 2), 1]
        case "effects":
            return list(trial.get("factors"))
        case "interaction_with" | "within":
            return trial.subgroups[0]
        case "success":
            return "all" if trial.simultaneous_tests > 1 else "any"
        case "multiplicity" if trial.simultaneous_tests > 1:
            return "none" if trial.get("decision", "success") == "all" else "holm"
        case "multiplicity":
            is_plain = not (trial.has("schedule") or trial.has("factors") or trial.has("clusters", "arms"))
            return "dunnett" if is_plain else "holm"
        case "times":
            return (occasions + 1) // 2 if trial.has("schedule") else 24
    return None


def _periods(trial: TrialTable) -> int:
    if sequences := trial.get("schedule", "sequences"):
        return len(sequences[0])
    steps = trial.get("schedule", "stepped_wedge", "steps")
    return steps + 1 if isinstance(steps, int) else 1
