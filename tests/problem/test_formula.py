"""Formulas agree with ordinary arithmetic, and are nothing more than that."""

import contextlib
import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.formula import MAX_DEPTH, MAX_LENGTH, Formula
from tests.problem.examples import SEEDED

VALUES = {"n": 7.0, "sig.level": 0.25, "lambda": -3.0}
OPERATIONS = {
    "({} + {})": operator.add,
    "({}-{})": operator.sub,
    "({} * {})": operator.mul,
    "({} < {})": operator.lt,
    "({}>={})": operator.ge,
    "({} != {})": operator.ne,
    "min({}, {})": min,
    "max({},{})": max,
}


def combine(template, left, right):
    return template.format(left[0], right[0]), float(OPERATIONS[template](left[1], right[1]))


texts_with_values = st.recursive(
    st.sampled_from(list(VALUES.items())) | st.floats(-100, 100).map(lambda number: (repr(number), number)),
    lambda inner: st.builds(combine, st.sampled_from(list(OPERATIONS)), inner, inner),
    max_leaves=12,
)


@SEEDED
@given(texts_with_values)
def test_any_formula_has_the_value_of_its_arithmetic(text_and_value):
    text, value = text_and_value
    formula = Formula(text)
    assert formula.evaluate(VALUES) == value
    assert formula.names == {name for name in VALUES if name in text.replace("min", "")}


@SEEDED
@given(st.lists(st.sampled_from([*"n1.e()[],+-*/^<=!&|'#:_\\ \0\u2118", "min", "not", " if "]), max_size=8))
def test_any_text_is_refused_or_gives_a_number(pieces):
    with contextlib.suppress(InputError):
        formula = Formula("".join(pieces))
        assert formula.evaluate(dict.fromkeys(formula.names, 2)).dtype == float


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * n^2", 99),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("n // 2 + n % 2", 4),
        ("2 \N{MULTIPLICATION SIGN} n \N{MINUS SIGN} 1", 13),
        ("1 < n <= 7", 1),
        ("1 < n < 7", 0),
        ("n > 1 & n > 9 | !(n == 7)", 0),
        ("n > 9 || n > 1 && n < 9", 1),
        ("(n > 1) + (n > 2)", 2),
        ("ceil(1.1 * 100)", 110),
        ("floor(0.29 * 100)", 29),
        ("round(2.5) + round(3.5)", 6),
        ("sqrt(abs(-9)) + log(exp(2))", 5),
        ("max(1, n, 3)", 7),
        ("1e3 +\n .5", 1000.5),
        ("9^9^9^9", np.inf),
        ("1 / 0", np.inf),
    ],
)
def test_known_values(text, value):
    assert Formula(text).evaluate(VALUES) == value


def test_a_failed_input_stays_failed_through_a_comparison():
    result = Formula("p < 0.05").evaluate({"p": np.array([0.01, np.nan, 0.5])})
    np.testing.assert_array_equal(result, [1, np.nan, 0])


@pytest.mark.parametrize(
    "text",
    ["", "2n", "0,05", "n = 1", "'n'", "[n]", "(n)[0]", "(1).real", "lambda: 1", "n if n else 1", "(n := 1)",
     "min(*n, 1)", "min(n, key=1)", "1e999", "~n", "\u2118", "\u2118(1)"],
)  # fmt: skip
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(InputError, match="Cannot read the formula" if text else "is needed"):
        Formula(text)


def test_a_formula_never_runs_as_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in ("open('made', 'w')", "__import__('os').mkdir('made')", "eval(n)", "np.save(1, 1)"):
        with pytest.raises(InputError):
            Formula(text).evaluate(VALUES)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ceiling(n)", "Did you mean 'ceil'"),
        ("log(n, 2)", "takes one value"),
        ("max(n)", "two or more"),
        ("n" + " " * MAX_LENGTH, "Shorten it"),
        ("-" * (MAX_DEPTH + 1) + "n", "Simplify it"),
        ("(" * 400 + "n" + ")" * 400, "Cannot read"),
    ],
    ids=lambda text: text[:12],
)
def test_a_refusal_gives_the_remedy(text, words):
    with pytest.raises(InputError, match=words):
        Formula(text)


def test_a_formula_at_both_limits_is_read():
    assert Formula(("-" * MAX_DEPTH + "n").ljust(MAX_LENGTH)).evaluate(VALUES) == 7
