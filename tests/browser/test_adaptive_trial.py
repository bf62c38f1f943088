"""Operating characteristics, and trials for a reviewer, in a browser."""

import zipfile

import ssd_core


def test_characteristics_are_shown_compared_and_exported(serve, arrive):
    study = ssd_core.answer("multi_arm_multi_stage", "n=60", precision=0.3, workers=1, progress=False)
    user = arrive(f"{serve().link}&study={study.path.stem}")
    user.visit("2. Answer")
    user.tab("Characteristics")
    assert len(user.plotted("Planned")) == 5
    user.page.locator(".trialfront-chart").first.scroll_into_view_if_needed()
    user.look("success")
    user.page.get_by_text("Single trials", exact=True).click()
    user.plotted("Efficacy boundary")
    user.look("replay")
    user.unfold("Scenarios and designs to compare")
    user.type("Other designs, one to a line", "n=30")
    user.type("Simulations of each", "50")
    user.look("form")
    user.click("Simulate them")
    user.sees("Each row is from 50 simulated trials")
    user.page.get_by_role("radio", name="Type I error").click()
    user.page.locator("table").get_by_text("n = 60, fixed").first.wait_for()  # a legend has it too
    user.look("compared")
    user.visit("3. Report")
    user.unfold("Check the power in R")
    user.type("Simulated trials", "3")
    with zipfile.ZipFile(user.download("Trials and R script")) as archive:
        assert len(archive.read("trialfront.csv").splitlines()) == 4
    user.look("trials")
