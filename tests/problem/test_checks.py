"""Each mistake in a problem is reported at its place, with a remedy."""

import pytest

from ssd_core.inputs.errors import ProblemError
from ssd_core.problem.checks import check_outputs
from tests.problem.examples import problem_with

POWER = "constraints/power"
SHAPE_MISTAKES = [
    ({"design/k/low": 70}, "design.k", "low (70) is above high (60). Swap them"),
    ({"design/k/low": 5.5}, "design.k", "whole bounds"),
    ({"design/k/step": 0}, "design.k", "above zero"),
    ({"design/k/hihg": 9}, "design.k", "Did you mean 'high'"),
    ({"design/k/LOW": 9}, "design.k", "given twice"),
    ({"design/k/type": None}, "design.k.type", "missing"),
    ({"design/k/type": "float"}, "design.k.type", "'integer', 'real' or 'choice'"),
    ({"design/k/high": float("inf")}, "design.k.high", "no larger than"),
    ({"design/k/high": float("nan")}, "design.k.high", "Give a number"),
    ({"design/k/high": True}, "design.k.high", "Give a number"),
    ({"design/k/high": "1,000"}, "design.k.high", "could mean 1000 or 1.000"),
    ({"design/k": 5}, "design.k", "must be a table"),
    ({"design": {}}, "design", "At least one"),
    ({"assumptions/2nd": 1}, "assumptions.2nd", "starting with a letter"),
    ({"assumptions/icc": {}}, "assumptions.icc", "names no prior"),
    ({"constraint": {}}, "", "Did you mean 'constraints'"),
    ({"objectives": {name: {"formula": "k"} for name in "abcde"}}, "objectives", "at most 4"),
    ({"objectives/participants/maximize": True}, "objectives.participants", "Did you mean 'maximise'"),
    ({"objectives/participants/output": "n"}, "objectives.participants", "not both"),
    ({"objectives/participants/formula": "2k"}, "objectives.participants.formula", "2 * n, not 2n"),
    ({"objectives/time": {"output": " "}}, "objectives.time.output", "empty"),
    ({f"{POWER}/at_least": None}, "constraints.power", "Give a limit"),
    ({f"{POWER}/at_most": 0.95}, "constraints.power", "second constraint"),
    ({f"{POWER}/confidence": 97.5}, "constraints.power", "Write 97.5% as 0.975"),
    ({f"{POWER}/confidence": 1}, "constraints.power", "below 1"),
    ({"constraints/cost": {"formula": "k", "at_least": 9, "at_most": 8}}, "constraints.cost", "Swap them"),
    ({"search/budget": 0}, "search.budget", "greater than or equal to 1"),
]
SIMULATOR_MISTAKES = [
    ({"design/k/low": 1}, "design.k", "at least 2, not 1"),
    ({"design/k/type": "real"}, "design.k", "Make the type integer"),
    ({"design/visit": {"type": "integer", "low": 1, "high": 2}}, "design.visit", "Did you mean 'visits'"),
    ({"design/m": None, "objectives/participants/formula": "k"}, "assumptions.m", "m has no value"),
    ({"assumptions/ICC": 0.1}, "assumptions.ICC", "Did you mean 'icc'"),
    ({"assumptions/icc": 1}, "assumptions.icc", "at least 0 and below 1, not 1"),
    ({"assumptions/visits": "1,000"}, "assumptions.visits", "Give a number"),
    ({"assumptions/adjust": "no"}, "assumptions.adjust", "true or false"),
    ({"assumptions/test": "wald"}, "assumptions.test", "Choose one of: t, z"),
    ({"hypotheses/null/k": 10}, "hypotheses.null.k", "design parameter too"),
    ({"objectives/participants/formula": "k * visit"}, "objectives.participants", "Did you mean 'visits'"),
    ({"objectives/participants/formula": "k * effect"}, "objectives.participants", "Name the hypothesis"),
    ({"objectives/m": {"formula": "2 * m"}}, "objectives.m", "another column"),
    ({"objectives/power_low": {"formula": "m"}}, "objectives.power_low", "another column"),
    ({f"{POWER}/hypothesis": "alternate"}, "constraints.power", "Did you mean 'alternative'"),
    ({f"{POWER}/hypothesis": None}, "constraints.power", "alternative, null"),
    ({f"{POWER}/at_least": 90}, "constraints.power", "Write 90% as 0.9"),
    (
        {"outputs/win": "value < 0.05", f"{POWER}/output": "win", f"{POWER}/at_least": 90},
        "constraints.power",
        "90%",
    ),
    ({"constraints": None}, "constraints", "Nothing here needs simulating"),
]


@pytest.mark.parametrize(("changes", "place", "words"), SHAPE_MISTAKES + SIMULATOR_MISTAKES)
def test_a_mistake_is_reported_at_its_place(changes, place, words):
    with pytest.raises(ProblemError) as caught:
        problem_with(changes)
    assert words in {".".join(at): text for at, text in caught.value.mistakes.items()}[place]


def test_all_mistakes_are_reported_together():
    with pytest.raises(ProblemError, match=r"^design\.k: .*\nassumptions\.icc: .*$"):
        problem_with({"design/k/low": 1, "assumptions/icc": 2})


@pytest.mark.parametrize(
    ("name", "typed", "meant"),
    [
        ("icc", "0,05", 0.05),
        ("icc", "5%", 0.05),
        ("visits", 3.0, 3),
        ("adjust", "TRUE", True),
        ("test", "z", "z"),
    ],
)
def test_a_value_takes_the_type_of_its_argument(name, typed, meant):
    value = problem_with({f"assumptions/{name}": typed}).assumptions[name]
    assert (value, type(value)) == (meant, type(meant))


def test_a_function_with_open_keywords_takes_any_name():
    problem = problem_with({"assumptions/anything": 1}, source="def simulate(k, m, **rest): ...")
    assert problem.assumptions["anything"] == 1


def test_a_p_value_under_a_power_constraint_draws_advice_to_derive_reject():
    with pytest.raises(ProblemError, match=r'returns: value.*reject = "value < 0.05"'):
        check_outputs(problem_with(), ["value"])


def test_a_derived_output_may_use_only_what_comes_before_it():
    check_outputs(problem_with({"outputs": {"small": "p < icc", "reject": "small"}}), ["p"])
    with pytest.raises(ProblemError, match=r"outputs\.reject: Unknown name 'small'"):
        check_outputs(problem_with({"outputs": {"reject": "small", "small": "p < icc"}}), ["p"])
