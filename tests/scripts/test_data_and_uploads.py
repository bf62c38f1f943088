import io
import zipfile
from dataclasses import replace

import pytest

import ssd_core
from ssd_core.drafting.uploads import ScriptChoiceError, draft_from
from ssd_core.inputs.errors import InputError, SimulatorError
from ssd_core.problem.file import load_problem
from ssd_core.scripts import data_files
from ssd_core.study.results import Results
from ssd_core.study.storage.store import Store, problem_of
from tests.scripts.running import PROBLEM, returned, write

FOLDER = ["pilot.csv", "pilot_a.csv", "pilot_b.csv", "out.csv", "log.txt", "data/sites.rds", "old/sites.rds"]
SIMULATOR = """
    SD = float(open("pilot.csv").read())
    def simulate(rng, n, effect):
        return abs(rng.normal(effect / SD * (n / 2) ** 0.5)) > 1.96
"""


@pytest.mark.parametrize(
    ("name", "line", "tracked"),
    [
        ("t.r", 'read.csv("./pilot.csv")', ["pilot.csv"]),
        ("t.r", 'readRDS(here::here("data", "sites.rds"))', ["data/sites.rds"]),
        ("t.r", 'read.csv(paste0("pilot_", arm, ".csv"))', ["pilot_a.csv", "pilot_b.csv"]),
        ("t.r", 'lapply(list.files("data", "\\\\.rds$"), readRDS)', ["data/sites.rds"]),
        ("t.r", 'cat(n, file = "log.txt", append = TRUE)', []),
        ("t.py", 'read(f"pilot_{arm}.csv")', ["pilot_a.csv", "pilot_b.csv"]),
        ("t.py", 'read(r"C:\\me\\old\\sites.rds")', ["old/sites.rds"]),
        ("t.py", 'open("log.txt", "a").write(read_csv("pilot.csv"))', ["pilot.csv"]),
        ("t.py", "read(effect)", ["pilot_b.csv"]),
    ],
)
def test_the_files_that_the_function_reads_are_found(tmp_path, name, line, tracked):
    source = f"def f(n, effect): {line}" if name == "t.py" else f"f <- function(n, effect) {line}"
    values = 'effect = "pilot_b.csv"' if "effect" in line else "effect = 1"
    files = {name: f'{source}\nunused = read("out.csv")'} | dict.fromkeys(FOLDER, "1")
    assert [each.name for each in load_problem(write(tmp_path, files, values)).simulator.data] == tracked


def search(problem, study):
    ssd_core.solve(problem, 400, study=study, workers=1, progress=False)
    return Results(Store(study)).ledger


def test_changed_data_set_estimates_aside_and_the_bundle_holds_them(tmp_path, command):
    problem, study = write(tmp_path, {"t.py": SIMULATOR, "pilot.csv": "2"}), tmp_path / "s"
    search(problem, study)
    (tmp_path / "pilot.csv").write_text("1", encoding="utf-8")
    said = command("run", problem, "--budget", 400, "--study", study, "--workers", 1).err
    assert "data changed" in said
    assert Results(Store(study)).ledger.set_aside == 400
    (tmp_path / "pilot.csv").write_text("9", encoding="utf-8")
    said = command("report", study, "--at", "n=150", "--confirm", 200, "--out", tmp_path).err
    assert "status is: confirmed" in said
    assert zipfile.ZipFile(tmp_path / "bundle.zip").read("pilot.csv") == b"1"
    assert "identical" in command("reproduce", tmp_path / "bundle.zip", "--yes").out


def test_a_study_from_before_data_were_tracked_keeps_its_estimates(tmp_path, monkeypatch):
    problem, study = write(tmp_path, {"t.py": SIMULATOR, "pilot.csv": "1"}), tmp_path / "s"
    with monkeypatch.context() as earlier:
        earlier.setattr("ssd_core.problem.sources.find_data_files", lambda *_: ())
        search(problem, study)
    assert (search(problem, study).set_aside, Store(study).simulations) == (0, 400)
    (tmp_path / "pilot.csv").write_text("2", encoding="utf-8")
    assert Results(Store(study), problem=load_problem(problem)).ledger.set_aside == 400


