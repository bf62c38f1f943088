"""A value that a script sets more than once."""

import pytest

import ssd_core
from ssd_core.inputs.errors import SimulatorError
from ssd_core.problem.file import load_problem
from ssd_core.problem.sources import read_simulator
from ssd_core.scripts import corrections
from ssd_core.scripts.question_texts import open_questions, values_set_again
from tests.scripts.running import returned, write

PYTHON = (
    "GAIN = 0.5\ndef f(rng, n, effect): return abs(rng.normal(2 * effect * GAIN * (n / 2) ** 0.5)) > 1.96\n"
)
R = "gain <- 0.5\nf <- function(n, effect) abs(rnorm(1, gain * sqrt(n / 2))) > 1.96\n"
WHAT_IFS = {
    "below.r": ("print(f(64))\ngain <- 0.8{}\nprint(f(64))", 4),
    "loop.r": ("for (gain in c(0.5, 0.8)) {{{}\nprint(f(64))\n}}", 3),
    "function.r": ("at <- function(g) {{ gain <<- g; f(64) }}\nat(0.8){}", 4),
    "local.r": ("f(64)\nlocal({{ gain <<- 0.8 }}){}", 4),
    "below.py": ("f(None, 1, 1)\nGAIN *= 1.6{}", 4),
    "main.py": ("def main():\n    global GAIN\n    GAIN = 0.8\n    f(None, 1, 1)\nmain(){}", 7),
    "block.py": ("if __name__ == '__main__':\n    GAIN = 0.8{}\n    f(None, 1, 1)", 4),
}


def read(name, rest):
    return read_simulator(name, (PYTHON if name.endswith(".py") else R) + rest, "f")


@pytest.mark.parametrize("name", WHAT_IFS)
def test_a_what_if_is_asked_about_until_a_comment_settles_it(name):
    rest, line = WHAT_IFS[name]
    assert f"uses gain, which line 1 set. line {line} " in open_questions(read(name, rest.format(""))).lower()
    for choice in ("run", "skip"):
        simulator = read(name, rest.format(f"  # trialfront: {choice}"))
        assert not open_questions(simulator)
        assert (simulator.script.modes.get("", {}).get(f"{line}:1") == "skipped") == (choice == "skip")


@pytest.mark.parametrize(
    ("name", "rest"),
    [
        ("t.r", "f(1)\ngain <- 0.8\nf(1)\ngain <- 0.5"),
        ("t.r", "gain <- gain * 0.9\nfor (n in 1:3) assign(paste0('power_', n), f(n))"),
        ("t.r", "f <- function(n) { if (n) p <- 1 else p <- 2; p }\np <- c()\nfor (i in 1:2) p[i] <- f(i)"),
        ("t.r", "f <- function(n) subset(data.frame(arm = 0:1), arm > 0)\nfor (arm in 1:2) f(arm)"),
        (
            "t.py",
            "rows = []\nfor n in (1, 2):\n    rows.append({'gain': GAIN})\n    rows[-1]['p'] = f(0, n, 1)",
        ),
        ("t.py", "GAIN = {'a': [GAIN]}\nf(0, 1, 1)\nrow = dict(GAIN)\nrow['p'] = 1\nax.plot(GAIN)"),
        ("t.py", "rng = default_rng(1)\ndef f(n): return rng.normal()\nf(1)\nrng = default_rng(2)"),
        (
            "t.r",
            "a <- list(draw = function() 1)\nf <- function(n) a$draw()\nfor (n in 1:2) x <- a$draw() + f(n)",
        ),
        ("t.py", "N = np.arange(9)\ndef f(n): return N[n]\nfor n in N:\n    n += 1\n    f(n)"),
        (
            "t.r",
            "g <- data.frame(p = f(1))\ng <- within(g, { gain <- 2 })\nlocal({ gain <- 3; print(gain) })",
        ),
        (
            "t.py",
            "GAIN = {'a': GAIN}\ndef at(**new):\n    old = dict(GAIN)\n    GAIN.update(new)\n"
            "    p = f(0, 1, 1)\n    GAIN.update(old)\n    return p\nprint(at(a=0))",
        ),
    ],
    ids=range(11),
)
def test_a_script_that_leaves_no_doubt_raises_none(name, rest):
    simulator = read(name, rest)
    assert (open_questions(simulator), values_set_again(simulator)) == ("", [])


def test_a_comment_that_belongs_to_no_statement_is_refused():
    assert "comment on line 4" in open_questions(
        read("t.r", "for (i in 1:2) {\nx <- 1 # trialfront: skip\n}")
    )


def test_the_answer_decides_the_value_and_which_estimates_are_kept(tmp_path, command, monkeypatch):
    def problem(comment):
        return write(tmp_path, {"t.py": f"{PYTHON}f(None, 1, 1)\nGAIN = 0.8{comment}"})

    def in_use(comment):
        return command(
            "run", problem(comment), "--budget", 300, "--study", tmp_path / "s", "--workers", 1
        ).err

    with monkeypatch.context() as earlier:
        earlier.setattr("ssd_core.study.jobs.probe.open_questions", lambda _: "")
        in_use("")
    assert "Say which you mean" in ssd_core.Study(tmp_path / "s").advice[0]
    assert "Say which you mean" in in_use("")
    assert "Line 4 sets it again" in in_use("  # trialfront: run")
    assert "300 made with other assumptions" in in_use("  # trialfront: skip")
    assert 58 <= ssd_core.Study(tmp_path / "s").front.n[0] <= 90  # it is 63 at 0.5, and 25 at 0.8


def test_check_says_which_value_is_used(tmp_path, command):
    problem = write(tmp_path, {"t.py": f"{PYTHON}GAIN = 0.8"})
    said = command("check", problem, "--at", "n=64", "--simulations", 20, "--workers", 1).err
    assert "Warning: f() uses GAIN, which line 1 set. Line 3 sets it again" in said


def test_a_file_that_is_sourced_last_is_run_and_watched_in_r(tmp_path):
    def value(rest, more):
        files = {"t.R": f"k <- 1\nf <- function(n, effect) k\n{rest}\nsource('more.R')", "more.R": more}
        return returned(write(tmp_path, files))["value"]

    assert (value("", "k <- 7"), value("f(1)", "other <- 7")) == (7, 1)
    with pytest.raises(SimulatorError, match="uses k, which this line changes"):
        value("f(1)", "k <- 7")


@pytest.mark.parametrize(
    ("change", "was_wrong"),
    [
        ("for arm in ARMS: arm['sd'] *= 1.3", True),
        ("arm = ARMS[0]\narm['sd'] *= 1.3", False),
        ("for i in (0,): ARMS[i]['sd'] *= 1.3", False),
        ("for arm in ARMS: print(arm['sd'])", False),
    ],
)
def test_only_a_script_that_was_cut_short_gets_a_new_code_key(tmp_path, monkeypatch, change, was_wrong):
    path = write(
        tmp_path, {"t.py": f"ARMS = [{{'sd': 1}}]\n{change}\ndef f(n, effect): return ARMS[0]['sd']"}
    )
    key = load_problem(path).code_key
    monkeypatch.setattr(corrections, "CORRECTIONS", [])
    assert (load_problem(path).code_key != key) == was_wrong
