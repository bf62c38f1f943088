"""Old studies and downloads, in a browser."""

import docx

from tests.study.test_old_studies import released, rewrite


def test_a_refused_study_is_shown_and_corrected(serve, arrive):
    store = released("format-2-answer")
    rewrite(store, lambda draft: draft["table"]["design"]["n"].update(shape="round"))
    user = arrive(f"{serve().link}&study={store.path.stem}")
    user.click("Resume")
    user.sees("gave the answer n = 71")
    user.unfold("What was simulated")
    user.look("refused")
    user.visit("1. Question")
    user.unfold("Correct the problem as text")
    user.look("question")
    text = user.page.get_by_label("Problem", exact=True)
    text.fill(text.input_value().replace(', shape = "round"', ""))
    user.click("Save the problem")
    user.visit("2. Answer")
    assert "71" in user.confirmed()


def test_a_download_outlasts_the_runs_of_another_tab(serve, arrive):
    server, store = serve(), released("format-2-answer")
    user, other = (arrive(f"{server.link}&study={store.path.stem}") for _ in range(2))
    user.visit("3. Report")
    user.sees("Word report")
    user.look("report")

    delayed = []

    def fetch_late(route):
        for page in ("Settings", "Home", "Settings"):  # Streamlit would have dropped the file by then
            other.visit(page)
        delayed.append(route.request.url)
        route.continue_()

    user.page.route("**/download/*", fetch_late, times=1)
    assert "71" in "".join(each.text for each in docx.Document(user.download("Word report")).paragraphs)
    user.page.route("**/download/*", lambda route: route.continue_(url=f"{delayed[0]}-forgotten"))
    user.click("Excel workbook")
    user.sees("This page is out of date")
    user.look("failed")