def test_its_estimates_are_set_aside_if_the_data_do_not_give_them_again(tmp_path, monkeypatch):
    problem, study = write(tmp_path, {"t.py": SIMULATOR, "pilot.csv": "1"}), tmp_path / "s"
    with monkeypatch.context() as earlier:
        earlier.setattr("ssd_core.problem.sources.find_data_files", lambda *_: ())
        search(problem, study)
        (tmp_path / "pilot.csv").write_text("1.1", encoding="utf-8")
        with pytest.raises(SimulatorError, match="no copy of pilot"):
            search(problem, study)
    assert Results(Store(study), problem=load_problem(problem)).ledger.in_use == 0
    assert (search(problem, study).set_aside, Store(study).simulations) == (400, 800)
    assert "other_data" in [each.kind for each in Results(Store(study)).warnings]


def test_data_too_large_to_store_are_still_tracked(tmp_path, monkeypatch):
    monkeypatch.setattr(data_files, "MAX_DATA_BYTES", 2)
    problem = load_problem(write(tmp_path, {"t.py": SIMULATOR, "pilot.csv": "0.001"}))
    assert returned(problem)["reject"] == 1
    (tmp_path / "pilot.csv").write_text("0.002", encoding="utf-8")
    assert load_problem(tmp_path / "problem.toml").code_key != problem.code_key
    with pytest.raises(InputError, match="no copy"):
        returned(problem)


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


MAIN = "import tools\ndef trial(n, effect): return tools.number('{}')"
TOOLS = "def number(path): return float(open(path).read())"
TABLE = PROBLEM.format(script="main.py", top="", values="effect = 1", output="value", more="")
UPLOADS = {
    "loose": {
        "main.py": MAIN.format("data/pilot.csv").encode(),
        "tools.py": TOOLS.encode(),
        "pilot.csv": b"7",
    },
    "zip": {
        "a.zip": zipped(
            {
                "a\\main.py": MAIN.format("data/p.csv"),
                "a\\tools.py": TOOLS,
                "a\\data\\p.csv": "7",
                "__MACOSX/._a": "",
            }
        )
    },
    "project": {
        "a.zip": zipped(
            {"code/main.py": MAIN.format("../data/p.csv"), "code/tools.py": TOOLS, "data/p.csv": "7"}
        )
    },
}


def problem_from(draft):
    return problem_of(draft_from({"problem.toml": TABLE.encode()}, draft))


@pytest.mark.parametrize("name", UPLOADS)
def test_an_upload_runs_with_its_helpers_and_data(name):
    assert returned(problem_from(draft_from(UPLOADS[name])))["value"] == 7


def test_one_file_can_be_replaced_later():
    draft = draft_from(UPLOADS["zip"])
    problem = problem_from(draft_from({"p.csv": b"8"}, draft))
    assert returned(problem)["value"] == 8
    assert problem.code_key != problem_from(draft).code_key
    assert draft_from({"tools.py": b"def number(path): return 9"}, draft).filename == "main.py"


def test_of_two_scripts_the_user_chooses():
    files = dict.fromkeys(("a.R", "b.R"), b"f <- function(n) TRUE")
    with pytest.raises(ScriptChoiceError) as error:
        draft_from(files)
    assert draft_from(files, script=error.value.scripts[1]).filename == "b.R"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (zipped({"../t.py": ""}), "leaves its folder"),
        (zipped({"C:\\t.py": ""}), "leaves its folder"),
        (zipped({"/etc/t.py": ""}), "leaves its folder"),
        (zipped({"t.csv": bytes(51_000_000)}), "over 50 MB"),
        (zipped({"t.py": "def f(n): open('t.csv')", "t.csv": bytes(11_000_000)}), "over 10 MB"),
        (zipped({"t.py": "x" * 99})[:60], "damaged"),
    ],
    ids=range(6),
)
def test_a_bad_zip_is_refused(content, words):
    with pytest.raises(InputError, match=words):
        draft_from({"a.zip": content})


def test_a_study_cannot_write_data_outside_its_folder(tmp_path):
    problem = problem_from(draft_from(UPLOADS["loose"]))
    data = (*problem.simulator.data, data_files.DataFile.of(str(tmp_path / "escaped"), b"1"))
    assert returned(replace(problem, simulator=replace(problem.simulator, data=data)))["value"] == 7
    assert not (tmp_path / "escaped").exists()
