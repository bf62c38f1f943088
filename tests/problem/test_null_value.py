"""The null value of an effect comes from the trial, whatever the effect is called."""

import pytest

from ssd_core.inputs.errors import InputError
from ssd_core.problem.effect import effect_of, null_value
from ssd_core.problem.file import load_problem

TRIAL = """
[trial]
size = "n"
{layout}
outcomes.result = {{ {outcome} }}
tests.primary = {{ {test} }}
[design]
n = {{ type = "integer", low = 20, high = 600 }}
[hypotheses.alternative]
{name} = {assumed}
[objectives]
participants = {{ formula = "2 * n" }}
[constraints]
power = {{ output = "reject", at_least = 0.8 }}
"""
AGE = 'covariates.age = { type = "normal" }\nend = { time = 24 }'
SEVERE = 'covariates.severe = { type = "binary", share = 0.5 }'
DEATH = 'type = "time_to_event", coefficients = { age = 0.3 }, '
SCORE = 'type = "normal", sd = 2, '
COX, T_TEST = 'analysis = "cox", adjust = ["age"]', 'analysis = "t_test"'
ANCOVA = 'analysis = "ancova", adjust = ["severe"]'
CASES = {
    "ratio": (AGE, DEATH + 'median = 12, hazard_ratio = "X"', COX, 0.7, 1, True),
    "reduction": (AGE, DEATH + 'median = 12, hazard_ratio = "1 - X / 100"', COX, 30, 0, False),
    "log ratio": (AGE, DEATH + 'median = 12, hazard_ratio = "exp(X)"', COX, -0.3, 0, False),
    "own median": (AGE, DEATH + 'median = [12, "X"]', COX, 17, 12, True),
    "hazard margin": (
        AGE,
        DEATH + 'median = 12, hazard_ratio = "X"',
        COX + ', aim = "non_inferiority", better = "lower", margin = { hazard_ratio = 1.3 }',
        1,
        1.3,
        True,
    ),
    "difference": (SEVERE, SCORE + 'mean = "7 + severe", difference = "X"', ANCOVA, 0.8, 0, False),
    "own mean": ("", SCORE + 'mean = [1, "X"]', T_TEST, 0.5, 1, False),
    "subgroup": (
        SEVERE,
        SCORE + 'mean = 7, difference = "2 + X * severe"',
        'analysis = "ancova", interaction_with = "severe"',
        1,
        0,
        False,
    ),
    "interaction": (
        'factors = ["A", "B"]',
        SCORE + 'mean = "3 * A + 4 * B + X * A * B"',
        T_TEST + ', effects = ["A:B"]',
        5,
        0,
        False,
    ),
    "last visit": (
        "visits = [0, 1, 2]",
        SCORE + 'mean = 0, difference = "1 + X * time", person_correlation = 0.5',
        'analysis = "mmrm"',
        1,
        -0.5,
        False,
    ),
    "upper margin": (
        "",
        'type = "log_normal", median = 1, cv = 0.3, ratio = "X"',
        T_TEST + ', aim = "equivalence", margin = { ratio = [0.8, 1.25] }',
        1.05,
        1.25,
        True,
    ),
    "one arm": (
        'arms = ["all"]',
        'type = "binary", probability = "X"',
        'analysis = "proportions", against = 0.2',
        0.4,
        0.2,
        False,
    ),
}


def composed(folder, layout, outcome, test, assumed, name):
    text = TRIAL.format(
        layout=layout, outcome=outcome.replace("X", name), test=test, name=name, assumed=assumed
    )
    (folder / "trial.toml").write_text(text, encoding="utf-8")
    return load_problem(folder / "trial.toml")


@pytest.mark.parametrize("name", ["effect", "duration_ratio"])
@pytest.mark.parametrize("case", CASES)
def test_the_null_and_the_scale_are_the_trials_own(tmp_path, case, name):
    *parts, null, is_ratio = CASES[case]
    effect = effect_of(composed(tmp_path, *parts, name))
    assert (effect.null, effect.is_ratio) == (null, is_ratio)


def test_each_of_several_effects_has_its_own_null():
    problem = load_problem("survival_delayed")
    assert [null_value(problem, name) for name in ("hazard_ratio", "cure_treatment")] == [1, 0.1]


@pytest.mark.parametrize("name", ["sd", "correlation"])
def test_a_nuisance_value_has_no_null(name):
    with pytest.raises(InputError, match=r"No finite value of .* puts a tested effect at its null"):
        effect_of(load_problem("co_primary"), name)
