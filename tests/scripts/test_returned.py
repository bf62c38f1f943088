"""What analyses return, as they return it."""

import math
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ssd_core.inputs.formula import Formula, as_written
from ssd_core.simulation.returned import UnusableResult, batch_outputs, single_outputs
from tests.scripts.running import returned, simulate, write

TEST = stats.ttest_ind([1, 2, 3.0], [2, 4, 7.0])
TABLE = pd.DataFrame({"Coef.": [1, 2], "P>|t|": [0.5, 0.25]}, index=["Intercept", "C(arm)[T.1]"])


@dataclass
class Outcome:
    label: str
    reject: bool


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (TEST, {"out1": TEST.statistic, "out2": TEST.pvalue, "pvalue": TEST.pvalue, "df": 4}),
        (stats.binomtest(3, 3), {"pvalue": 0.25}),
        (stats.chi2_contingency([[5, 5], [5, 5]]), {"pvalue": 1, "dof": 1}),
        (
            {"how": "t", "test": TEST, "interval": (1, 2), "data": np.ones(99)},
            {"test.pvalue": TEST.pvalue, "interval[1]": 2},
        ),
        (("pooled", 0.25), {"out2": 0.25}),
        (Outcome("t", True), {"reject": 1}),
        (TABLE, {"P>|t|[C(arm)[T.1]]": 0.25}),
        (TABLE.reset_index(), {"Coef.[Intercept]": 1}),
        (TABLE[1:], {"P>|t|": 0.25}),
        (pd.Series({"method": "t", "p": 0.25}), {"p": 0.25}),
        (SimpleNamespace(pvalues=TABLE["P>|t|"], nobs=9), {"pvalues[Intercept]": 0.5}),
        (
            SimpleNamespace(pvalues=np.array([0.5, 0.25]), model=SimpleNamespace(exog_names=["const", "x1"])),
            {"pvalues[x1]": 0.25, "pvalues[1]": 0.25},
        ),
    ],
    ids=range(12),
)
def test_python_results(result, expected):
    assert single_outputs(result).items() >= expected.items()


@pytest.mark.parametrize(
    "result", ["yes", {"p": None}, np.ones(500), pd.DataFrame({"y": range(99)}), object()], ids=range(5)
)
def test_what_holds_no_result_is_a_failure(result):
    with pytest.raises(UnusableResult):
        single_outputs(result)


def test_a_batch_may_be_a_test_or_have_text_beside_it():
    test = stats.ttest_1samp([[1, 2, 4], [1, 2, 9]], 0, axis=1)
    assert batch_outputs(test, 2)["pvalue"] == list(test.pvalue)
    assert batch_outputs({"how": "t", "reject": [True, False]}, 2) == {"reject": [1, 0]}


def test_r_results_in_r(tmp_path):
    source = """
        y <- c(1, 2, 3, 2, 4, 7); arm <- rep(0:1, each = 3)
        fit <- lm(y ~ arm)
        shapes <- list(
          fit, summary(fit), coef(summary(fit)), coef(summary(fit))[2, , drop = FALSE],
          anova(fit), summary(aov(fit)),
          list(how = "t", test = t.test(y ~ arm, var.equal = TRUE), data = data.frame(y)),
          data.frame(term = c("a", "b"), p = coef(summary(fit))[, 4]),
          c(how = "t", p = anova(fit)[1, 5], ok = TRUE)
        )
        calls <- 0
        f <- function(n, effect) shapes[[calls <<- calls + 1]]
    """
    names = [*["Pr(>|t|)[arm]"] * 3, "Pr(>|t|)", *["Pr(>F)[arm]"] * 2, "test.p.value", "p[b]", "p"]
    (batch,) = simulate(write(tmp_path, {"t.R": source}), len(names))
    columns = batch.columns()
    assert [columns[name][call] for call, name in enumerate(names)] == pytest.approx(
        [TEST.pvalue] * len(names)
    )
    assert not [name for name in columns if name.startswith("data")]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("`Pr(>|t|)`", "Pr(>|t|)"),
        ("Pr(>|z|)[ arm ]", "Pr(>|z|)[arm]"),
        ("`Std. Error`['arm:time']", "Std. Error[arm:time]"),
        ("P>|t|[C(arm)[T.1]]", "P>|t|[C(arm)[T.1]]"),
        ("p.value[(Intercept)]", "p.value[(Intercept)]"),
    ],
)
def test_any_output_can_be_named_in_a_formula(text, name):
    for spelling in (text, as_written(name)):
        assert Formula(f"{spelling} < 0.05 & !b[2]").evaluate({name: 0.01, "b[2]": 0}) == 1


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("t.R", "f <- function(n, effect) list(p = 0.01, harm = NA)"),
        ("t.py", "def f(n, effect): return {'p': 0.01, 'harm': None}"),
        ("b.py", "def f_batch(size, n, effect): return {'p': [0.01] * size, 'harm': [float('inf')] * size}"),
    ],
    ids=["t.R", "t.py", "b.py"],
)
def test_a_missing_value_fails_a_trial_only_if_it_is_used(tmp_path, name, source):
    outputs = returned(write(tmp_path, {name: source}, reject="p < 0.05"))
    assert outputs["p"] == 0.01
    assert math.isnan(outputs["harm"])
    (batch,) = simulate(write(tmp_path, {name: source}, reject="p < 0.05 and harm < 1"), 2)
    assert [(fault.kind, fault.count) for fault in batch.faults] == [("failure", 2)]


def test_a_column_of_several_rows_needs_its_row_in_r(tmp_path, command):
    source = 'f <- function(n, effect) data.frame(term = c("age", "arm"), p = runif(2))'
    result = command(
        "check", write(tmp_path, {"t.R": source}, reject="p < 0.05"), "--at", "n=64", "--workers", 1
    )
    assert result.code == 2
    assert "2 rows of p. Say which row is meant, by writing one of: p[age], p[arm]." in result.err
