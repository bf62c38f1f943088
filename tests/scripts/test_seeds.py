"""However a simulator gets its random numbers, trials differ from each other and repeat with the seed."""

import numpy as np
import pytest

from ssd_core.problem.file import load_problem
from ssd_core.simulation.outcomes import has_seed_replaced
from tests.scripts.running import returned, simulate, write

PYTHON = "import random, time\nimport numpy as np\nfrom numpy.random import default_rng\n"
PYTHON += "def f(n, effect{}):\n    {}"
OWN_SEEDS = {
    "computed.py": PYTHON.format(", seed=1", "return default_rng(seed=seed + n).normal()"),
    "global.py": PYTHON.format(", rng", "np.random.seed(int(n * effect)); return np.random.randn()"),
    "legacy.py": PYTHON.format("", "R = np.random.RandomState; return R(4).randn() * isinstance(R(4), R)"),
    "spawned.py": PYTHON.format("", "return default_rng(np.random.SeedSequence(9).spawn(2)[1]).normal()"),
    "standard.py": PYTHON.format(
        "", "random.seed('trial'); return random.Random(2).gauss(random.gauss(), 1) / 2**0.5"
    ),
    "clock.py": PYTHON.format("", "return np.random.Generator(np.random.PCG64(time.time_ns())).normal()"),
    "computed.R": "f <- function(n, effect, seed = 1) { base::set.seed(seed + n); rnorm(1) }",
    "looped.R": "f <- function(n, effect) sum(sapply(1:4, function(i) { set.seed(i); rnorm(1) })) / 2",
    "clock.R": "f <- function(n, effect) { set.seed(as.numeric(Sys.time())); rnorm(1) }",
    "restored.R": "f <- function(n, effect) { old <- .Random.seed; on.exit(.Random.seed <<- old); "
    "set.seed(1); rnorm(1) }",
}
NO_SEEDS = {
    "fresh.py": PYTHON.format("", "return default_rng().normal(np.random.RandomState().randn()) / 2**0.5"),
    "joblib.py": "import joblib\n"
    + PYTHON.format("", "return joblib.Parallel(2, 'loky')([joblib.delayed(one)()])[0]")
    + "\ndef one(): return default_rng().normal()",
    "null.R": "f <- function(n, effect) { set.seed(NULL); rnorm(1) }",
}


@pytest.mark.parametrize("name", [*OWN_SEEDS, *(f"no {name}" for name in NO_SEEDS)])
def test_trials_vary_and_repeat(tmp_path, name):
    source = OWN_SEEDS.get(name) or NO_SEEDS[name.removeprefix("no ")]
    batch, again = simulate(write(tmp_path, {name: source}, function="f"), 200, 3)
    values = batch.columns()["value"]
    assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.25)
    assert (values[:3] == again.columns()["value"]).all()
    assert has_seed_replaced(batch) == (name in OWN_SEEDS)


@pytest.mark.parametrize(
    ("name", "source", "fixed"),
    [
        (
            "sites.py",
            PYTHON.format(", rng", "return default_rng(1).random(), rng.random()"),
            np.random.default_rng(1).random(),
        ),
        (
            "bootstrap.py",
            PYTHON.format("", "y = np.random.rand(); np.random.seed(1); return np.random.rand(), y"),
            0.417022,
        ),
        ("bootstrap.R", "f <- function(n, effect) { y <- runif(1); set.seed(1); c(runif(1), y) }", 0.2655087),
        (
            "sites.R",
            "f <- function(n, effect) { old <- .Random.seed; set.seed(1); x <- runif(1); "
            ".Random.seed <<- old; c(x, runif(1)) }",
            0.2655087,
        ),
    ],
    ids=lambda each: each if str(each).endswith((".py", ".R")) else "",
)
def test_a_seed_that_fixes_only_part_of_a_trial_is_kept(tmp_path, name, source, fixed):
    (batch,) = simulate(write(tmp_path, {name: source}), 5)
    assert batch.columns()["out1"] == pytest.approx([fixed] * 5)
    assert len(set(batch.columns()["out2"])) == 5


def test_a_generator_in_a_helper_or_a_default_follows_the_seed(tmp_path):
    files = {
        "t.py": "import numpy, lib\n"
        "def f(n, effect, g=numpy.random.default_rng(1)): return g.random(), lib.u()",
        "lib.py": "import numpy\nG = numpy.random.default_rng(2)\ndef u(): return G.random()",
    }
    first, second = (returned(write(tmp_path, files, f"effect = {effect}")) for effect in (1, 2))
    assert not set(first.values()) & set(second.values())


def test_generators_are_seeded_as_stored_studies_had_them(tmp_path):
    source = """
        import random
        import numpy as np
        A, B, C = np.random.default_rng(), np.random.RandomState(), random.Random()
        TOP = np.random.rand()
        def f(rng, n, effect):
            return rng.random(), np.random.rand(), random.random(), A.random(), B.rand(), C.random(), TOP
    """
    values = returned(load_problem(write(tmp_path, {"t.py": source})))
    assert list(values.values()) == pytest.approx(
        [0.13528484, 0.23289096, 0.93510698, 0.12707195, 0.80658436, 0.56897598, 0.15071725]
    )
