"""Paths as real scripts write them. What is read is found, and no file of the user's is written over."""

import zipfile
from dataclasses import replace

import pytest

from ssd_core.drafting.archives import unpacked
from ssd_core.inputs.errors import SimulatorError
from ssd_core.problem.file import load_problem
from tests.scripts.running import contents, returned, simulate, write
from tests.scripts.test_data_and_uploads import zipped

PYTHON = "import os, pathlib\nimport numpy as np\n{}\ndef f(n, effect):\n    {}\n    return float(K)"
R = "{}\nf <- function(n, effect) {{\n{}\nK\n}}"


def script(name, top, body=""):
    return {name: (PYTHON if name.endswith(".py") else R).format(top, body)}


WRITING = {
    "elsewhere.py": ("K = np.loadtxt('pilot.csv')", "open('output/pilot.csv', 'w').write('0')"),
    "elsewhere.R": ("K <- scan('pilot.csv')", "writeLines('0', con = 'output/pilot.csv')"),
    "same.py": ("K = np.loadtxt('pilot.csv')", "np.savetxt('pilot.csv', [0])"),
    "same.R": ("K <- read.csv('pilot.csv', header = FALSE)$V1", "write.csv(0, 'pilot.csv')"),
    "read_back.py": (
        "P = pathlib.Path('pilot.csv')\nP.write_text(P.read_text() + '0')\nK = float(P.read_text()) / 10",
        "",
    ),
    "read_back.R": ("x <- scan('pilot.csv')\ncat(x * 2, file = 'pilot.csv')\nK <- scan('pilot.csv') / 2", ""),
}


@pytest.mark.parametrize("name", WRITING)
def test_an_input_is_never_written_over(tmp_path, name):
    problem = write(tmp_path, script(name, *WRITING[name]) | {"pilot.csv": "7", "output/keep": ""})
    assert returned(problem)["value"] == 7
    assert (tmp_path / "pilot.csv").read_text(encoding="utf-8") == "7"
    assert (tmp_path / "output/pilot.csv").exists() == name.startswith("elsewhere")


FOREIGN = {
    "windows.py": r"K = np.loadtxt(r'C:\Users\me\data\pilot.csv')",
    "pathlib.py": "P = pathlib.Path('/Users/me/data/pilot.csv')\nassert P.exists()\nK = P.read_text()",
    "joined.py": "K = open(os.path.join('D:/trial', 'data', 'pilot.csv')).read()",
    "windows.R": "P <- 'C:\\\\me\\\\pilot.csv'\nK <- if (file.exists(P)) utils::read.table(P)$V1",
    "moved.R": "setwd('C:/me/trial')\nK <- sapply(file.path('~/trial', 'data', 'pilot.csv'), scan)[[1]]",
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_path_from_another_machine_is_read_from_the_studys_file(tmp_path, name):
    problem = write(tmp_path, script(name, FOREIGN[name]) | {"data/pilot.csv": "7"})
    before = contents(tmp_path)
    assert returned(problem)["value"] == 7
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "top"),
    [
        ("t.py", "U = 'file:///a/pilot.csv'\nK = np.loadtxt('pilot.csv') * (U[:4] == 'file')"),
        ("t.R", "U <- 'file:///a/pilot.csv'\nK <- scan('pilot.csv') * startsWith(U, 'file')"),
    ],
    ids=["t.py", "t.R"],
)
def test_an_address_is_left_as_it_is(tmp_path, name, top):
    problem = load_problem(write(tmp_path, script(name, top) | {"pilot.csv": "7"}))
    assert returned(problem)["value"] == 7
    assert [each.name for each in problem.corrections] == ["address taken for a file"]


@pytest.mark.parametrize(
    ("name", "top"), [("t.py", "K = np.loadtxt('{}')"), ("t.R", "K <- scan('{}')")], ids=["t.py", "t.R"]
)
def test_a_whole_path_gives_the_studys_copy_once_the_file_has_changed(tmp_path, name, top):
    problem = load_problem(
        write(tmp_path, script(name, top.format((tmp_path / "p.csv").as_posix())) | {"p.csv": "7"})
    )
    (tmp_path / "p.csv").write_text("8", encoding="utf-8")
    assert returned(problem)["value"] == 7


PROJECTS = {
    "root.R": script("R/t.R", "source('R/read.R')") | {"R/read.R": "K <- scan(file.path('data', 'p.csv'))"},
    "listed.R": script("R/t.R", "K <- scan(list.files('data', '\\\\.csv$', full.names = TRUE))"),
    "up.R": script("R/t.R", "setwd('..')\nK <- scan('data/p.csv')"),
    "root.py": script("code/t.py", "from read import K") | {"code/read.py": "K = open('data/p.csv').read()"},
    "file.py": script("code/t.py", "K = (pathlib.Path(__file__).parents[1] / 'data' / 'p.csv').read_text()"),
}


@pytest.mark.parametrize("name", PROJECTS)
def test_paths_may_start_where_the_problem_file_is(tmp_path, name):
    problem = load_problem(write(tmp_path, PROJECTS[name] | {"data/p.csv": "7"}))
    assert returned(problem)["value"] == 7
    assert returned(replace(problem, folder=None))["value"] == 7  # as from a bundle


@pytest.mark.parametrize(
    ("name", "top"),
    [("t.py", "K = np.loadtxt('a/b.csv')"), ("t.R", "source('a/b.R')\nK <- 1")],
    ids=["t.py", "t.R"],
)
def test_a_missing_file_comes_with_the_folder_that_paths_start_from(tmp_path, name, top):
    with pytest.raises(SimulatorError, match="Paths start from the working folder") as error:
        simulate(write(tmp_path, script(name, top)), 1)
    assert "install" not in str(error.value)


@pytest.mark.parametrize("name", ["données.csv", "Größe.csv", "année_été.csv"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp850", "cp1252"])
def test_an_accented_name_in_a_zip_that_states_no_encoding(name, encoding):
    written = name.encode(encoding)
    content = zipped({"x" * len(written): "7"}).replace(b"x" * len(written), written)
    assert unpacked({"a.zip": content}) == {name: b"7"}


def test_an_accent_apart_from_its_letter_is_joined_to_it():
    assert list(unpacked({"a.zip": zipped({"donne\u0301es.csv": "7"})})) == ["données.csv"]


def test_a_name_in_the_unicode_field_of_a_zip_is_preferred():
    member, stated = zipfile.ZipInfo("xx.csv"), "żó.csv".encode()
    member.extra = b"\x75\x70" + bytes([len(stated) + 5, 0, 1, 0, 0, 0, 0]) + stated
    content = zipped({member: "7"}).replace(b"xx.csv", "żó.csv".encode("cp852"))
    assert list(unpacked({"a.zip": content})) == ["żó.csv"]
