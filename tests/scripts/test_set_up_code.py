"""Generated set-up code: the function sees what it would after the whole file had run."""

import random
import subprocess
import sys
import textwrap

import pytest

from ssd_core.problem.sources import read_simulator
from tests.scripts.running import contents, returned, write

# In each change, @ is the name of a value and K is a number. Each value has a start and a reading.
PYTHON = {
    ("@ = [{'sd': 1.0}, {'sd': 2.0}]", "@[0]['sd'] + 3 * @[1]['sd']"): [
        "for arm in @: arm['sd'] *= K",
        "for i, arm in enumerate(@): arm.update(sd=arm['sd'] + i + K)",
        "for arm, k in zip(@, (K, 2)): arm['sd'] += k",
        "first, second = @\nsecond['sd'] += K",
        "[arm.update(sd=K) for arm in reversed(@)]",
        "done = list(map(lambda arm: arm.update(sd=K), @))",
        "done = inflate(@[0], K)",
        "max(@, key=lambda arm: arm['sd'])['sd'] += K",
        "for arm in list(@)[1:]: arm |= {'sd': K}",
        "for arm in each_of(@): arm['sd'] += K",
        "dropped = @.append(@.pop(0))",
        "for arm in copy.deepcopy(@): arm['sd'] = K",
    ],
    ("@_a = {'sd': 1.0}\n@ = {'a': @_a, 'b': {'sd': 2.0}}", "@['a']['sd'] + 3 * @['b']['sd']"): [
        "for name, arm in @.items(): arm['sd'] *= K",
        "for arm in @.values(): inflate(arm, by=K)",
        "@_a['sd'] += K",
        "@.get('b')['sd'] += K",
        "same = dict(@)\nsame['b']['sd'] += K",
        "def change():\n    @['a']['sd'] += K\n    return 1\ndone = change()",
    ],
    ("@ = Model()", "@.sd + sum(@.extra)"): [
        "for model in [@]: model.sd *= K",
        "done = @.widen(K)",
        "for name in ['sd']: setattr(@, name, K)",
        "extra = @.extra\nextra += [K]",
        "vars(@)['sd'] += K",
        "with contextlib.nullcontext(@) as model: model.sd += K",
    ],
    ("@ = np.ones((2, 2))", "@.sum()"): [
        "for row in @: row *= K",
        "view = @.reshape(4)\nview[1:] += K",
        "done = np.add(@, K, out=@)",
    ],
    ("@ = pd.DataFrame({'y': [1.0, None, 4.0]})", "@.y.mean()"): [
        "for table in (@,): table.fillna(K, inplace=True)",
        "done = @.drop(index=@.index[2:], inplace=True)",
        "table = @\ntable.loc[0, 'y'] = K",
    ],
    ("@ = 1.0", "@"): [
        "def change():\n    global @\n    @ += K\nchange()",
        "for name in ['@']: globals()[name] += K",
        "exec('@ += K')",
    ],
    ("@, @_raise = counter()", "@()"): ["done = @_raise(K)"],
}
PYTHON_START = """
import contextlib, copy, pathlib
import numpy as np
import pandas as pd
class Model:
    def __init__(self):
        self.sd, self.extra = 1.0, []
    def widen(self, by):
        self.sd *= by
        return self
def inflate(arm, by):
    arm['sd'] *= by
def each_of(arms):
    for arm in arms:
        yield arm
def counter():
    total = 1
    def add(k):
        nonlocal total
        total += k
    return lambda: total, add
"""
# Beside a change, these are what would have a statement skipped.
PYTHON_BLOCKS = [
    "{}",
    "for _ in range(2):\n{}\n    np.random.default_rng(1).normal()",
    "try:\n{}\n    print('done')\nexcept KeyError:\n    pass",
    "with open('log.txt', 'w') as log:\n{}\n    log.write('x')",
    "if len('a'):\n{}\n    pathlib.Path('log.txt').write_text('x')",
]
R = {
    ("@ <- list(a = list(sd = 1), b = list(sd = 2))", "@[[1]]$sd + 3 * @[[2]]$sd + nchar(names(@)[1])"): [
        "for (i in seq_along(@)) @[[i]]$sd <- @[[i]]$sd * K",
        "invisible(lapply(1:2, function(i) @[[i]]$sd <<- K + i))",
        "names(@)[1] <- strrep('a', K)",
        "@ <- lapply(@, function(arm) within(arm, sd <- sd + K))",
        "change <- function() { @[[2]]$sd <<- K; 1 }\ndone <- change()",
        "copy <- @\ncopy[[1]]$sd <- K",
    ],
    ("@ <- 1", "@"): [
        "for (name in '@') assign(name, get(name) + K)",
        "done <- assign('@', @ * K)",
        "change <- function() assign('@', @ + K, envir = .GlobalEnv)\ndone <- change()",
        "done <- list2env(list(@ = K), globalenv())",
        ".GlobalEnv$@ <- @ + K",
        "eval(parse(text = '@ <- @ + K'))",
        "local(@ <<- @ * K)",
        "@ + K -> @",
    ],
    ("@ <- new.env()\n@$sd <- 1", "@$sd"): [
        "same <- @\nsame$sd <- same$sd + K",
        "for (each in list(@)) each$sd <- each$sd * K",
        "done <- inflate(@, K)",
        "change <- function() { @$sd <- @$sd + K; 1 }\ndone <- change()",
        "assign('sd', K, envir = @)",
        "with(@, sd <- sd + K)",
        "done <- lapply(list(@), function(each) each$sd <- K)",
    ],
    ("@ <- counter()", "@$total()"): ["@$add(K)", "for (k in 1:K) @$add(k)"],
    ("options(@ = 1)", "getOption('@')"): ["options(@ = getOption('@') + K)", "old <- options(@ = K)"],
}
R_START = """
inflate <- function(settings, by) { settings$sd <- settings$sd * by; settings }
counter <- function() { total <- 1; list(add = function(k) total <<- total + k, total = function() total) }
"""
R_BLOCKS = [
    "{}",
    "for (again in 1:2) {{\n{}\n    runif(1)\n}}",
    "try({{\n{}\n    print('done')\n}})",
    "if (nchar('a')) {{\n{}\n    writeLines('x', 'log.txt')\n}}",
    "{{\n{}\n    plot(1)\n}}",
]


