"""Scripts that are whole studies: only what the function needs is run, and nothing is written."""

import json
import subprocess
import sys

import pytest

from ssd_core.inputs.errors import InputError, SimulatorError
from ssd_core.problem.file import load_problem
from tests.scripts.running import contents, returned, simulate, write

# Each function returns 7 if all that it needs was run. Lines that end in "# skipped" must be reported.
STUDIES = {
    "grant.R": """
        rm(list = ls())  # skipped
        setwd("C:/Users/someone/grant")  # skipped
        if (!require(stats)) install.packages("stats")  # skipped
        library(notInstalledPlots)
        a = 3; b <-
          4
        trial <- function(n, effect)
        {
          p <- a +
            b
          for (i in 1:2) power <- i
          same <- function(x) tools::toTitleCase("x")
          if (same(p) == "") 0 else (p)
        }
        power <- c()
        for (i in 1:1e9)  # skipped
        {
          p <- trial(i, 0.5); power[i] <- p
        }
        png("results.csv"); plot(power); dev.off()  # skipped
        best <- which.max(power)  # skipped
        data.frame(power) |>  # skipped
          utils::write.csv("results.csv")
        cat("done", file = "results.csv")  # skipped
        q("no")  # skipped
    """,
    "settings_after.R": """
        trial <- function(n, effect) { if (n < 0) level <- 0; level + settings$extra + total + shift(0) }
        2 -> level
        settings <- list(); settings[["extra"]] <- 1
        total <- 0
        for (step in 1:2) total <- total + step
        shift <- function(x) UseMethod("shift")
        shift.default <- function(x) x + get("one")
        one <- sum(sapply(1, identity))
        saveRDS(replicate(1e9, trial(10, 1)), "results.csv")  # skipped
    """,
    "needed_and_writes.R": """
        make_pilot <- function() {
          utils::write.csv(1, "results.csv"); con <- file("results.csv", "w"); close(con); 3
        }
        pilot <- make_pilot()  # skipped
        trial <- function(n, effect) pilot + level
        for (level in c(1, 4)) { x <- trial(10, 1); write.table(x, "results.csv"); plot(x) }  # skipped
    """,
    "same_names.R": """
        trial <- function(n, effect) {
          d <- data.frame(y = c(0, 7), arm = 0:1)
          sum(summary(lm(y ~ arm + offset(shift), data = d))$coefficients[2, 1], dim(NULL))
        }
        shift <- c(0, 0)
        y <- replicate(1e9, trial(1, 1))  # skipped
        summary <- mean(y)  # skipped
        dim <- nrow(readRDS("absent.rds"))
    """,
    "model_file.R": """
        model <- tempfile()
        writeLines("7", model)
        trial <- function(n, effect) as.numeric(readLines(model))
        writeLines("lost", "results.csv")  # skipped
    """,
    "grant.py": """
        from __future__ import annotations
        import os, sys
        import numpy as np
        import seaborn as sns  # skipped
        import lifelines
        os.chdir("C:/Users/someone/grant")  # skipped
        os.system("pip install lifelines")  # skipped
        A = 3; PARTS = {}
        PARTS["b"] = 1
        EXTRA = []
        for each in (1, 2):
            EXTRA.append(each)
        def trial(n, effect):
            power = A + PARTS["b"] + sum(each for each in EXTRA)
            return power
        results = []
        for n in range(10**9):  # skipped
            np.random.seed(n)
            power = trial(n, 0.5)
            results.append(power)
        sns.lineplot(results)  # skipped
        np.savetxt("results.csv", results)  # skipped
        with open("results.csv", "w") as file:  # skipped
            file.write("lost")
        sys.exit()  # skipped
    """,
    "main_function.py": """
        import argparse, pathlib
        parser = argparse.ArgumentParser()
        parser.add_argument("--level", default=4)
        options = parser.parse_args()
        def prepare():
            global PILOT
            PILOT = 3
            pathlib.Path("results.csv").write_text("lost")
            with open("results.csv", mode="wb") as file:
                file.write(b"lost")
        class Model:
            level = options.level
            def value(self):
                return self.level + PILOT
        def trial(n, effect):
            return Model().value()
        def main():
            while True:
                trial(10, 1)
        prepare()  # skipped
        main()  # skipped
    """,
}


