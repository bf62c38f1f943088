"""A script's set-up sees the files as it leaves them, and the user's stay as they were."""

import pytest

from ssd_core.inputs.errors import SimulatorError
from ssd_core.problem.file import load_problem
from tests.scripts.running import contents, returned, simulate, write
from tests.scripts.test_paths import script

FILES = {"pilot.csv": "14", "old.csv": "1", "run.log": "a year's log", "out/a.csv": "1", "out/b.csv": "1"}
HALVE = "np.savetxt('clean.csv', [np.loadtxt('pilot.csv') / 2])\n"
# Each gives 7 when the whole file is run.
SET_UPS = {
    "swap.R": "write(scan('pilot.csv') / 2, 'clean.csv')\nfile.remove('pilot.csv')\n"
    "file.rename('clean.csv', 'pilot.csv')\nK <- scan('pilot.csv')",
    "swap.py": f"{HALVE}pathlib.Path('pilot.csv').rename('old.csv')\nos.replace('clean.csv', 'pilot.csv')\n"
    "K = np.loadtxt('old.csv') - np.loadtxt('pilot.csv')",
    "moved.py": f"import shutil\n{HALVE}shutil.copy2('clean.csv', 'old.csv')\nshutil.move('old.csv', 'out')\n"
    "K = np.loadtxt('out/old.csv') + os.path.exists('old.csv')",
    "log.py": "import logging\nlogging.basicConfig(filename='run.log', filemode='w')\nK = 7",
    "bare.py": "from os import remove as drop\ndrop('old.csv')\nos.truncate('run.log', 0)\n"
    "K = 7 + os.path.getsize('run.log') + ('old.csv' in os.listdir())",
    "folder.py": "import glob, shutil\nshutil.rmtree('out')\nos.mkdir('out')\nfor k in (3, 4):\n"
    "    np.savetxt(f'out/{k}.csv', [k])\nK = sum(np.loadtxt(each) for each in glob.glob('out/*.csv'))",
    "folder.R": "unlink('out/a.*')\nfor (k in c(2, 4)) write(k, file.path('out', paste0(k, '.csv')))\n"
    "K <- sum(sapply(list.files('out', full.names = TRUE), scan))",
    "cleared.R": "unlink('out', recursive = TRUE)\ndir.create('out')\nfile.copy('pilot.csv', 'out')\n"
    "K <- sum(sapply(Sys.glob('out/*.csv'), scan)) / 2",
    "saved.R": "K <- 7\nsave(K, file = 'old.csv')\nK <- 0\nrm(list = ls())\nload('old.csv')",
    "ending.py": "np.save('means', [7.0])\nK = np.load('means.npy')[0]",
    "computed.py": "name = 'OLD.CSV'.lower()\nnp.savetxt(name, [7])\nK = np.loadtxt('old.csv')",
    "table.py": "import sqlite3\nimport pandas as pd\nbase = sqlite3.connect('trial.db')\n"
    "pd.DataFrame({'y': [np.loadtxt('pilot.csv') / 2]}).to_sql('pilot', base, if_exists='replace')\n"
    "K = pd.read_sql('select y from pilot', base).y[0]",
    "compiled.py": "import pandas as pd, pyreadstat\n"
    "pyreadstat.write_dta(pd.DataFrame({'y': [7]}), 'old.csv')\n"
    "K = pd.read_stata('old.csv').y[0]",
    "pipe.R": "assign('write_table', function(x, file) { write(x, file); invisible(x) }, attach(NULL))\n"
    "K <- (scan('pilot.csv') / 2) |> write_table('old.csv')",
    "assigned.R": "d <- scan('pilot.csv')\nfor (arm in 'a') assign(paste0('K', arm), d / 2)\nK <- Ka",
}


@pytest.mark.parametrize("name", SET_UPS)
def test_set_up_code_gets_its_value_and_changes_no_file(tmp_path, name):
    problem = load_problem(write(tmp_path, script(name, SET_UPS[name]) | FILES))
    before = contents(tmp_path)
    assert returned(problem)["value"] == 7
    assert contents(tmp_path) == before
    if "'pilot.csv'" in SET_UPS[name]:
        assert "pilot.csv" in [each.name for each in problem.simulator.data]


@pytest.mark.parametrize(
    ("name", "top"),
    [
        (
            "t.py",
            "import subprocess, sys\nnp.savetxt('in.txt', [{}])\n"
            "K = subprocess.check_output([sys.executable, '-c', 'print(open(\"in.txt\").read())'])",
        ),
        (
            "t.R",
            "write({}, 'in.txt')\nK <- as.numeric(system2(file.path(R.home('bin'), 'Rscript'), "
            "c('-e', shQuote('cat(scan(commandArgs(TRUE)))'), 'in.txt'), stdout = TRUE))",
        ),
    ],
    ids=["t.py", "t.R"],
)
def test_another_program_never_reads_a_stale_file(tmp_path, name, top):
    assert returned(write(tmp_path, script(name, top.format(7))))["value"] == 7
    with pytest.raises(SimulatorError, match="does not write over your files"):
        simulate(write(tmp_path, script(name, top.format(8))), 1)
