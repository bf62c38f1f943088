import re

import docx
import pandas as pd

from ssd_core.study.storage import lock
from ssd_core.study.storage.catalogue import Catalogue
from ssd_core.study.storage.store import Store
from tests.support import TOKEN, exact_power, wait_for, write_problem

MISTAKEN = '''"""My ![trial](http://127.0.0.1:1/x.png) *starred*."""
import math

def simulate(rng, n, effect=0.5)
    z = rng.normal(efect * math.sqrt(n / 2))
    return math.erfc(abs(z) / math.sqrt(2))
'''


def only_study(home):
    (path,) = home.glob("*.trialfront")
    return Store(path)


def test_cluster_trial_from_an_icc_and_an_effect(serve, arrive, home):
    user = arrive(serve().link)
    user.sees("Simulator library")
    user.page.get_by_text("Cluster", exact=True).click()
    user.settle()
    user.click("Model and code", user.page.locator(".st-key-card_cluster_continuous"))
    user.sees("def simulate")
    user.look("library")
    user.click("Start from a copy")
    user.type("Difference in means: alternative", "0,4")
    user.type("Intracluster correlation", "1.5")
    user.sees("below 1, not 1.5")
    user.type("Intracluster correlation", "0.02")
    user.type("Simulation budget", "3000")
    user.page.get_by_text("Add a constraint").scroll_into_view_if_needed()
    user.look("goals")
    user.click("Start search")
    user.sees("budget is spent")
    user.look("searched")
    user.click("Choose designs")
    front = pd.read_csv(user.download("Whole front as CSV"))
    assert 0.9 < exact_power(front.k * front.m, front.k, 0.4, 0.02).median() < 0.99
    box = user.page.get_by_test_id("stDataFrame").first.bounding_box()
    user.page.mouse.click(box["x"] + 16, box["y"] + 50, delay=100)
    user.plotted("Chosen")
    assert only_study(home).choices.shortlist == [(front.k[0], front.m[0])]


def test_upload_with_mistakes_is_mended_in_the_app(serve, arrive, tmp_path):
    (tmp_path / "mine.py").write_text(MISTAKEN, encoding="utf-16")
    user = arrive(serve().link)
    user.tab("Your own simulator")
    user.look("upload")
    user.upload(tmp_path / "mine.py")
    user.sees("line 4")
    user.look("syntax")
    mended = MISTAKEN.replace("0.5)", "0.5):")
    user.type("Code", mended)
    user.click("Dry run")
    user.sees("NameError")
    user.look("name-error")
    user.type("Code", mended.replace("efect", "effect"))
    user.click("Dry run")
    user.sees("Unknown output 'reject'")
    user.page.get_by_text("Add a constraint").scroll_into_view_if_needed()
    user.look("p-value")
    user.click("Use this")
    user.type("Simulation budget", "4000")
    user.click("Start search")
    user.sees("budget is spent")
    ((n, _),) = user.plotted()
    assert 84 <= n <= 95  # 84.06 by the formula
    user.look("curve")


def test_saved_study_is_revised_reported_compared_and_deleted(serve, arrive, searched):
    user = arrive(serve().link.replace("/?", "/designs?"))
    user.sees("No study is open")
    user.click("Go to Start")
    user.tab("Saved studies")
    user.click("Rename")
    user.type("Name", "*Mine* <b>:red[x]")
    user.page.get_by_role("button", name="Save", exact=True).click()
    user.sees("*Mine* <b>")
    user.look("saved")
    user.click("Duplicate")
    user.sees("3,000 simulations reused")
    user.visit("Search")
    user.type("Power, at least", "80%")
    user.sees("Revised, with no new simulation")
    user.page.reload()
    user.sees("(copy)")
    user.click("Choose designs")
    user.sees("Shortlist side by side")
    user.click_point(3)
    user.plotted("Chosen")
    user.visit("Export")
    user.sees("NOT been confirmed")
    report = docx.Document(user.download("Word report"))
    assert "at least 80%" in report.paragraphs[2].text
    assert "power, at least: from 0.9 to 0.8" in report.tables[-1].cell(1, 1).text
    shared = user.download("The whole study")
    user.visit("Compare")
    assert min(user.plotted("1.")) < min(user.plotted("2."))
    user.look("compare")
    user.visit("Settings")
    user.look("settings")
    user.visit("Start")
    user.tab("Saved studies")
    user.click("Delete")
    user.look("delete")
    user.click("Delete for good")
    wait_for(lambda: len(Catalogue().entries()) == 1)
    user.upload(shared)
    user.sees("Revised, with no new simulation")


def test_search_outlives_its_tab_and_its_server(serve, arrive, home, tmp_path):
    problem = write_problem(
        tmp_path, "while os.path.exists(GATE): time.sleep(0.05)".replace("GATE", repr(str(tmp_path / "gate")))
    )
    (tmp_path / "gate").touch()
    server = serve()
    user = arrive(server.link)
    user.tab("Your own simulator")
    user.upload(problem, tmp_path / "trial.py")
    user.type("Simulation budget", "2000")
    user.click("Start search")
    user.sees("A search is running")
    address, store = f"{user.page.url}&token={TOKEN}", only_study(home)
    user.page.close()
    server.process.kill()
    server.process.wait()
    server.start()
    try:
        first, second = arrive(address), arrive(address)
        first.sees("A search is running")
        second.click("Pause")
        first.sees("Paused")
    finally:
        (tmp_path / "gate").unlink()
    first.click("Start search")
    second.sees("budget is spent")
    assert store.simulations == 2000
    assert lock.running(store.database) is None


def test_results_from_other_software_make_a_front(serve, arrive, tmp_path):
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
