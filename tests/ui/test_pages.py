"""Every page, for problems of every shape, without a browser."""

import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

import ssd_core
from ssd_core.problem.code.sources import library
from ssd_core.problem.file import load_problem
from ssd_core.study.storage import lock
from ssd_core.study.storage.catalogue import Catalogue
from ssd_core.study.storage.store import Store
from ssd_core.study.uploads import built_in_draft, draft_from, external_draft
from ssd_core.ui import navigation
from ssd_core.ui.server.routes import SHELL
from tests.support import wait_for, write_problem

PAGES = ("start", "set_up", "search", "designs", "confirm", "stress", "export", "compare", "settings")
VIEWS = ("Maps", "Slices", "Progress", "Checks", "Other nominal powers")
POWER = 'power = { output = "reject", hypothesis = "alternative", at_least = 0.9 }'
RATE = '{ output = "reject", hypothesis = "alternative", maximise = true }'
SHAPES = {
    "as searched": {},
    "one parameter": {"low = 5, high = 40": "low = 20, high = 20"},
    "no free parameter": {
        "low = 5, high = 40": "low = 20, high = 20",
        "low = 50, high = 400": "low = 300, high = 300",
    },
    "three parameters": {
        "icc = 0.05": "",
        "[assumptions]": 'icc = { type = "real", low = 0.01, high = 0.1 }',
    },
    "four objectives": {"[constraints]": f'ratio = {{ formula = "n / k" }}\nrate = {RATE}\n[constraints]'},
    "most power for a cost": {
        '{ formula = "2 * k" }': RATE,
        POWER: 'cost = { formula = "n + 9 * k", at_most = 400 }',
    },
    "nothing adequate": {"0.9 }": "0.99999 }"},
    "all set aside": {"icc = 0.05": "icc = 0.3"},
}


@pytest.fixture
def show(monkeypatch):
    def run(store, page, **state):
        monkeypatch.setattr(st, "navigation", _opening_at(page))
        app = AppTest.from_file(str(SHELL), default_timeout=60)
        for key, value in ({"study": store and store.path.stem} | state).items():
            app.session_state[key] = value
        return sound(app.run())

    return run


def _opening_at(name, navigate=st.navigation):
    return lambda pages, **options: navigate([navigation.page(name)], **options)


def sound(app):
    assert not app.exception, [app.exception[0].message, *app.exception[0].stack_trace[-3:]]
    return app


def labelled(widgets, label, nth=0):
    return [each for each in widgets if each.label == label][nth]


def errors(app):
    return " ".join(each.value for each in sound(app).error)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_page_and_view_of_every_shape(show, searched, tmp_path, shape):
    searched.revise(load_problem(write_problem(tmp_path, edits=SHAPES[shape])))
    searched.change_choices(
        shortlist=[(200, 20, 0.05)[: len(searched.problem.parameters)]],
        attrition=0.1,
        unit_costs={"participants": 2},
    )
    Catalogue().duplicate(searched)
    for page in PAGES:
        assert not errors(show(searched, page))
    for view in VIEWS:
        assert not errors(show(searched, "search", view=view))


@pytest.mark.parametrize("page", PAGES[1:-1])
def test_a_page_with_nothing_to_show_says_where_to_go(show, page):
    app = show(None, page)
    assert app.info
    assert app.button[0].label == "Go to Start"


def test_every_page_shows_a_composed_trial(show):
    study = ssd_core.solve("crossover_equivalence", 3000, confirm=1000, workers=1, progress=False)
    for page in PAGES:
        assert not errors(show(Store(study.path), page))


def test_every_built_in_is_ready_to_start(show):
    for name in library():
        app = show(Catalogue().create(name, built_in_draft(name)), "set_up")
        assert not errors(app)
        assert not labelled(app.button, "Start search").disabled


def test_a_second_hypothesis_and_constraint_can_be_made_in_the_forms(show):
    source = b"def simulate(rng, n, effect=0.5, cuts=[1, 2], exact=True, test='t'):\n    return True\n"
    store = Catalogue().create("Mine", draft_from({"mine.py": source}))
    app = show(store, "set_up")
    labelled(app.multiselect, "Hypotheses").select("null").run()
    labelled(app.multiselect, "Values that differ between them").select("effect").run()
    labelled(app.text_input, "effect: null").set_value("0").run()
    labelled(app.text_input, "cuts").set_value("0,5; 1,5").run()
    labelled(app.button, "Add a constraint").click().run()
    assert errors(app)
    labelled(app.selectbox, "Kind", -1).set_value(True).run()
    labelled(app.selectbox, "Under", -1).set_value("null").run()
    labelled(app.text_input, "Limit", -1).set_value("5").run()
    labelled(app.text_input, "Name", -1).set_value("type 1").run()
    assert not errors(app)
    constraint = store.problem.simulated_constraints["type 1"]
    assert (constraint.hypothesis, constraint.at_most) == ("null", 0.05)
    assert store.problem.given("null") == {"effect": 0, "cuts": [0.5, 1.5], "exact": True, "test": "t"}


def test_an_external_study_starts_by_asking_for_parameters(show):
    assert "At least one" in errors(show(Catalogue().create("Elsewhere", external_draft()), "set_up"))


def test_two_tabs_do_not_undo_each_others_edits(show, searched):
    first, second = show(searched, "set_up"), show(searched, "set_up")
    labelled(first.text_input, "Highest n").set_value("350").run()
    labelled(second.text_input, "Highest k").set_value("35").run()
    assert [each.high for each in searched.problem.parameters.values()] == [350, 35]
    assert labelled(second.text_input, "Highest n").value == "350"


def test_one_click_widens_a_bound_and_continues(show, tmp_path):
    store = Store(
        ssd_core.solve(write_problem(tmp_path, edits={"high = 400": "high = 130"}), 2000, progress=False).path
    )
    labelled(show(store, "search").button, "Widen and continue").click().run()
    wait_for(lambda: lock.last_ending(store.database, "search"))
    assert store.problem.parameters["n"].high > 130
    assert len(ssd_core.Study(store.path).front)


def test_a_page_run_by_itself_on_a_shared_server_is_refused(show, searched, monkeypatch):
    monkeypatch.setenv("TRIALFRONT_PASSWORD", "secret")
    app = show(searched, "designs")
    assert "without a login" in errors(app)
    assert not app.dataframe
