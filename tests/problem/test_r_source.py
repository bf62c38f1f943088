"""Reading an R simulator's three signatures without R."""

import subprocess

import pytest

from ssd_core.inputs.errors import ProblemError, SimulatorError
from ssd_core.problem.checks import build_problem
from ssd_core.problem.sources import read_simulator
from tests.problem.examples import table_with

NUMBERS = {"5L": 5, "-2": -2, ".05": 0.05, "1e-3": 0.001, "1/4": 0.25, "-2^2": -4, "sqrt(9) * 2": 6}
LISTS = "function(design = list(m = 10, k = 20), hypothesis = list(effect = 0.3, sd = 2, icc = 1/20)) 1"


def read(source, function=None):
    return read_simulator("trial.R", source, function)


def problem_for(definition, changes=None):
    return build_problem(table_with(changes or {}), read(f"simulate <- {definition}"))


class TestPlainArguments:
    def test_arguments_without_defaults_start_as_the_design(self):
        simulator = read("power <- function(n, # per arm, (roughly\n  k, sig.level = 0.05, ...) TRUE")
        starts = {name: each.starts_as_design for name, each in simulator.arguments.items()}
        assert starts == {"n": True, "k": True, "sig.level": False}
        assert (simulator.style, simulator.takes_any_name) == ("named", True)

    @pytest.mark.parametrize(
        ("text", "value"),
        [
            *NUMBERS.items(),
            ("T", True),
            ("FALSE", False),
            ("'a, (b'", "a, (b"),
            ("c(1, -0.5)", [1, -0.5]),
            *(
                (text, None)
                for text in ("NULL", "Inf", "n / 2", "1:3", "c(1, 2) * 2", "c('a', 'b')", "5 %% 2")
            ),
        ],
    )
    def test_a_default_is_read_or_left_to_r(self, text, value):
        argument = read(f"f <- function(n, a = {text}, b = 1) 1").arguments["a"]
        assert (argument.required, argument.default) == (False, value)

    def test_r_gives_those_numbers_the_same_values(self, rscript, tmp_path):
        (tmp_path / "numbers.R").write_text(f"cat({', '.join(NUMBERS)})", encoding="utf-8")
        printed = subprocess.run([rscript, tmp_path / "numbers.R"], capture_output=True, check=True).stdout
        assert [float(word) for word in printed.split()] == list(NUMBERS.values())

    def test_x_and_h_with_a_number_for_a_default_are_plain(self):
        assert read("f <- function(x, h = 0.5) 1").style == "named"


class TestTwoLists:
    def test_the_lists_say_which_arguments_start_as_the_design(self):
        simulator = read(f"f <- {LISTS}")
        assert simulator.style == "lists"
        assert [name for name, each in simulator.arguments.items() if each.starts_as_design] == ["m", "k"]
        assert simulator.arguments["icc"].default == 0.05

    @pytest.mark.parametrize("definition", [LISTS, LISTS.replace(")) 1", "), verbose = FALSE, ...) 1")])
    def test_values_go_in_declared_order_whatever_the_problems(self, definition):
        assert problem_for(definition).argument_groups == (["m", "k"], ["effect", "sd", "icc"])

    @pytest.mark.parametrize("formals", ["design, hypothesis", "design = list(), hypothesis = list()"])
    def test_lists_that_declare_nothing_follow_the_problem(self, formals):
        assert problem_for(f"function({formals}) 1").argument_groups == (["k", "m"], ["icc", "effect"])

    def test_a_name_in_neither_list_is_refused(self):
        with pytest.raises(ProblemError, match="Did you mean 'sd'"):
            problem_for(LISTS, {"assumptions/SD": 1})

    def test_a_default_that_only_r_could_work_out_must_be_given(self):
        with pytest.raises(ProblemError, match="sd has no value"):
            problem_for(LISTS.replace("sd = 2", "sd = qnorm(0.9)"))


class TestTwoVectors:
    @pytest.mark.parametrize("formals", ["x, h", "x = c(20, 10), h = c(0.05, 0.3)"])
    def test_values_go_in_the_problems_order(self, formals):
        problem = problem_for(f"function({formals}) 1")
        assert (problem.simulator.style, problem.argument_groups) == (
            "vectors",
            (["k", "m"], ["icc", "effect"]),
        )

    def test_named_defaults_fix_the_positions(self):
        problem = problem_for("function(x, h = c(effect = 0.3, sd = 1, icc = 0.05)) 1")
        assert problem.argument_groups == (["k", "m"], ["effect", "sd", "icc"])

    def test_reordering_the_problem_sets_estimates_aside(self):
        reordered = {"design": dict(reversed(table_with({})["design"].items()))}
        assert problem_for("function(x, h) 1", reordered).code_key != problem_for("function(x, h) 1").code_key

    def test_every_hypothesis_must_fill_every_position(self):
        with pytest.raises(ProblemError, match="sd has no value under the hypothesis 'alternative'"):
            problem_for("function(x, h) 1", {"hypotheses/null/sd": 1})


def test_only_functions_at_the_top_of_the_file_are_offered():
    source = r"""
    # old <- function(n) {
    note <- "fake <- function(n) { \" "
    raw <- r"(fake <- function(n) { ")"
    a = function(n) { inner <- function(x) x[[1]] %in% 2 }
    tools$b <- function(n) 1
    `my trial` <-
      \(n) sapply(1:n, FUN = function(i) i)
    """
    assert read(source, "a").functions == ("a", "my trial")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("x <- 1\nf <- function(n) {\n  rnorm(n)\n", r"line 2: the \{ has no partner"),
        ("f <- function(n) {\n  rnorm(n\n}", r"line 2: the \( has no partner"),
        ("f <- function(n) 1\n}", r"line 2: the \} has no partner"),
        ("x <- 1", "defines no function"),
    ],
)
def test_a_source_that_cannot_be_used_says_why(source, words):
    with pytest.raises(SimulatorError, match=words):
        read(source)


@pytest.mark.parametrize(
    "comments",
    [
        "#!/usr/bin/env Rscript\n# A trial.\n#\n# Two arms.\n\n# n [2, inf): Patients. In\n#   each arm.",
        "#########\n# -------\n# A trial ----\n# Two arms.\n# -------\n\n# n: Patients. In each arm.",
        "#' @title A trial\n#'\n#' Two arms.\n#' @param n Patients. In\n#'   each arm.\n#' @export",
    ],
    ids=["plain", "banner", "roxygen"],
)
def test_comments_describe_the_trial_and_its_arguments(comments):
    simulator = read(f"{comments}\nf <- function(n) 1")
    assert (simulator.description.title, simulator.description.model) == ("A trial", "Two arms.")
    assert (simulator.arguments["n"].label, simulator.arguments["n"].help) == ("Patients", "In each arm.")
