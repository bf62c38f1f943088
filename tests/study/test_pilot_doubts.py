"""Pilot tables whose numbers are not all what they seem."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from ssd_core.drafting.pilot.choices import choices_for, read_pilot
from ssd_core.drafting.pilot.data import read_data
from ssd_core.inputs.errors import InputError
from tests.study.pilots import analysed

Y = np.random.default_rng(1).normal(60, 12, 24).round(1)
TABLE = pd.DataFrame({"id": range(1, 25), "arm": np.repeat(["A", "B"], 12), "y": Y})
SD = TABLE.groupby("arm").y.var().mean() ** 0.5


@pytest.mark.parametrize(
    ("columns", "summaries"),
    [("id arm y", "mean std"), ("id arm y", "std mean count"), ("arm y", "mean std")],
)
def test_unlabelled_summaries_of_each_arm_are_left_out(columns, summaries):
    blocks = [
        block
        for arm, rows in TABLE.groupby("arm")
        for block in (rows, pd.DataFrame({"arm": arm, "y": rows.y.agg(summaries.split()).round(2)}))
    ]
    assert analysed(pd.concat(blocks)[columns.split()], "y", arm="arm").value("sd") == pytest.approx(SD)


def test_a_bare_status_comes_with_what_the_other_reading_gives():
    table = pd.DataFrame({"y": range(1, 11), "s": [1, 0, 0, 0, 0, 0, 0, 1, 0, 1]})
    doubts = analysed(table, "y", "time_to_event", status="s").doubts
    assert "gives 3 events and a median of 10 " in doubts
    assert "other reading gives 7 events and a median of 6 " in doubts
    assert not analysed(table, "y", "time_to_event", status="s", event="0").doubts


def test_a_common_last_time_shows_which_status_is_censored():
    table = pd.DataFrame({"y": [1, 2, 3, 4, 5, 9, 9, 9, 9], "s": [1, 1, 0, 1, 1, 0, 0, 0, 0]})
    assert not analysed(table, "y", "time_to_event", status="s").doubts
    with pytest.raises(InputError, match="If so, give --event 0"):
        analysed(table.assign(s=1 - table.s), "y", "time_to_event", status="s")


def test_times_from_different_points_are_in_doubt():
    labels = ["6 weeks postpartum", "28 weeks gestation", "36 weeks gestation", "Baseline"]
    table = pd.concat([TABLE.assign(visit=each, y=Y * (1 + at)) for at, each in enumerate(labels)])
    found = analysed(table, "y", arm="arm", person="id", visit="visit")
    assert found.value("sd") == pytest.approx(SD)
    assert "cannot be told from their labels" in found.doubts


@pytest.mark.parametrize(
    ("values", "labels", "used", "doubts"),
    [
        ([*Y, 50, 50], {50: "Too ill to complete"}, 24, 1),
        ([*range(11), 77], {0: "No pain", 5: "Moderate", 10: "Worst", 77: "Asleep"}, 11, 1),
        (range(11), {10: "Ten or more"}, 11, 1),
    ],
)
def test_a_value_label_among_measurements(tmp_path, values, labels, used, doubts):
    pyreadstat.write_dta(pd.DataFrame({"y": values}), tmp_path / "p.dta", variable_value_labels={"y": labels})
    pilot = read_pilot((tmp_path / "p.dta").read_bytes(), "p.dta")
    data = read_data(pilot, choices_for(pilot, ["y"], "continuous", {}, {}, False))
    assert (len(data.values), len(data.account.doubts)) == (used, doubts)


@pytest.mark.parametrize(("count", "lowest"), [(3, 0), (1, -1)])
def test_minus_one_as_the_only_negative_value(count, lowest):
    found = analysed(pd.DataFrame({"y": [*range(28), *[-1] * count]}), "y")
    assert (found.data.values.min(), "--missing -1" in found.doubts) == (lowest, True)


def test_percentages_are_said_to_be_divided():
    found = analysed(TABLE.assign(y=[f"{each}%" for each in Y]), "y", arm="arm")
    assert (found.value("sd"), "divided by 100" in found.doubts) == (pytest.approx(SD / 100), True)
