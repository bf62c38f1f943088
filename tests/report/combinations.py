"""Composed trials whose parts combine as no built-in's do, each with a design to describe."""
# ruff: noqa: E501

_GOALS = """
[objectives]
size = { formula = "n" }
[constraints]
power = { output = "reject", at_least = 0.8 }
"""
_TRIALS = {
    "practices": (24, "Practices per arm", """
        clusters = { size = 30 }
        dropout = 0.1
        outcomes.pain = { type = "normal", label = "Pain at six months", mean = 40, difference = -3, sd = 10, icc = 0.04 }
        tests.primary = { analysis = "mixed" }"""),
    "non_inferiority": (500, "Patients per arm", """
        arms = ["standard course", "short course"]
        allocation = [1, 2]
        dropout = { share = [0.05, 0.1] }
        outcomes.cure = { type = "binary", probability = 0.85 }
        tests.primary = { analysis = "proportions", aim = "non_inferiority", better = "higher", margin = { difference = 0.07 } }"""),
    "cluster_dunnett_looks": (28, "", """
        arms = ["usual care", "advice", "exercise"]
        clusters = { size = 20, size_cv = 0.4, dropout = 0.05 }
        outcomes.falls = { type = "count", rate = 1.2, ratio = [0.85, 0.7], dispersion = 0.5, icc = 0.03, correlation_scale = "observed" }
        tests.primary = { analysis = "gee", better = "lower" }
        decision = { success = "any", multiplicity = "dunnett" }
        looks = { count = 2, spending = "obrien_fleming", futility_conditional_power = 0.1 }"""),
    "open_cohort": (4, "", """
        schedule = { stepped_wedge = { steps = 3, periods_per_step = 2 } }
        clusters = { size = 12, sampling = "open_cohort", turnover = 0.2 }
        dropout = 0.1
        tests.primary = { analysis = "mixed" }
        [trial.outcomes.score]
        type = "normal"
        mean = 0
        difference = "0.5 * min(periods_on_arm / 2, 1)"
        sd = 1
        icc = 0.05
        cluster_correlation = { decay = 0.9 }
        person_correlation = 0.4"""),
    "one_arm": (60, "", """
        arms = ["new drug"]
        outcomes.response = { type = "binary", probability = 0.4 }
        tests.primary = { analysis = "proportions", method = "exact", against = 0.2, better = "higher", sides = 1, level = 0.05 }"""),
    "subgroup": (300, "", """
        covariates = { older_age = { type = "binary", share = 0.4 }, severity = {} }
        outcomes.score = { type = "normal", mean = 10, difference = "1 + 3 * older_age", residual_sd = 5, coefficients = { severity = 2 } }
        tests.primary = { analysis = "ancova", adjust = ["severity"], interaction_with = "older_age" }"""),
    "survival_margin": (700, "", """
        accrual = { rate = [20, 50], change_times = [6] }
        dropout = { share = 0.05, by = 12 }
        end = { events = 500, time = 90 }
        outcomes.relapse = { type = "time_to_event", survival = 0.7, at = 24, hazard_ratio = 1, shape = 1.2 }
        tests.primary = { analysis = "cox", aim = "non_inferiority", better = "lower", margin = { hazard_ratio = 1.3 } }
        looks = { fractions = [0.5], spending = "hwang_shih_decani", spending_parameter = -4, futility_spending = "obrien_fleming", power = 0.8 }"""),
    "three_endpoints": (200, "", """
        decision = { success = "pain_relief and (sleep or mood)", multiplicity = "holm" }
        outcomes.pain_relief = { type = "binary", probability = 0.3, odds_ratio = 2 }
        outcomes.sleep = { type = "log_normal", median = 6, ratio = 1.1, cv = 0.3, correlations = { mood = 0.4 } }
        outcomes.mood = { type = "ordinal", probabilities = [0.2, 0.5, 0.3], odds_ratio = 1.6 }
        tests.pain_relief = { outcome = "pain_relief", analysis = "logistic" }
        tests.sleep = { outcome = "sleep", analysis = "t_test" }
        tests.mood = { outcome = "mood", analysis = "mann_whitney" }"""),
    "factorial_visits": (60, "", """
        factors = ["diet", "home_visits"]
        visits = [0, 3, 6, 12]
        time_unit = "months"
        dropout = { by_visit = [0.05, 0.1, 0.2] }
        outcomes.weight = { type = "normal", mean = "90 - (2 * diet + 1.5 * home_visits) * min(time, 1)", sd = 8, person_correlation = 0.85 }
        tests.primary = { analysis = "mmrm", over_visits = "average", factor_interactions = false }
        decision = { success = "all", multiplicity = "none" }"""),
    "promising_zone": (120, "", """
        outcomes.response = { type = "binary", probability = 0.3, ratio = 1.55 }
        tests.primary = { analysis = "proportions", better = "higher", sides = 1 }
        reestimation = { method = "conditional_power", after = 60, largest = 300, power = 0.9, promising_from = 0.3 }"""),
    "all_pairs_crossover": (12, "", """
        arms = ["placebo", "low dose", "high dose"]
        schedule = { sequences = [[0, 1, 2], [1, 2, 0], [2, 0, 1]] }
        dropout = 0.15
        outcomes.fev = { type = "normal", mean = [2, 2.1, 2.2], sd = 0.5, person_correlation = 0.85 }
        tests.primary = { analysis = "mixed", compare = "all_pairs" }
        decision = { success = "any", multiplicity = "hochberg" }"""),
    "binary_visits": (150, "", """
        visits = [1, 2, 3]
        outcomes.abstinent = { type = "binary", probability = [[0.3, 0.25, 0.2], [0.4, 0.38, 0.35]], person_correlation = 0.5, correlation_scale = "observed" }
        tests.primary = { analysis = "gee", visit = 2, posterior = 0.975, better = "higher", prior = { mean = 1, sd = 1 } }"""),
    "drop_the_losers": (100, "", """
        arms = ["control", "A", "B", "C"]
        accrual = { duration = 18 }
        outcomes.events = { type = "count", rate = 2, ratio = [0.9, 0.8, 0.65], variance_ratio = 1.5, follow_up = 2, partial_follow_up = true, zeros = 0.1 }
        dropout = 0.1
        tests.primary = { analysis = "negative_binomial", better = "lower", sides = 1 }
        decision = { success = "any", multiplicity = "bonferroni" }
        looks = { count = 2, keep_best = 1 }"""),
    "milestone": (300, "", """
        outcomes.death = { type = "time_to_event", hazard = [[0.06, 0.03], [0.06, 0.015]], change_times = [6], follow_up = 24 }
        tests.primary = { analysis = "milestone", at = 24 }"""),
    "overall": (50, "", """
        arms = ["a", "b", "c"]
        outcomes.score = { type = "normal", mean = [0, 0.3, 0.6], sd = 1 }
        tests.primary = { analysis = "t_test", compare = "overall" }"""),
}  # fmt: skip
SIZES = {name: size for name, (size, _, _) in _TRIALS.items()}


def write_combination(folder, name):
    size, label, trial = _TRIALS[name]
    lines = "\n".join(line.strip() for line in trial.splitlines())
    design = f'[design]\nn = {{ type = "integer", low = {size}, high = {2 * size}, label = "{label}" }}'
    path = folder / f"{name}.toml"
    path.write_text(f'[trial]\nsize = "n"{lines}\n{design}{_GOALS}', encoding="utf-8")
    return path
