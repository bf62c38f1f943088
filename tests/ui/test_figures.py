import numpy as np

import ssd_core
from ssd_core.problem.file import load_problem
from ssd_core.report.figures.contours import map_figure
from ssd_core.report.figures.front import front_figure
from ssd_core.report.figures.hypervolume import trajectory_figure
from ssd_core.study.results import Results
from ssd_core.study.storage.store import Store
from tests.support import BATCH_SIMULATOR, exact_power, write_problem


def traces(plot):
    return {trace.name: trace for trace in plot.data}


def test_a_lower_target_does_not_look_like_progress(searched, tmp_path):
    searched.revise(load_problem(write_problem(tmp_path, edits={"0.9 }": "0.6 }"})))
    found = traces(trajectory_figure(Results(searched)))
    assert found["Hypervolume"].y == (1,)
    assert found["Before the revision"].y[-1] == 1
    assert found["Revision"].x == (3000, 3000)


def test_the_map_is_framed_on_the_front_and_tells_designs_that_met_the_target(searched):
    results = Results(searched)
    plot = map_figure(results, "power", ("n", "k"), results.front[0])
    assert 50 < plot.layout.xaxis.range[0] < min(n for n, _ in results.front)
    met, missed = (traces(plot)[f"Simulated: {word}"] for word in ("met", "missed"))
    powers = [np.median(exact_power(np.array(each.x), np.array(each.y))) for each in (met, missed)]
    assert powers[0] > 0.9 > powers[1]


def test_the_front_is_named_by_the_choice_that_wins(tmp_path):
    edits = {"icc = 0.05": "", "[assumptions]": 'icc = { type = "choice", values = [0.3, 0.02] }'}
    study = ssd_core.solve(
        write_problem(tmp_path, source=BATCH_SIMULATOR, edits=edits), 2000, workers=1, progress=False
    )
    results = Results(Store(study.path))
    assert [name for name in traces(front_figure(results, results.front)) if "Front" in name] == [
        "Front: 0.02"
    ]
