"""Export trials that are drawn at random from the parts, run their R scripts, and compare the results."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

from ssd_core import Trial
from ssd_core.trial.analyses.catalogue import KINDS
from tests.conftest import require
from tests.trial.checking import BINARY, NORMAL, REFERENCES, trial
from tests.trial.combinations import random_trial

PACKAGES = ("lmerTest", "nlme", "MASS", "survival", "geepack", "glmmTMB", "ordinal")
HOSTILE = ['"); stop("ran', "=1+1", "Ünï\\code"]
TRIALS = {
    f"{analysis}-{seed}": random_trial(analysis, seed, adaptive=seed == 0)
    for analysis in KINDS
    for seed in range(8 if analysis in ("mixed", "mmrm", "gee") else 4)
}
TRIALS["names_stay_text"] = trial(NORMAL, "t_test", arms=HOSTILE, decision={"success": "all"})
for scale in ("ratio", "difference"):
    TRIALS[f"adjusted_risk_{scale}"] = trial(
        BINARY | {"correlations": {"age": 0.5}},
        "gee",
        {"adjust": "age", "scale": scale},
        covariates={"age": {}},
    )


@pytest.fixture(scope="module")
def results(rscript, tmp_path_factory):
    """One R process runs every script, since loading its packages takes longer than fitting."""
    check = f"stopifnot(c({', '.join(map(repr, PACKAGES))}) %in% rownames(installed.packages()))"
    require(subprocess.run([rscript, "-e", check]).returncode == 0, f"R needs {', '.join(PACKAGES)}")
    folder = tmp_path_factory.mktemp("samples")
    for name, table in TRIALS.items():
        Trial(table).export(folder / name, 1)
    for name, reference in REFERENCES.items():
        Trial(name).export(folder / name, 1, **reference["design"])
    subprocess.run([rscript, Path(__file__).with_name("run_scripts.R"), *folder.iterdir()], check=True)
    return folder


def test_estimates_and_p_values_match_r(results):
    """One test and not one for each, so that parallel test processes do not each run R."""
    disagreements = {}
    for name in [*TRIALS, *REFERENCES]:
        if (error := results / name / "error.txt").exists():
            disagreements[name] = error.read_text(encoding="utf-8")
            continue
        found = pd.read_csv(results / name / "results.csv")
        theirs, ours = (
            special.ndtri(np.maximum(found[column], 1e-7) / 2) for column in ("p", "trialfront_p")
        )
        same_estimate = abs(found.estimate - found.trialfront_estimate) < 0.003 * found.trialfront_se
        if not (same_estimate & (abs(theirs - ours) < 0.01)).all():
            disagreements[name] = found.to_string()
    assert not disagreements
