import docx


def test_a_composed_answer_shows_the_trial_as_simulated(serve, arrive):
    user = arrive(serve().link)
    user.sees("Two means")
    user.click("Use this", user.page.locator(".st-key-card_two_means"))
    user.click("Find the sample size")
    user.confirmed()
    user.tab("As simulated")
    user.sees("quantities that were checked agree")
    user.sees("Defaults that took effect")
    user.look("as-simulated")

    user.click("Write it up")
    tables = docx.Document(user.download("Word report")).tables
    assert any(cell.text.startswith("SD, control") for each in tables for cell in each.column_cells(0))
