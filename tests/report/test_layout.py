"""How tables and the design's diagram are laid out."""

import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextPath

from ssd_core.problem.file import load_problem
from ssd_core.report.documents.columns import PADDING, fitted
from ssd_core.report.figures.trial import trial_pictures
from ssd_core.report.typed_keys import typed_keys

ROOM = 465


@pytest.mark.parametrize("count", [3, 8, 20])
def test_no_word_of_a_header_is_wider_than_its_column(count):
    header = ["Scenario", *["Participants randomised", "Confirmed", "Women"] * 7][:count]
    row = ["A long name that takes as much of the page as it is given " * 2, *["1"] * (count - 1)]
    parts = list(fitted([header, row], ROOM))
    assert [at for part in parts for at in part.columns[1:]] == list(range(1, count))
    for part in parts:
        assert part.columns[0] == 0
        assert sum(part.widths) == pytest.approx(ROOM)
        font = FontProperties(family="DejaVu Sans", weight="bold", size=part.font_size)
        for at, width in zip(part.columns, part.widths, strict=True):
            drawn = max(TextPath((0, 0), word, prop=font).get_extents().width for word in header[at].split())
            assert drawn < width - 2 * PADDING


def test_each_look_has_a_box_with_its_boundary():
    problem = load_problem("survival_sequential")
    diagram = trial_pictures(problem, problem.read_design("n=350,events=513"))[0].plot
    boxes = [each.text.split("<br>") for each in diagram.layout.annotations][-3:]
    assert [each[0] for each in boxes[:2]] == ["Look 1, after 171 events", "Look 2, after 342 events"]
    assert [each[-1].split()[-1] for each in boxes] == ["3.71", "2.51", "1.99"]


def test_the_report_lists_values_that_are_typed_into_the_trial():
    rows = dict(typed_keys(load_problem("size_reestimation").simulator.trial).to_numpy())
    assert "difference = 5; power = 0.9" in rows["reestimation"]
    assert rows["outcomes.score"] == "type = normal; mean = [0, effect]; sd = sd"
