"""One test's analysis, with every default settled."""

from dataclasses import dataclass

import numpy as np

from ssd_core.inputs.errors import unknown
from ssd_core.trial.analyses.catalogue import CONTINUOUS, KINDS, Needs, check_combination
from ssd_core.trial.analyses.contrasts import Contrasts, read_contrasts
from ssd_core.trial.analyses.random_effects import read_random_effects
from ssd_core.trial.analyses.scales import read_family, read_scale
from ssd_core.trial.analyses.timing import Timing, read_timing
from ssd_core.trial.layout.layout import Layout
from ssd_core.trial.outcomes.generator import OutcomeModel
from ssd_core.trial.reader import NOT_NEGATIVE, POSITIVE, Reader
from ssd_core.trial.spec.tests import Test

_LINKS = {"difference": "identity", "ratio": "log", "hazard_ratio": "log", "odds_ratio": "logit"}


@dataclass(frozen=True, eq=False)
class Analysis:
    test: Test
    layout: Layout
    outcome: str
    contrasts: Contrasts
    timing: Timing
    family: str
    scale: str  # ratios are estimated as logs
    random: tuple[str, ...]
    variance: str
    numbers: dict[str, float]  # those of df, at, rho and gamma that are given
    beta_prior: np.ndarray  # a or b, arm

    @property
    def name(self) -> str:
        return self.test.analysis

    @property
    def outcome_type(self) -> str:
        return self.layout.spec.outcomes[self.outcome].type

    @property
    def link(self) -> str:
        return "identity" if self.family == "gaussian" else _LINKS[self.scale]

    @property
    def takes_logs(self) -> bool:
        return self.outcome_type in CONTINUOUS and self.scale == "ratio" and self.name != "mann_whitney"

    @property
    def has_unit_effects(self) -> bool:
        """Whether each person or cluster has a fixed effect, and so is their own control."""
        return self.layout.has_schedule and KINDS[self.name].visits == "summary"

    @property
    def is_clustered_cox(self) -> bool:
        return self.name == "cox" and (self.layout.has_clusters or self.layout.has_schedule)


def read_analysis(reader: Reader, layout: Layout, outcomes: dict[str, OutcomeModel]) -> Analysis:
    test: Test = reader.table
    if test.outcome is None and len(outcomes) > 1:
        raise reader.mistake("outcome", f"Name the outcome to test: {', '.join(outcomes)}.")
    name = test.outcome or next(iter(outcomes))
    if name not in outcomes:
        raise reader.mistake("outcome", unknown("outcome", name, outcomes))
    outcome, contrasts = layout.spec.outcomes[name], read_contrasts(reader, layout.spec)
    check_combination(reader, Needs(outcome.type, layout, test, contrasts.is_two_groups))
    _check_covariates(reader, layout)
    family = read_family(reader, layout, outcome)
    timing = read_timing(reader, layout, outcomes[name].cells.times, family)
    allowed = {"df": POSITIVE, "at": POSITIVE, "rho": NOT_NEGATIVE, "gamma": NOT_NEGATIVE}
    analysis = Analysis(
        test=test,
        layout=layout,
        outcome=name,
        contrasts=contrasts,
        timing=timing,
        family=family,
        scale=read_scale(reader, outcome, family),
        random=read_random_effects(reader, layout, outcome, timing, family),
        variance=test.variance
        or ("unequal" if layout.is_partly_clustered and test.analysis == "cluster_means" else "pooled"),
        numbers={key: reader.number(key, allowed[key]) for key in test.given(*allowed)},
        beta_prior=_beta_prior(reader, len(layout.arms)),
    )
    _check_options(reader, analysis, outcomes[name])
    return analysis


def _check_covariates(reader: Reader, layout: Layout) -> None:
    test, spec = reader.table, layout.spec
    for name in test.adjust:
        if name not in spec.covariates:
            raise reader.mistake("adjust", unknown("covariate", name, spec.covariates))
    for key in test.given("within", "interaction_with"):
        if reader.raw(key) not in spec.subgroups:
            raise reader.mistake(key, unknown("binary covariate", reader.raw(key), spec.subgroups))
    if test.against is not None and (test.adjust or (test.baseline or "").startswith("covariate")):
        raise reader.mistake(
            "against", 'A test against a fixed value takes no covariates. Use baseline = "change".'
        )
    is_of_people = test.interaction_with and spec.covariates[test.interaction_with].level == "person"
    if test.analysis == "cluster_means" and is_of_people:
        raise reader.mistake(
            "analysis", "cluster_means does not support subgroups of people. Use mixed or gee."
        )


def _beta_prior(reader: Reader, arms: int) -> np.ndarray:
    test = reader.table
    is_beta = test.analysis == "beta_binomial"
    if is_beta and test.posterior is None:
        raise reader.mistake("posterior", "Give the posterior probability that is success, such as 0.975.")
    if test.prior is None:
        return np.ones((2, arms))
    wanted = ["a", "b"] if is_beta else ["mean", "sd"]
    if test.prior.given("mean", "sd", "a", "b") != wanted:
        raise reader.mistake(
            "prior", f"For {test.analysis}, a prior has {' and '.join(wanted)}. Give just those."
        )
    return np.array([reader["prior"].each(key, arms, "arm", POSITIVE, default=1) for key in ("a", "b")])


def _check_options(reader: Reader, analysis: Analysis, outcome: OutcomeModel) -> None:
    test, layout = analysis.test, analysis.layout
    has_covariates = test.adjust or test.interaction_with or analysis.timing.baseline.startswith("covariate")
    is_plain = not (has_covariates or layout.has_schedule or test.weighted or test.compare == "overall")
    if analysis.variance == "unequal" and not is_plain:
        raise reader.mistake(
            "variance",
            "Unequal variances (which clusters in one arm imply) do not combine with covariates, weights, "
            "periods "
            'or an overall test. Use baseline = "change" or "ignore", or the mixed analysis.',
        )
    if layout.is_partly_clustered and test.analysis == "cluster_means" and analysis.variance != "unequal":
        raise reader.mistake(
            "variance", 'Means of clusters and of single people differ in variance. Use "unequal".'
        )
    if analysis.variance == "pair" and test.compare == "overall":
        raise reader.mistake("variance", 'An overall test pools the variance. Use "pooled".')
    if test.method in ("exact", "corrected") and test.margin and test.against is None:
        raise reader.mistake(
            "method", f'The {test.method} test of two proportions has no margin. Use "score".'
        )
    if test.given("rho", "gamma") and test.margin:
        raise reader.mistake("margin", "A weighted log-rank test has no margin. Remove rho and gamma.")
    if test.prior and test.analysis == "mann_whitney":
        raise reader.mistake("prior", "mann_whitney has no estimate to put a prior on. Use t_test.")
    if analysis.takes_logs and outcome.cells.outcome.difference is not None:
        raise reader.mistake(
            "scale", "Values shifted by a difference may have no log. Use ratio for the effect."
        )
    if "at" in KINDS[test.analysis].options:
        longest = min(outcome.follow_up.length, outcome.follow_up.end_time)
        if not analysis.numbers.get("at", np.inf) <= min(longest, 1e300):
            limit = f", no later than the longest follow-up ({longest:g})" if np.isfinite(longest) else ""
            raise reader.mistake("at", f"Give the time at which survival is compared{limit}.")
