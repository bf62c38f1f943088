import re

import docx
import pandas as pd

from ssd_core.study.storage import lock
from ssd_core.study.storage.store import Store

ZOOM = "document.querySelector('.trialfront-chart')._fullLayout.xaxis.range"


def test_pace_from_simulator_to_grant_application(serve, arrive, home):
    server = serve()
    user = arrive(server.link)
    user.sees("Find the sample size")
    user.look("start")
    user.click("Use this", user.page.locator(".st-key-card_pace_clustering"))
    user.sees("What you assume")
    user.type("Lowest n", "600")
    user.sees("wrong way round")
    user.look("mistake")
    user.type("Lowest n", "100")
    user.click("Dry run")
    user.sees("which should take about")
    user.type("Simulation budget", "200000")
    user.look("set-up")
    user.click("Start search")

    user.plotted()
    box = user.page.locator(".trialfront-chart").bounding_box()
    user.page.mouse.move(box["x"] + 200, box["y"] + 100)
    user.page.mouse.down()
    user.page.mouse.move(box["x"] + 700, box["y"] + 300, steps=5)
    user.page.mouse.up()
    user.page.wait_for_function("!document.querySelector('.trialfront-chart')._fullLayout.xaxis.autorange")
    zoom, before = user.page.evaluate(ZOOM), user.plotted("Simulated")
    store = Store(next(home.glob("*.trialfront")))
    while user.plotted("Simulated") == before or store.simulations < 3000:
        user.page.wait_for_timeout(200)
    assert user.page.evaluate(ZOOM) == zoom
    user.page.mouse.dblclick(box["x"] + 600, box["y"] + 120)
    user.look("searching")

    user.click("Pause")
    user.sees("Paused")
    made, at_90 = store.simulations, user.plotted()
    user.type("Power, at least", "80")
    user.sees(f"{made:,} simulations reused")
    user.look("revised")
    assert min(user.plotted()) < min(at_90)
    assert store.simulations == made

    store.change_settings(budget=made + 1500)
    user.click("Continue")
    user.sees("the simulation budget is spent")
    assert store.simulations == made + 1500
    assert not store.has_unfinished_draft
    assert user.page.get_by_label("Power, at least", exact=True).input_value() == "80%"
    for view in ("Maps", "Slices", "Progress", "Checks", "Other nominal powers"):
        user.tab(view)
        user.page.locator(".trialfront-chart:visible .main-svg").first.wait_for()
        user.look(view)

    user.click("Choose designs")
    user.sees("Shortlist side by side")
    user.click_point(len(user.plotted()) // 2)
    user.plotted("Chosen")
    user.pick("Shortlist", "n=110, k=4")
    user.sees("not shown to meet the present constraints: n = 110, k = 4")
    user.look("designs")
    designs = pd.read_csv(user.download("Shortlist as CSV"))
    assert (designs.power_low >= 0.8).tolist() == [True, False]
    assert designs.power[0] < 0.9
    user.tab("Costs and trade-offs")
    user.type("Participants: cost of one", "500")
    user.sees("The cheapest design")
    user.look("costs")
    user.tab("Attrition")
    user.type("Expected attrition (%)", "20")
    user.look("attrition")

    user.click("Confirm them")
    user.type("Simulations for each design and hypothesis", "600")
    user.click("Run the confirmation")
    user.sees("Confirm the next larger design")
    user.sees("Do not use this design")
    user.look("confirmed")

    user.click("Stress the assumptions")
    user.type("Simulations at each", "150")
    user.click("Run the stress test")
    user.sees(re.compile(r"150 simulations a point\)\. The requirement of at least 80%"))
    user.look("stress")

    user.click("Export the report")
    user.type("Why this target difference is important and realistic", "Patients told us so")
    user.look("export")
    text = "\n".join(each.text for each in docx.Document(user.download("Word report")).paragraphs)
    assert "Patients told us so." in text
    assert "In 600 fresh simulations" in text
    assert f"recruited are {-(-designs.n[0] * 5 // 4)} participants per arm" in text
    assert pd.read_csv(user.download("Chosen designs")).status[1] == "fails"
    assert lock.running(store.database) is None
