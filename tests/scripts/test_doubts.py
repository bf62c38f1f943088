"""Simulators that run and are wrong, and honest ones that look like them."""

import pytest

import ssd_core
from tests.scripts.running import write

R_TEST = "abs(rnorm(1, {} * sqrt({} / 2))) > 1.96"
PYTHON = "import os\nimport numpy as np\n{top}\ndef simulate(rng, n, {arguments}):\n    {body}\n"
PYTHON_TEST = "return abs(rng.normal({} * (({}) / 2) ** 0.5)) > 1.96"


def python(body, arguments="effect=0.6", top=""):
    return PYTHON.format(top=top, arguments=arguments, body=body)


def r(body, arguments="effect = 0.6", top=""):
    return f"{top}\nsimulate <- function(n, {arguments}) {{ {body} }}"


FAULTY = {
    "misspelt.py": (
        python(PYTHON_TEST.format("effect", "n"), "effect=0.6, **more"),
        "efect = 0.4",
        "mean 'effect'",
    ),
    "renamed.R": (
        r("more <- list(...); " + R_TEST.format("effect", "n"), "effect = 0.6, ..."),
        "delta = 0.4",
        "never uses 'delta'",
    ),
    "overwritten.R": (
        r("effect <- 0.6; " + R_TEST.format("effect", "n")),
        "effect = 0.4",
        "never uses 'effect'",
    ),
    "not_passed_on.py": (
        python(
            "x = draw(rng, n); return abs(x) > 1.96",
            top="def draw(rng, n, effect=0.6): return rng.normal(effect * (n / 2) ** 0.5)",
        ),
        "effect = 0.4",
        "never uses 'effect'",
    ),
    "size_echoed.py": (
        python(f"return {{'total': 2 * n, 'reject': {PYTHON_TEST[7:].format('effect', 'N')}}}", top="N = 50"),
        "effect = 0.5",
        "does not depend on n",
    ),
    "size_certain.R": (
        r(R_TEST.format("effect", "size"), top="size <- 5000"),
        "effect = 0.5",
        "does not depend on n",
    ),
    "wrong_tail.py": (
        python("return rng.normal(effect * (n / 2) ** 0.5) > 1.645"),
        "effect = -0.4",
        "wrong direction",
    ),
    "size_unused_but_drawn.py": (
        python("rng.random(n); " + PYTHON_TEST.format("effect", "50")),
        "effect = 0.5",
        "does not seem to change",
    ),
    "failure_returned.R": (
        r("!(" + R_TEST.format("effect", "n") + ")"),
        "effect = 0.5",
        "falls as the trial grows",
    ),
    "seeded_midway.R": (
        r("lost <- rbinom(1, n, 0.1); set.seed(8); " + R_TEST.format("effect", "(n - lost)")),
        "effect = 0.5",
        "own random seed",
    ),
    "reseeded.py": (
        python(
            "G.seed(n); return G.normal(effect * (n / 2) ** 0.5) > 1.96", top="G = np.random.RandomState()"
        ),
        "effect = 0.5",
        "own random seed",
    ),
    "unseedable.py": (
        python("return os.urandom(1)[0] < 128 + n * effect"),
        "effect = 0.5",
        "cannot be repeated",
    ),
}
HONEST = {
    "passed_on.R": (
        r("draw(n, ...)", "...", top=f"draw <- function(n, delta) {R_TEST.format('delta', 'n')}"),
        "delta = 0.5",
    ),
    "looked_up.py": (python(PYTHON_TEST.format("more.get('effect', 1)", "n"), "**more"), "effect = 0.5"),
    "idle_here.py": (
        python("effect += late if False else 0; " + PYTHON_TEST.format("effect", "n"), "effect=0, late=0"),
        "effect = 0.5\nlate = 0.1",
    ),
    "seeded_resampling.R": (
        r("z <- rnorm(1, effect * sqrt(n / 2)); set.seed(1); mean(abs(rnorm(500)) > abs(z)) < 0.05"),
        "effect = 0.5",
    ),
    "large_effect.py": (python(PYTHON_TEST.format("effect", "n")), "effect = 1.6"),
    "small_effect.py": (python(PYTHON_TEST.format("effect", "n")), "effect = 0.05"),
}


def check(command, problem):
    return command("check", problem, "--at", "n=64", "--simulations", 100, "--workers", 1).err


@pytest.mark.parametrize("name", FAULTY)
def test_check_raises_the_doubt(tmp_path, command, name):
    source, values, words = FAULTY[name]
    assert words in check(command, write(tmp_path, {name: source}, values))


@pytest.mark.parametrize(
    "name", ["misspelt.py", "size_echoed.py", "wrong_tail.py", "size_unused_but_drawn.py"]
)
def test_so_does_a_search(tmp_path, command, name):
    source, values, words = FAULTY[name]
    said = command("run", write(tmp_path, {name: source}, values), "--budget", 1500, "--workers", 1).err
    assert words in said
    assert "smaller trial may do" not in said


@pytest.mark.parametrize("name", ["size_echoed.py", "wrong_tail.py"])
def test_no_answer_is_confirmed(tmp_path, command, name):
    source, values, words = FAULTY[name]
    said = command("answer", write(tmp_path, {name: source}, values), "--workers", 1).err
    assert words in said
    assert "Confirmed" not in said


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_simulator_raises_none(tmp_path, command, name):
    said = check(command, write(tmp_path, {name: HONEST[name][0]}, HONEST[name][1]))
    assert "Warning" not in said
    assert "Error" not in said


def test_a_doubt_stays_with_the_study_and_its_report(tmp_path, command):
    source, values, words = FAULTY["not_passed_on.py"]
    study = ssd_core.solve(write(tmp_path, {"t.py": source}, values), 500, workers=1, progress=False)
    assert words in ssd_core.Study(study.path).advice[0]
    assert words in command("report", study.path, "--at", "n=64", "--out", tmp_path).err


def test_a_function_that_returns_a_power_is_searched(tmp_path, command):
    body = (
        "np.random.seed(n); return np.mean(abs(np.random.normal(effect * (n / 2) ** 0.5, size=100)) > 1.96)"
    )
    assert 'output = "value"' in check(command, write(tmp_path, {"t.py": python(body)}))
    study = ssd_core.solve(
        write(tmp_path, {"t.py": python(body)}, output="value"), 1000, workers=1, progress=False
    )
    assert 63 <= study.front.n[0] <= 68  # the exact answer is 63
    assert ["different seed each time" in text for text in study.advice] == [True]
