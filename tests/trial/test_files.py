"""Pilot data and design matrices, as people save them."""

import io

import openpyxl
import pytest

from ssd_core import InputError
from ssd_core.trial.files.design_matrix import read_design_matrix
from ssd_core.trial.files.embed import with_files_read

VALUES = [1.5, 0, 1234.5, 1.125]
MATRIX = [[0, 1, 1], [0, "-", 1], [0, 0, 1]]
ARMS = ["usual care", "exercise"]


def resampled(content, column, **keys):
    table = {"outcomes": {"y": {"file": "pilot", "column": column, **keys}}}
    return with_files_read(table, lambda name: content)["outcomes"]["y"]


def workbook(*rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "column"),
    [
        (b"id,days\n1,1.5\n2,0\n3,NA\n4,1234.5\n5,\n6,1.125\n", "days"),
        ("Pilot\r\n\r\nid;Days \r\n1;1,5\r\n2;0\r\n3;1.234,5\r\n4;1,125\r\n".encode("utf-16"), "days"),
        (b'\xef\xbb\xbfdays,site\n1.5,a\n0,b\n"1,234.5",c\n1.125,d\n', "days"),
        (b"days\n1,5\n0\n1234,5\n1,125\n", "days"),
        (b"days\n1,5\n0\n1234,5\n1,125\n", ""),
        (b"1.5\n0\n1234.5\n1.125\n", ""),
        (workbook(["Pilot"], [], ["id", "days"], *enumerate(VALUES)), "days"),
    ],
    ids=range(7),
)
def test_pilot_values(content, column):
    assert resampled(content, column)["values"] == VALUES


@pytest.mark.parametrize(
    ("content", "column", "words"),
    [
        (b"id,days\n1,2\n2,<1\n", "days", "row 3: '<1' is not a number"),
        (b'id,days\n1,"1,234"\n2,3\n', "days", "could mean 1234 or 1.234"),
        (b"id,days\n1,2\n2,3\nTotal,5\n", "days", "row 4 is a summary"),
        (b"id,days\n1,2\n2,3\n", "day", "Did you mean 'days'"),
        (b"id,days\n1,2\n2,3\n", "", "Say which column"),
        (b"1,5\n2,3\n", "", "Say which column"),
        (b"days\n2\n2\n", "days", "fewer than two different values"),
        (b"", "days", "is empty"),
        (b"days\n" + b"1\n2\n" * 10_001, "days", "over 20,000"),
        (b"days\n1\n2\n4\n7\n999\n", "days", r'999 .* code for missing.* add missing = \["999"\]'),
        (b"id,days\n1,2\n2,3\n3,4\n\n,9\n", "days", "row 6 is a summary, the sum"),
        (b"id;days\n1;1.200\n2;950\n", "days", 'for thousands, add decimal = "comma"'),
        (b"days\nnone\n2\n3\n", "", "row 2: 'none' is not a number"),
        (workbook(["days"], [1], [2], ["=A2*3"]), "days", "row 4 has a formula"),
        (workbook(["days"], ["=A3*3"], [1], [2]), "", "row 2 has a formula"),
    ],
    ids=range(15),
)
def test_unclear_pilot_data_are_refused(content, column, words):
    with pytest.raises(InputError, match=words):
        resampled(content, column)


def test_keys_settle_the_doubts_and_the_source_says_what_was_left_out():
    content = b"site;cost\n#1;1.200\n#1;950\n#2;-99\n3;NA\n3;800\n3;99.999\n3;700\n"
    outcome = resampled(content, "cost", missing=[-99], keep=[99999], decimal="comma")
    assert outcome == {
        "values": [1200, 950, 800, 99999, 700],
        "source": "pilot, without 2 rows with no value",
    }


@pytest.mark.parametrize(
    "content",
    [
        b"0,1,1\n0,,1\n0,0,1\n",
        b"0 1 1\n0 . 1\n0 0 1\n",
        b"Our design\n\nsequence;1;2;3\n1;0;1,0;1\n2;0;NA;1\n3;0;0;1\n",
        b"\tperiod 1\tperiod 2\tperiod 3\nA\t0\t1\t1\nB\t0\t\t1\nC\t0\t0\t1\n",
        b'"","V1","V2","V3"\n"1",0,1,1\n"2",0,NA,1\n"3",0,0,1\n',
        b"Usual care,EXERCISE,exercise\nusual care,-,exercise\nusual care,usual care,exercise\n",
        workbook([], [None, 0, 1, 1], [None, 0, None, 1], [None, 0, 0, 1]),
    ],
    ids=range(7),
)
def test_design_matrix(content):
    assert read_design_matrix(content, "design", ARMS) == MATRIX


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"0,l,1\n0,0,1\n", "row 1: 'l' is no arm"),
        (b"o,1,1\n0,0,1\n", "row 1: 'o' is no arm"),
        (b"#DIV/0!,1,1\n0,0,1\n", "row 1: '#DIV/0!' is no arm"),
        (b"2,2,2\n1,1,1\n", "row 1: '2' is no arm"),
        (b"p1,p2,clusters\n0,1,1\n1,0,1\n", "'clusters' is no period"),
        (b"a,b\n", "holds no design matrix"),
        (b"0,1\n" * 201, "over 200 sequences"),
    ],
    ids=range(7),
)
def test_a_stray_cell_is_never_taken_for_a_heading(content, words):
    with pytest.raises(InputError, match=words):
        read_design_matrix(content, "design", ARMS)
