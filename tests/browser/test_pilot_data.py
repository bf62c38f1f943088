import re

import numpy as np
import pandas as pd

from ssd_core.drafting.drafts import Editor
from ssd_core.study.storage.store import Store


def choose(user, label, option):
    """Escape, with which `pick` ends, would empty a field that may be left empty."""
    user.page.get_by_role("combobox", name=re.compile(f"{label}$")).click()
    user.page.get_by_role("option", name=option).first.click()
    user.page.keyboard.press("Tab")
    user.settle()


def test_a_doubt_is_settled_and_the_sd_of_the_visit_analysed_is_used(serve, arrive, home, tmp_path):
    person, is_late = np.divmod(np.arange(80), 2)
    score = np.random.default_rng(0).normal(50, 2 + 5 * is_late).round()
    table = pd.DataFrame({"id": person, "group": np.where(person % 2, "None", "<b>Drug"), "score": score})
    table = table.assign(visit=np.where(is_late, "Week 12", "Week 2"))
    table.assign(score=[999, *score[1:]]).to_csv(tmp_path / "pilot.csv", index=False)
    user = arrive(serve().link)
    user.click("Use this", user.page.locator(".st-key-card_two_means"))
    user.tab("Pilot data")
    user.upload(tmp_path / "pilot.csv")
    for role, column in {"Outcome": "score", "Arm": "group", "Person": "id", "Visit": "visit"}.items():
        choose(user, f"{role} column", column)
    user.sees("set “Means missing” to “999”")
    user.sees("Read 80 rows of pilot.csv, and used 79")
    assert len(user.plotted("None")) == 40
    user.look("doubt")
    user.unfold("How to read the file")
    user.type("Means missing", "999")
    user.page.get_by_text("usual code for missing").wait_for(state="detached")
    user.click("As the value")
    user.look("used")
    (path,) = home.glob("*.trialfront")
    sd = table[is_late == 1].groupby("group").score.var().mean() ** 0.5
    assert Editor.of(Store(path).draft).section("assumptions")["sd"] == round(sd, 3)