@pytest.mark.parametrize("name", STUDIES)
def test_only_what_the_function_needs_is_run(tmp_path, name):
    path = write(tmp_path, {name: STUDIES[name], "results.csv": "a year's work"}, function="trial")
    before, problem = contents(tmp_path), load_problem(path)
    assert returned(problem)["value"] == pytest.approx(7)
    assert contents(tmp_path) == before
    lines = enumerate(problem.simulator.source.split("\n"), start=1)
    marked = {number for number, line in lines if line.endswith("# skipped")}
    assert {each.line for each in problem.simulator.script.skipped} == marked
    assert not problem.simulator.data


HELPERS = {
    "main.R": {
        "main.R": 'source(file.path("R", "model.R"))\ntrial <- function(n, effect) draw()',
        "R/model.R": 'k <- 7\ndraw <- function() k\nwrite.csv(replicate(1e9, draw()), "results.csv")',
    },
    "moved.R": {
        "moved.R": 'source("D:\\\\work\\\\model.R")\ntrial <- function(n, effect) k',
        "model.R": 'k <- read.csv("D:/work/data/pilot.csv")$k\nsave(k, file = "results.csv")',
        "data/pilot.csv": "k\n7\n",
    },
    "main.py": {
        "main.py": "import model\nfrom model import four as FOUR\n"
        "def trial(n, effect): return model.draw() + FOUR",
        "model.py": "K = sum(k for k in (1, 2))\nfour = max(k for k in (4,))\ndef draw(): return K\n"
        "open('results.csv', 'w').write(str([draw() for _ in range(10**9)]))",
    },
}


@pytest.mark.parametrize("name", HELPERS)
def test_a_helpers_own_study_is_skipped_too(tmp_path, name):
    path = write(tmp_path, HELPERS[name] | {"results.csv": "a year's work"}, function="trial")
    before = contents(tmp_path)
    assert returned(path)["value"] == 7
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "source", "command"),
    [
        (
            "drawn.R",
            "set.seed(3)\ntrial <- function(n, effect) pilot + 0 * runif(1)\npilot <- 0\n"
            "demo <- replicate(3, trial(1, 1))\npilot <- rnorm(1)",
            ["Rscript", "-e", "source('drawn.R'); cat(format(pilot, digits = 17))"],
        ),
        (
            "drawn.py",
            "import numpy as np\nrng = np.random.default_rng(3)\ndef trial(n, effect): return PILOT\n"
            "print([rng.normal() for _ in range(3)][:0] or '')\nPILOT = rng.normal()",
            [sys.executable, "-B", "-c", "import drawn; print(drawn.PILOT)"],
        ),
    ],
    ids=["drawn.R", "drawn.py"],
)
def test_data_drawn_at_the_top_are_those_of_the_whole_script(tmp_path, name, source, command):
    value = returned(write(tmp_path, {name: source}, function="trial"))["value"]
    assert value == float(subprocess.run(command, cwd=tmp_path, capture_output=True).stdout)


def test_one_of_several_definitions_can_be_chosen(tmp_path, command):
    files = {"t.py": "K = 7\ndef f(n, effect): return K\ndef f(n, effect): return K\nK = 8"}
    assert "lines 2, 3" in command("check", write(tmp_path, files, output="value"), "--at", "n=64").err
    assert returned(write(tmp_path, files, function="f#1"))["value"] == 7
    with pytest.raises(InputError, match="2 definitions"):
        load_problem(write(tmp_path, files, function="f#3"))