def generated(seed, values, blocks):
    """Every change once, each in a block and among the others on the same value, in random order."""
    rng, starts, changes, readings = random.Random(seed), [], [], []
    for (start, reading), kinds in values.items():
        kinds = rng.sample(kinds, len(kinds))
        while kinds:
            name, count = f"v{len(starts)}", rng.randint(1, 2)
            starts.append(start.replace("@", name))
            readings.append(reading.replace("@", name))
            for kind in kinds[:count]:
                change, block = (
                    kind.replace("@", name).replace("K", str(rng.randint(3, 9))),
                    rng.choice(blocks),
                )
                changes.append(change if block == "{}" else block.format(textwrap.indent(change, "    ")))
            del kinds[:count]
    rng.shuffle(changes)
    cut = rng.randrange(len(changes))
    return "\n".join([*starts, *changes[:cut]]), readings, "\n".join(changes[cut:])


def compare(tmp_path, name, source, ending, command):
    problem = write(tmp_path, {name: source}, function="trial")
    before, seen = contents(tmp_path), returned(problem)
    assert contents(tmp_path) == before
    (tmp_path / name).write_text(f"{source}\n{ending}\n", encoding="utf-8")
    printed = subprocess.run(
        [*command, name], cwd=tmp_path, capture_output=True, check=True, text=True
    ).stdout
    assert list(seen.values()) == pytest.approx([float(each) for each in printed.splitlines()[-1].split()])


@pytest.mark.parametrize("seed", range(2))
def test_the_function_sees_what_the_whole_file_leaves(tmp_path, seed):
    above, readings, below = generated(seed, PYTHON, PYTHON_BLOCKS)
    source = f"{PYTHON_START}{above}\ndef trial(n, effect):\n    return [{', '.join(readings)}]\n{below}"
    compare(tmp_path, "t.py", source, "print(*trial(1, 1))", [sys.executable])


@pytest.mark.parametrize("seed", range(3))
def test_the_function_sees_what_the_whole_file_leaves_in_r(tmp_path, rscript, seed):
    above, readings, below = generated(seed, R, R_BLOCKS)
    source = f"{R_START}{above}\ntrial <- function(n, effect) c({', '.join(readings)})\n{below}"
    compare(tmp_path, "t.R", source, "cat('\\n', trial(1, 1))", [rscript])


def alone(values):
    return [(*value, kind) for value, kinds in values.items() for kind in kinds]


def as_script(name, start, reading, change):
    """The change is made in the script's own study, which cannot simply be run."""
    if name == "t.py":
        text = f"{PYTHON_START}{start}\ndef trial(n): return {reading}\nfor _ in range(2):\n"
        text += textwrap.indent(f"{change}\ntrial(1)", "    ")
    else:
        text = (
            f"{R_START}{start}\ntrial <- function(n) {reading}\nfor (again in 1:2) {{\n{change}\ntrial(1)\n}}"
        )
    return read_simulator(name, text.replace("@", "v").replace("K", "3"), "trial").script


@pytest.mark.parametrize(("name", "values"), [("t.py", PYTHON), ("t.r", R)], ids=["python", "r"])
def test_a_change_within_the_scripts_own_study_is_asked_about(name, values):
    unasked = [kind for *value, kind in alone(values) if not as_script(name, *value, kind).questions]
    assert unasked == [kind for *_, kind in alone(values) if "copy" in kind]
