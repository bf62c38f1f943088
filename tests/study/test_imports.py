import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ssd_core
from ssd_core.problem.file import load_problem
from ssd_core.study.external.importer import import_results
from ssd_core.study.launch import open_for
from ssd_core.study.results import Results
from tests.support import exact_power, write_problem

EXTERNAL = {'"trial.py"': '"external"'}
CLEAN = "n,k,hypothesis,simulations,successes\n100,10,alternative,2000,1200\n200,20,null,500,25\n"


def workbook(*rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.fixture
def store(tmp_path):
    problem = load_problem(write_problem(tmp_path, edits=EXTERNAL))
    store = open_for(problem, None)
    store.revise(problem)
    return store


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("Résultats\n\n" + CLEAN.upper().replace("\n", "\n,,,,\n")).encode("cp1252"),
        b"sep=;\nN;K;Hypothesis;Simulations;Rate\n100;10;Alternative;2000;0,6\n200;20;null;500;5 %\n",
        b'"","k","n","nsim","power","hypothesis"\n"1",10,100,"2,000",.6,"alternative"\n"2",20,200.0,500,5e-2,"null"\n',
        workbook(
            ["Results"],
            [],
            [None, "n", "k", "hypothesis", "simulations", "rate"],
            [None, 100, 10, "alternative", 2000, 0.6],
            [None, 200, 20, "null", 500, 0.05],
        ),
    ],
    ids=["bom", "utf-16", "title", "semicolons", "from-r", "excel"],
)
def test_a_table_as_people_save_it_is_the_same_table(store, content):
    assert import_results(store, content, "results").simulations == 2500
    assert [(each.design, each.tally("reject").total) for each in Results(store).estimates] == [
        ((100, 10), 1200),
        ((200, 20), 25),
    ]
    assert import_results(store, CLEAN.encode(), "again.csv").repeated == 2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("simulations", "size", "no column named simulations"),
        (",25", ",501", "row 3: There are 501 successes"),
        (",25", ",0.05", "whole number"),
        ("hypothesis", "notes", "no column named hypothesis"),
        ("200,", "1.000,", "two ways"),
        ("null", "nul", "Did you mean 'null'"),
        ("2000", "2.000", "two ways"),
        ("200,", "200.5,", "whole number"),
        (",25", ",25,7", "more values than the header"),
        ("successes", "rate", "not a rate"),
        (
            "successes\n100,10,alternative,2000,1200",
            "successes,icc\n100,10,alternative,2000,1200,0.2",
            "assumes 0.05",
        ),
    ],
)
def test_a_mistake_names_its_cause_and_imports_nothing(store, old, new, words):
    with pytest.raises(ssd_core.InputError, match=words):
        import_results(store, CLEAN.replace(old, new).encode(), "results.csv")
    assert store.simulations == 0


def test_fresh_results_confirm_an_external_design_and_used_ones_do_not(store):
    import_results(store, CLEAN.encode(), "search.csv")
    with pytest.raises(ssd_core.InputError, match="fresh simulations"):
        import_results(store, CLEAN.encode(), "again.csv", as_confirmation=True)
    import_results(
        store, CLEAN.replace("1200", "1900").replace(",25", ",26").encode(), "fresh.csv", as_confirmation=True
    )
    results = Results(store)
    assert (results.confirmations[100, 10].status, results.ledger.in_use) == ("confirmed", 2500)


def test_equal_rows_in_one_file_are_separate_runs(store):
    content = (CLEAN + "200,20,null,500,25\n").encode()
    assert [import_results(store, content, "results.csv").simulations for _ in range(2)] == [3000, 0]


def test_the_mean_of_a_number_comes_with_its_spread(tmp_path):
    edits = EXTERNAL | {'formula = "2 * k"': 'output = "months", hypothesis = "alternative"'}
    store = ssd_core.solve(write_problem(tmp_path, edits=edits))._store
    import_results(
        store,
        b"n,k,hypothesis,simulations,successes,months,months_sd,failures\n100,10,alternative,103,70,24.5,3,2\n",
        "r.csv",
    )
    (estimate,) = Results(store).estimates
    tally = estimate.tally("months")
    assert (estimate.failures, estimate.tally("reject").total) == (2, 70)
    assert (tally.mean, tally.squared_deviations / 100) == pytest.approx((24.5, 9))


def test_imports_into_an_ordinary_study_are_marked_and_outside_the_budget(searched):
    import_results(searched, CLEAN.encode(), "results.csv")
    results = Results(searched)
    assert (results.ledger.spent, results.ledger.in_use) == (3000, 5500)
    assert results.table([(100, 10)]).simulations_imported[0] == 2000