def test_a_change_of_folder_that_the_data_need_is_made_in_r(tmp_path):
    files = {"t.R": 'setwd("data")\nf <- function(n, effect) scan("pilot.txt")', "data/pilot.txt": "7"}
    assert returned(write(tmp_path, files))["value"] == 7


def test_the_command_says_what_was_skipped_in_r(tmp_path, command):
    problem = write(tmp_path, {"grant.R": STUDIES["grant.R"]}, function="trial", reject="value > 0")
    said = command("check", problem, "--at", "n=64", "--simulations", 5, "--workers", 1).err
    assert "a change of folder (line 2)" in said
    assert "Line 4 of grant.R failed" in said


MARKDOWN = """
    ---
    title: "Sample size"
    params:
      level: 3  # of interest
      extra:
        label: More
        value: [1, 3]
    ---
    Prose with `r inline` code, and an unclosed ( bracket.

    ```{r setup, include=FALSE}
    knitr::opts_chunk$set(echo = TRUE)
    ```

    ```{r, eval=FALSE}
    params$level <- 100
    ```

    ```{bash}
    ls (
    ```

    - In a list:
      ```{r}
      #| eval: false
      trial <- function(n, effect) if (n > 100) stop("too many") else params$level + sum(params$extra)
      ```
"""
CELLS = [
    "%matplotlib inline\n!pip install x",
    "%%bash\nls (",
    "%%time\n%time K = 7",
    "def f(n, effect):\n    return K",
]


def jupyter(language, cells):
    cells = [{"cell_type": "code", "source": cell.splitlines(True), "outputs": []} for cell in cells]
    cells.append({"cell_type": "markdown", "source": ["# Not ( code"]})
    return json.dumps({"cells": cells, "metadata": {"kernelspec": {"language": language}}})


NOTEBOOKS = {
    "size.Rmd": MARKDOWN,
    "size.qmd": "Text\n\n```{python}\ndef f(n, effect):\n    return 7\n```\n",
    "size.ipynb": jupyter("python", CELLS),
    "size.R.ipynb": jupyter("R", ["f <- function(n, effect) 7", "plot(f(1, 1))"]),
}


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_read(tmp_path, name):
    assert returned(write(tmp_path, {name: NOTEBOOKS[name]}))["value"] == 7


def test_a_line_of_markdown_keeps_its_number(tmp_path):
    simulator = load_problem(write(tmp_path, {"size.Rmd": MARKDOWN})).simulator
    assert simulator.quote(26).startswith("\n    size.Rmd, line 26: trial <- function")
    assert simulator.description.title == "Sample size"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.Rmd", "Only prose", "no chunk"),
        ("a.ipynb", "[1", "not a whole"),
        ("a.ipynb", jupyter("julia", []), "julia"),
    ],
    ids=["prose", "cut short", "julia"],
)
def test_a_notebook_with_no_code_to_run_is_refused(tmp_path, name, text, words):
    with pytest.raises(InputError, match=words):
        load_problem(write(tmp_path, {name: text}))


@pytest.mark.parametrize(
    ("name", "source", "words"),
    [
        ("a.py", "import sksurv\ndef f(n, effect): return sksurv.x", f"{sys.executable}.* scikit-survival"),
        ("b.R", "library(absentPkg)\nf <- function(n, effect) fit(n)", r"Rscript.* -e .*c\('absentPkg'\)"),
    ],
    ids=["a.py", "b.R"],
)
def test_a_missing_package_comes_with_the_command_that_installs_it(tmp_path, name, source, words):
    with pytest.raises(SimulatorError, match=words):
        simulate(write(tmp_path, {name: source}), 1)


@pytest.mark.parametrize(
    "source", ["require(absentPkg)\nf <- function(n, effect) fit(n)", "f <- \\(n, effect) absentPkg::fit(n)"]
)
def test_so_does_one_that_is_missed_only_when_called_in_r(tmp_path, source):
    (batch,) = simulate(write(tmp_path, {"t.R": source}), 1)
    assert "install.packages(c('absentPkg')" in batch.faults[0].message
