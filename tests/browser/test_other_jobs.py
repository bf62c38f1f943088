import re
import subprocess
import sys

import docx
import pandas as pd
import pytest

from ssd_core.drafting.catalogue import Catalogue
from ssd_core.study.storage import lock
from ssd_core.study.storage.store import Store
from tests.support import TOKEN, end, exact_power, wait_for, write_problem

MISTAKEN = '''"""My ![trial](http://127.0.0.1:1/x.png) *starred*."""
import math

def simulate(rng, n, effect=0.5)
    z = rng.normal(efect * math.sqrt(n / 2))
    return abs(z) > 1.96
'''
R_SCRIPT = """set.seed(1)
one_trial <- function(n, delta = 0.5) 2 * pnorm(-abs(rnorm(1, delta * sqrt(n / 2))))
hist(replicate(1000, one_trial(50)))
"""


def only_study(home):
    (path,) = home.glob("*.trialfront")
    return Store(path)


def size_in(headline):
    return int(re.search(r"\d+", headline)[0])


@pytest.fixture
def busy_machine():
    process = subprocess.Popen([sys.executable, "-c", "while True: pass"])
    yield lambda: end(process)
    end(process)


def test_an_r_script_that_returns_a_p_value_is_asked_for_its_level(serve, arrive, tmp_path, rscript):
    (tmp_path / "mine.R").write_text(R_SCRIPT, encoding="utf-8")
    user = arrive(serve().link)
    user.tab("Your own simulator")
    user.upload(tmp_path / "mine.R")
    user.sees("Skipped in mine.R")
    user.click("Try the simulator")
    user.sees("Below what level")
    user.look("p-value")
    user.type_and_click("Significant below", "1%", "Use this")
    user.type("delta", "0.6")
    user.sees("The values have changed since it was last tried")
    user.pick("Precision", "Rough")
    user.click("Find the sample size")
    assert 83 <= size_in(user.confirmed()) <= 100  # 82.7 by the formula


def test_an_upload_with_mistakes_is_mended_on_a_busy_machine(serve, arrive, tmp_path, busy_machine):
    (tmp_path / "mine.py").write_text(MISTAKEN, encoding="utf-16")
    user = arrive(serve().link)
    user.tab("Your own simulator")
    user.upload(tmp_path / "mine.py")
    user.sees("line 4")
    user.look("syntax")
    mended = MISTAKEN.replace("0.5)", "0.5):")
    user.type("Code", mended)
    user.click("Try the simulator")
    for step in ("Answer", "Question", "Report", "Question"):  # with no pause, while the timer runs
        user.page.get_by_role("link", name=step).first.click()
    user.sees("NameError")
    user.look("name-error")
    busy_machine()
    user.type("Code", mended.replace("efect", "effect"))
    user.click("Try the simulator")
    user.sees("That should take")


def test_saved_study_is_revised_reported_compared_and_deleted(serve, arrive, searched):
    server = serve()
    user = arrive(server.link.replace("/?", "/designs?"))
    user.sees("No study is open")
    user.click("Go to Home")
    user.tab("Saved studies")
    user.click("Rename")
    user.type("Name", "*Mine* <b>:red[x]")
    user.page.get_by_role("button", name="Save", exact=True).click()
    user.sees("*Mine* <b>")
    user.look("saved")
    user.click("Duplicate")
    user.sees("(copy)")
    user.visit("Answer")
    user.type("Target power", "80%")
    user.sees("3,000 simulations reused")
    user.page.reload()
    user.sees("(copy)")
    table = user.page.get_by_test_id("stDataFrame").first
    table.scroll_into_view_if_needed()
    user.settle()
    user.page.mouse.click(table.bounding_box()["x"] + 16, table.bounding_box()["y"] + 50, delay=100)
    user.plotted("Chosen")
    user.page.goto(user.page.url.replace("/answer", "/export"))
    user.sees("Not yet checked")
    report = docx.Document(user.download("Word report"))
    assert "at least 80%" in "\n".join(each.text for each in report.paragraphs)
    shared = user.download("The whole study")
    user.page.goto(f"{server.url}/compare")
    assert min(user.plotted("1.")) < min(user.plotted("2."))
    user.look("compare")
    user.visit("Settings")
    user.look("settings")
    user.visit("Home")
    user.tab("Saved studies")
    user.click("Delete")
    user.click("Delete for good")
    wait_for(lambda: len(Catalogue().entries()) == 1)
    user.upload(shared)
    user.sees("Revised, with no new simulation")


def test_search_outlives_its_tab_and_its_server(serve, arrive, home, tmp_path):
    gate = tmp_path / "gate"
    problem = write_problem(tmp_path, f"while os.path.exists({str(gate)!r}): time.sleep(0.05)")
    server = serve()
    user = arrive(server.link)
    user.tab("Your own simulator")
    user.upload(problem, tmp_path / "trial.py")
    user.type_and_click("Simulations to make", "2000", "Try the simulator")
    user.sees("That should take")
    gate.touch()
    user.click("Find the trade-off")
    user.sees("The front appears here")
    address, store = f"{user.page.url}&token={TOKEN}", only_study(home)
    user.page.close()
    server.process.kill()
    server.process.wait()
    server.start()
    try:
        first, second = arrive(address), arrive(address)
        first.sees("Searching")
        second.click("Pause")
        first.page.get_by_role("button", name="Pause").wait_for(state="detached")
    finally:
        gate.unlink()
    first.click("Find the trade-off")
    second.sees("Finished")
    assert store.simulations == 2000
    assert lock.running(store.database) is None


def test_results_from_other_software_make_a_front_and_can_be_undone(serve, arrive, tmp_path):
    user = arrive(serve().link)
    user.tab("Your own simulator")
    user.upload(write_problem(tmp_path, edits={'"trial.py"': '"external"'}))
    user.click("Suggest and import")
    table = pd.read_csv(user.download("suggested designs"))
    table["simulations"], table["successes"] = 1000, (1000 * exact_power(table.n, table.k)).round()
    table.to_excel(tmp_path / "results.xlsx", index=False)
    user.upload(tmp_path / "results.xlsx")
    user.sees(re.compile("Imported 20,000 simulations"))
    assert user.plotted()
    user.look("imported")
    user.click("Undo the import")
    user.sees("The front appears here")
