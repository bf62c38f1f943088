"""Pilot tables as people really keep them: the right values are used, and the rest is said."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from ssd_core.drafting.pilot.labels import spelling
from ssd_core.drafting.pilot.visit_order import in_time_order
from ssd_core.inputs.errors import InputError
from tests.study.pilots import analysed

SCORES = [10, 12, 9, 14, 11, 13, 15, 8]
BY_VISIT = {"arm": "arm", "person": "id", "visit": "visit"}


def scores(*more, values=SCORES, separator=","):
    rows = [f"{at}{separator}{value}" for at, value in enumerate(values, 1)]
    return "\n".join([f"id{separator}y", *rows, *more])


def visits(first="0", last="12"):
    person, is_last = np.divmod(np.arange(24), 2)
    y = np.random.default_rng(1).normal(20, 1 + 5 * is_last).round(1)
    arm, visit = np.where(person < 6, "a", "b"), np.where(is_last, last, first)
    return pd.DataFrame({"id": person + 1, "arm": arm, "visit": visit, "y": y})


def sd_at(table, visit):
    return table[table.visit == visit].groupby("arm").y.var().mean() ** 0.5


@pytest.mark.parametrize(
    "code", ["999", "-99", "9999", "88", "-9", "999.9", ".", "n/a", ".a", "#N/A", "None"]
)
def test_a_code_for_missing_is_left_out_and_named(code):
    found = analysed(scores(f"9,{code}"), "y")
    assert list(found.data.values) == SCORES
    assert f"Read 9 rows of pilot.csv, and used 8. Left out 1 row: 'y' is '{code}' (row 10)." in found.facts
    assert not analysed(scores(f"9,{code}"), "y", missing=code).doubts


def test_a_value_that_could_be_real_is_kept():
    assert not analysed(scores(values=[70, 88, 99, 104, 77, 120]), "y").doubts
    assert not analysed(scores(values=[-1, -2, 0, 3, 1, 4, -3, 5]), "y").doubts
    assert not analysed(scores(values=[-9, -7, -6, -4, -3, -1, 0, 1, 1, 2]), "y").doubts
    near = analysed(scores(values=[20, 35, 41, 60, 52, 99]), "y")
    assert (near.data.values.max(), "--missing 99" in near.doubts) == (99, True)
    far = analysed(scores("9,140"), "y")
    assert (far.data.values.max(), "140 (row 10), far from" in far.doubts) == (140, True)
    kept = analysed(scores("9,999"), "y", keep="999")
    assert (kept.data.values.max(), kept.doubts) == (999, "")


def test_none_is_a_name_for_an_arm_and_zero_for_a_count():
    table = "arm,y\nNone,none\nNone,2\nNone,4\nDrug,1\nDrug,none\nDrug,2\n"
    found = analysed(table, "y", "count", arm="arm")
    assert [each.value for each in found.found[:2]] == pytest.approx([1, 2])
    assert "Drug (3), None (3)" in found.facts
    assert "--missing none" in found.doubts
    assert not analysed(table, "y", "count", recode="y:none=0").doubts


@pytest.mark.parametrize(
    "rows",
    [("", ",92"), (",92",), ("Total,92",), ("Mean,11.5", "SD,2.45"), ("", ",11.5", ",2.4"), ("36,92",),
     ("Mittelwert:,11.5",), ("Total (n=8),92",), ("id,y",), ("# typed in by AB, checked",)],
)  # fmt: skip
def test_a_summary_is_no_participant(rows):
    found = analysed(scores(*rows), "y")
    assert list(found.data.values) == SCORES
    assert "Left out" in found.facts


def test_subtotals_are_left_out_but_an_arm_called_total_is_not():
    table = "arm,y\nTotal,3\nTotal,5\nTotal,4\nSubtotal,12\nPartial,1\nPartial,2\nPartial,6\nSubtotal,9\n"
    assert list(analysed(table, "y", arm="arm").data.values) == [3, 5, 4, 1, 2, 6]
    assert len(analysed(scores(",92"), "y", keep_rows="10").data.values) == 9
    assert "--leave-out-rows 11" in analysed(scores("", ",20"), "y").doubts
    assert list(analysed(scores("", ",20"), "y", leave_out_rows="11").data.values) == SCORES


@pytest.mark.parametrize(
    ("cells", "values", "is_in_doubt"),
    [
        ("1.200 950 13.000", [1200, 950, 13000], True),
        ("1,200 950 13,000", [1200, 950, 13000], True),
        ("1.200 1.200.500 3", [1200, 1200500, 3], True),
        ("1.200 2.400 3.100", [1.2, 2.4, 3.1], True),
        ("€1.200 950€ \uff13", [1200, 950, 3], True),
        ("1.200 2.5 3", [1.2, 2.5, 3], False),
        ("1,200 2,5 3", [1.2, 2.5, 3], False),
        ("1'200 1\u202f300,5 3", [1200, 1300.5, 3], False),
    ],
)
def test_marks_for_thousands(cells, values, is_in_doubt):
    found = analysed(scores(values=cells.split(" "), separator=";"), "y")
    assert (list(found.data.values), "--decimal" in found.doubts) == (values, is_in_doubt)


def test_the_decimal_mark_can_be_given():
    found = analysed(scores(values=["1.200", "2.400", "3.100"], separator=";"), "y", decimal="comma")
    assert (list(found.data.values), found.doubts) == ([1200, 2400, 3100], "")


def test_spellings_of_an_arm_are_one_arm():
    table = visits().assign(
        arm=["Usual care"] * 9 + ["usual  care.", "USUAL_CARE", "Usual-care"] + ["New"] * 12
    )
    found = analysed(table, "y", **BY_VISIT)
    assert "2 arms, with their people: New (6), Usual care (6)." in found.facts
    assert "'usual  care.'" in found.doubts
    different = [
        "HER2+",
        "HER2-",
        "1.5 mg",
        "15 mg",
        "<65",
        "65",
        "-1",
        "1",
        "1-11",
        "11-1",
        "1.1",
        "1.10",
        ".5",
        "5",
    ]
    assert len(set(map(spelling, different))) == len(different)
    assert spelling("Arm 1.") == spelling("arm1") == spelling("ARM_1")


def test_a_misspelt_arm_is_a_doubt_that_recoding_settles():
    table = visits().assign(arm=["Placbo"] + ["Placebo"] * 11 + ["Drug"] * 12).drop(columns="id")
    assert "--recode arm:Placbo=Placebo" in analysed(table, "y", arm="arm").doubts
    found = analysed(table, "y", arm="arm", recode="arm:Placbo=Placebo")
    assert (found.data.arms.labels, found.doubts) == (["Drug", "Placebo"], "")


def test_a_site_may_start_with_a_hash():
    found = analysed("site,y\n#1,10\n#1,11\n#2,90\n#2,92\n3,40\n3,43\n", "y", cluster="site")
    assert "3 clusters, of size 2: #1, #2, 3." in found.facts


@pytest.mark.parametrize(
    "order",
    [
        "2|10|12.5",
        "Screening|Baseline|Week 2|Week 12|6 months|1 year|End of study",
        "Day -7|Day 1|Day 14",
        "enrolment|month_6|month_12|Unscheduled",
        "pre|post|follow-up",
        "Baseline|V2|V10",
        "Sélection|Inclusion|Semaine 4|3 mois",
        "Basis|2. Woche|Woche 10|Monat 6",
        "第2週|第12週",
        "baseline|FU1|FU2",
        "first visit|second visit|3rd visit",
        "2023-12-30|2024-01-02",
        "25/01/2024|03/02/2024",
        "12/25/2023|01/03/2024",
        "3 Dec 2023|1 Feb 2024",
    ],
)
def test_the_order_of_visits_is_read_from_their_labels(order):
    labels = order.split("|")
    assert in_time_order(labels[::-1]) == in_time_order(sorted(labels)) == labels


@pytest.mark.parametrize("labels", ["spring|autumn", "01/02/2024|02/01/2024", "post|week 12", "V2|week 1"])
def test_an_order_that_labels_do_not_show_is_not_invented(labels):
    assert in_time_order(labels.split("|")) is None


def test_the_sd_is_that_of_the_last_visit_whatever_the_order_of_rows():
    table = visits("Week 2", "Week 12")
    early, late = sd_at(table, "Week 2"), sd_at(table, "Week 12")
    found = analysed(table[::-1], "y", **BY_VISIT)
    assert [(each.key, each.value) for each in found.found if each.key.startswith("sd")] == [
        ("sd", pytest.approx(late)),
        ("sd_at_visit", pytest.approx(early)),
        ("sd_at_visit", pytest.approx(late)),
    ]
    assert analysed(table, "y", at="week2", **BY_VISIT).value("sd") == pytest.approx(early)


def test_an_unknown_order_is_a_doubt_that_an_option_settles():
    table = visits("spring", "autumn")[::-1]
    assert "--visit-order" in analysed(table, "y", **BY_VISIT).doubts
    found = analysed(table, "y", visit_order="spring,autumn", **BY_VISIT)
    assert (found.value("sd"), found.doubts) == (pytest.approx(sd_at(table, "autumn")), "")


def test_a_last_visit_that_few_reached_or_that_has_a_code_is_a_doubt():
    found = analysed(pd.concat([visits(), visits("24", "24")[:4:2]]), "y", **BY_VISIT)
    assert (found.data.at, "--at 24" in found.doubts) == ("12", True)
    assert "--at 0" in analysed(visits("0", "99"), "y", **BY_VISIT).doubts


def test_dates_that_differ_between_people_are_numbered():
    dates = pd.Timestamp("2024-01-20") + pd.to_timedelta(visits().id + 90 * (visits().visit == "12"), "D")
    found = analysed(visits().assign(visit=dates.dt.strftime("%d/%m/%Y"))[::-1], "y", **BY_VISIT)
    assert found.value("sd") == pytest.approx(sd_at(visits(), "12"))
    assert "numbered in order" in found.doubts


@pytest.mark.parametrize("ids_restart", [False, True])
def test_a_redcap_export_has_the_arm_on_a_row_with_no_outcome(ids_restart):
    table = visits()
    events = np.where(table.visit == "0", "baseline", "month_6") + np.where(
        table.arm == "a", "_arm_1", "_arm_2"
    )
    export = table.assign(
        visit=events, arm=table.arm.where(table.visit == "0"), y=table.y.where(table.visit != "0")
    )
    found = analysed(export.assign(id=table.id % 6 if ids_restart else table.id), "y", **BY_VISIT)
    assert found.value("sd") == pytest.approx(sd_at(table, "12"))
    assert "a (6), b (6)" in found.facts


def test_an_arm_written_once_above_its_rows_can_be_filled_down():
    table = "arm,y\na,1\n,2\n,4\nb,5\n,7\nb,6\n"
    assert "--fill-down" in analysed(table, "y", arm="arm").doubts
    assert "a (3), b (3)" in analysed(table, "y", arm="arm", fill_down=True).facts


def test_ids_that_restart_at_each_site_are_different_people():
    table = visits().assign(site=lambda d: (d.id - 1) // 3, id=lambda d: d.id % 3)
    found, right = analysed(table, "y", **BY_VISIT), analysed(visits(), "y", **BY_VISIT)
    assert found.value("person_correlation") == pytest.approx(right.value("person_correlation"))
    assert "People: 12." in found.facts
    assert "--ids-within site" in found.doubts
    assert not analysed(table, "y", ids_within="site", **BY_VISIT).doubts
    with pytest.raises(InputError, match=r"more than once at visit '0' \(rows 2, 8\)"):
        analysed(table.drop(columns="site"), "y", **BY_VISIT)


def test_rows_that_may_be_the_same_person_are_named():
    assert (
        "a copy of an earlier row (row 26)"
        in analysed(pd.concat([visits(), visits()[:1]]), "y", **BY_VISIT).facts
    )
    assert "--person id" in analysed(visits(), "y").doubts
    assert "--visit COLUMN" in analysed(visits(), "y", person="id").doubts


@pytest.mark.parametrize("names", [("pain_baseline", "pain_week12"), ("0", "12"), ("Y_pre", "Y_post")])
def test_a_wide_table_gives_what_the_long_one_does(names):
    long = visits(*names).drop(index=5)
    wide = long.pivot(index=["id", "arm"], columns="visit", values="y").reset_index()
    found, right = (
        analysed(wide, ",".join(names[::-1]), arm="arm"),
        analysed(long, "y", at=names[1], **BY_VISIT),
    )
    assert [each.value for each in found.found] == pytest.approx([each.value for each in right.found])
    assert "used 23 values in 12 of them" in found.facts


def test_a_binary_outcome_in_other_codes_needs_its_event_named():
    table = scores(values=[1, 2, 2, 2, 9])
    with pytest.raises(InputError, match="--event"):
        analysed(table, "y", "binary")
    assert analysed(table, "y", "binary", event="2").value("probability") == 0.75
    with pytest.raises(InputError, match="could mean that there was no event"):
        analysed("t,CNSR\n3,0\n4,1\n5,0\n", "t", "time_to_event", status="CNSR")


@pytest.mark.parametrize(("saved", "is_read"), [("<v/>", False), ("<v>0</v>", False), ("<v>30</v>", True)])
def test_a_formula_is_read_only_if_its_value_was_saved(saved, is_read):
    book, written, content = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["y"], [10], [1.125], [9], ["=A2*3"]):
        book.active.append(row)
    book.save(written)
    with zipfile.ZipFile(written) as source, zipfile.ZipFile(content, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"<v ?/>|<v></v>", saved.encode(), source.read(name)))
    if is_read:
        assert list(analysed(content.getvalue(), "y").data.values) == [10, 1.125, 9, 30]
    else:
        with pytest.raises(InputError, match="row 5 has a formula whose value was never saved"):
            analysed(content.getvalue(), "y")


@pytest.mark.parametrize("form", ["dta", "sav", "xport"])
def test_stata_spss_and_sas_files(form, tmp_path):
    table = pd.DataFrame({"arm": [1.0, 2.0] * 4, "y": [*SCORES[:7], np.nan], "ok": [1.0, 2, 2, 2] * 2})
    labels = {"variable_value_labels": {"arm": {1: "Contrôle", 2: "Drug"}, "ok": {1: "Yes", 2: "No"}}}
    last, options = {
        "dta": ("a", labels | {"missing_user_values": {"y": ["a"]}}),
        "sav": (12.5, labels | {"missing_ranges": {"y": [12.5]}}),
        "xport": (np.nan, {}),
    }[form]
    getattr(pyreadstat, f"write_{form}")(table.assign(y=[*SCORES[:7], last]), tmp_path / "data", **options)
    content = (tmp_path / "data").read_bytes()
    found = analysed(content, "y", arm="arm")
    assert list(found.data.values) == SCORES[:7]
    assert "(row 8)" in found.facts
    if options:
        assert "declared missing" in found.facts
        assert "Contrôle (4), Drug (3)" in found.facts
        assert analysed(content, "ok", "binary").value("probability") == 0.25
    with pytest.raises(InputError, match="cannot be read as a data set"):
        analysed(content[:150], "y")