def test_suggesting_and_importing_finds_an_adequate_front(command, tmp_path):
    study, sheet, rng = tmp_path / "external.trialfront", tmp_path / "next.csv", np.random.default_rng(1)
    assert command("run", write_problem(tmp_path, edits=EXTERNAL), "--study", study).code == 0
    for _ in range(4):
        command("suggest", study, "--count", 12, "--out", sheet)
        table = pd.read_csv(sheet)
        assert len(table.drop_duplicates(["n", "k"])) == 12
        table["successes"] = rng.binomial(table.simulations, exact_power(table.n, table.k))
        table.to_csv(sheet, index=False)
        assert "from 12 rows" in command("import", study, sheet).err
    front = ssd_core.Study(study).front
    assert 0.9 < exact_power(front.n, front.k).median() < 0.95


def test_an_import_is_set_aside_while_its_derived_output_is_defined_otherwise(tmp_path):
    def revised(level):
        edits = EXTERNAL | {"[objectives]": f'[outputs]\nreject = "value < {level}"\n[objectives]'}
        return ssd_core.solve(write_problem(tmp_path, edits=edits), study=tmp_path / "s")._store

    import_results(revised(0.025), CLEAN.encode(), "results.csv")
    assert [Results(revised(level)).ledger.in_use for level in (0.005, 0.025)] == [0, 2500]


@pytest.mark.parametrize(
    ("assumed", "same", "different"),
    [
        ('"z"', "Z", "wilcoxon"),
        ("true", "TRUE", "0"),
        ("[1, 2.5]", '"c(1, 2.5)"', "1 2"),
        ("0", "0.0", "1e-9"),
    ],
)
def test_an_assumption_of_any_type_must_match(tmp_path, assumed, same, different):
    store = ssd_core.solve(
        write_problem(tmp_path, edits=EXTERNAL | {"icc = 0.05": f"test = {assumed}"})
    )._store
    table = "n,k,hypothesis,simulations,successes,test\n100,10,null,200,9,{}\n"
    with pytest.raises(ssd_core.InputError, match="the study assumes"):
        import_results(store, table.format(different).encode(), "r.csv")
    assert import_results(store, table.format(same).encode(), "r.csv").simulations == 200


NOTED = (
    "n,k,hypothesis,simulations,successes,notes\n90,9,null,100,5,{}\n91,9,null,100,5,\n92,9,null,100,5,{}\n"
)


@pytest.mark.parametrize("notes", [('"rerun', ""), ('"rerun', 'on a 15" screen'), ('"' + "x" * 200_000, "")])
def test_a_quotation_that_swallows_rows_is_refused(store, notes):
    with pytest.raises(ssd_core.InputError, match="row 2 opens a quotation"):
        import_results(store, NOTED.format(*notes).encode(), "r.csv")


def test_a_note_may_run_over_lines_and_a_label_may_start_with_a_hash(store):
    lines = NOTED.format('"rerun,\non 2 cores"', "").replace("\n9", "\n#1,9").replace("n,k", "run,n,k")
    imported = import_results(store, f"{lines}# the end\n".encode(), "r.csv")
    assert imported.rows == 3
    assert "Skipped row 5: a comment" in str(imported)


def test_no_row_or_sheet_of_a_workbook_is_dropped(store):
    header, row = ["n", "k", "hypothesis", "simulations", "rate"], [100, 10, "null", 200, 0.05]
    assert import_results(store, workbook(header, row, *[[]] * 25_000, row), "r.xlsx").rows == 2
    with pytest.raises(ssd_core.InputError, match="over 20,000 rows"):
        import_results(store, workbook(header, *[row] * 20_100), "r.xlsx")
    book, content = openpyxl.load_workbook(io.BytesIO(workbook([*header, "batch"], row))), io.BytesIO()
    book.active.append(header)
    book.save(content)
    with pytest.raises(ssd_core.InputError, match="Several sheets"):
        import_results(store, content.getvalue(), "r.xlsx")


def test_imports_are_undone_from_the_latest_and_can_be_made_again(store, command):
    import_results(store, CLEAN.encode(), "first.csv")
    import_results(store, CLEAN.replace("1200", "1201").encode(), "second.csv")
    assert "2,000 simulations from second.csv" in command("import", store.path, "--undo").err
    assert Results(store).ledger.in_use == 2500
    assert [command("import", store.path, "--undo").code for _ in range(2)] == [0, 2]
    assert Results(store).estimates == []
    assert import_results(store, CLEAN.encode(), "first.csv").simulations == 2500
