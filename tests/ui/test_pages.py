"""Every page, for problems of every shape, without a browser."""

from types import SimpleNamespace

import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

import ssd_core
from ssd_core.drafting.catalogue import Catalogue
from ssd_core.drafting.goals import change_goal, goal_of
from ssd_core.drafting.templates import PLAIN, start_from
from ssd_core.drafting.uploads import draft_from, external_draft
from ssd_core.problem.file import load_problem
from ssd_core.problem.sources import library
from ssd_core.scripts import corrections
from ssd_core.study.storage import lock
from ssd_core.study.storage.problems import read_record
from ssd_core.study.storage.store import Store
from ssd_core.ui import navigation
from ssd_core.ui.events import Tab
from ssd_core.ui.forms.typed import read_entry
from ssd_core.ui.server.routes import SHELL
from tests.study.test_old_studies import REFUSALS, rewrite
from tests.support import BATCH_SIMULATOR, ROOT, exact_power, wait_for, write_problem

STEPS = ("question", "answer", "report")
VIEWS = ("Costs", "Other targets", "Scenarios", "Sensitivity", "Attrition", "Other results")
DIAGNOSTICS = ("Maps", "Slices", "Checks")
PARTS = ("Outcomes", "Analysis", "Interim looks", "Uncertainty", "Advanced")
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
    "a range": {"0.9 }": "0.9, over = { icc = [0.02, 0.05] } }"},
    "a choice": {"icc = 0.05": "", "[assumptions]": 'icc = { type = "choice", values = [0.05, 0.06] }'},
    "nothing adequate": {"0.9 }": "0.99999 }"},
    "all set aside": {"icc = 0.05": "icc = 0.3"},
}


@pytest.fixture
def show(monkeypatch):
    """AppTest cannot open a page of `st.navigation`, so each is made the only one."""
    navigate = st.navigation

    def switch(page, query_params):
        st.session_state["page"] = page.url_path or "home"
        st.rerun()

    def open_page(pages, **options):
        name = st.session_state["page"]
        return SimpleNamespace(url_path=name, run=navigate([navigation.page(name)], **options).run)

    monkeypatch.setattr(st, "navigation", open_page)
    monkeypatch.setattr(st, "switch_page", switch)
    # Each AppTest would read every installed package's metadata, for components that the app does not use.
    monkeypatch.setattr("streamlit.components.v2.manifest_scanner.scan_component_manifests", list)

    def run(store, page, part=None, **state):
        app = AppTest.from_file(str(SHELL), default_timeout=60)
        study = store.path.stem if store else ""
        for key, value in ({"tab": Tab(study), "page": page} | state).items():
            app.session_state[key] = value
        if part:
            app.part = f"part {study}", part
        return rerun(app)

    return run


def rerun(app):
    """AppTest does not send back which tab is open."""
    if part := getattr(app, "part", None):
        app.session_state[part[0]] = part[1]
    app.run()
    assert not app.exception, [app.exception[0].message, *app.exception[0].stack_trace[-3:]]
    return app


def labelled(widgets, label, nth=0):
    return [each for each in widgets if each.label == label][nth]


def enter(app, label, value, nth=0):
    labelled([*app.text_input, *app.selectbox, *app.multiselect, *app.checkbox], label, nth).set_value(value)
    return rerun(app)


def press(app, label):
    labelled(app.button, label).click()
    return rerun(app)


def errors(app):
    return " ".join(each.value for each in app.error)


def words(app):
    return " ".join(each.value for each in [*app.header, *app.markdown, *app.info, *app.warning, *app.toast])


def finished(store, app, kind="answer"):
    assert wait_for(lambda: lock.last_ending(store.database, kind)).reason != "error"
    return rerun(app)


@pytest.fixture
def answered(tmp_path):
    problem = write_problem(tmp_path, source=BATCH_SIMULATOR)
    return Store(ssd_core.answer(problem, {"k": 20}, precision=0.1, workers=1, progress=False).path)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_page_and_view_of_every_shape(show, searched, tmp_path, shape):
    searched.revise(load_problem(write_problem(tmp_path, edits=SHAPES[shape])))
    third = [0] if shape == "a choice" else [0.05]
    searched.change_choices(
        shortlist=[(200, 20, *third)[: len(searched.problem.parameters)]],
        attrition=0.1,
        unit_costs={"participants": 2},
    )
    Catalogue().duplicate(searched)
    assert not errors(show(searched, "question", "Advanced"))
    assert not errors(show(searched, "report"))
    if shape in ("four objectives", "nothing adequate"):
        assert not errors(show(searched, "home", **{navigation.HOME_TAB: "Compare"}))
    views = VIEWS if shape in ("as searched", "four objectives") else ("Designs", "Other targets")
    for view, diagnostic in zip(views, DIAGNOSTICS * 2, strict=False):
        app = show(searched, "answer", diagnostics=True, diagnostic=diagnostic, **{"view Designs": view})
        assert not errors(app)
        assert "Confirmed" not in words(app)


@pytest.mark.parametrize("page", STEPS)
def test_a_page_with_nothing_to_show_says_where_to_go(show, page):
    app = show(None, page)
    assert app.info
    assert app.button[0].label == "Go to Home"


def test_every_template_is_ready_to_run(show):
    for at, name in enumerate([*PLAIN, *library()]):
        store = start_from(Catalogue(), name)
        app = show(store, "question", PARTS[at % len(PARTS)] if store.problem.simulator.trial else None)
        assert not errors(app), name
        assert not labelled(app.button, "Find the sample size").disabled


def test_a_study_of_the_first_format_opens_on_its_front(show):
    content = (ROOT / "tests/study/released/format-1.trialfront").read_bytes()
    store = Catalogue().receive(content, "old.trialfront")
    assert goal_of(store).find == "trade_off"
    assert show(store, "answer").dataframe[0].value.shape[0]
    assert not errors(show(store, "report"))


@pytest.mark.parametrize("stage", REFUSALS)
def test_a_study_whose_problem_is_refused_says_so_on_every_page(show, searched, stage):
    change, named = REFUSALS[stage]
    rewrite(searched, change)
    for page in STEPS:
        assert named in show(searched, page).warning[0].value
    assert "needs correcting" in words(show(searched, "home", **{navigation.HOME_TAB: "Saved studies"}))


def test_a_corrected_answer_is_withdrawn_with_the_reason(show, answered, monkeypatch):
    wrongly = corrections.ScriptCorrection("loops", "A loop was skipped.", lambda simulator: True)
    monkeypatch.setattr(corrections, "CORRECTIONS", [*corrections.CORRECTIONS, wrongly])
    monkeypatch.setattr("ssd_core.study.storage.store.read_record", read_record.__wrapped__)
    for page in ("answer", "report"):
        said = words(show(answered, page))
        assert "A loop was skipped" in said
        assert "Confirmed" not in said


def test_a_coded_built_in_takes_each_arms_proportion(show):
    store = start_from(Catalogue(), "two_arm_binary")
    app = enter(enter(show(store, "question"), "Intervention proportion", "20"), "Control proportion", "35%")
    assert labelled(app.text_input, "Intervention proportion").value == "20%"
    assert store.problem.given("alternative")["effect"] == -0.15
    assert store.problem.given("null")["effect"] == 0


@pytest.mark.parametrize(
    ("label", "typed"), [("icc", "0.1"), ("icc", "much"), ("Target power", "80"), ("k", "25"), ("effect", "")]
)
def test_any_change_to_the_question_drops_the_badge_until_it_is_undone(show, answered, label, typed):
    app = show(answered, "answer")
    before = labelled(app.text_input, label).value
    assert "Confirmed" in words(app)
    assert "Confirmed" not in words(enter(app, label, typed))
    assert "Go to the" in show(answered, "report").button[0].label
    assert "Confirmed" in words(enter(app, label, before))


def test_a_design_that_misses_the_target_is_shown_to(show, answered):
    change_goal(answered, find="power")
    app = press(show(answered, "answer"), "Find the power")
    assert "Give the design first" in words(app)
    finished(answered, press(enter(app, "n", "100"), "Find the power"))
    assert "Misses the target" in words(app)
    shown = float(app.header[0].value.removeprefix("Power ").rstrip("%"))
    assert shown == pytest.approx(100 * exact_power(100, 20), abs=5)
    assert "Misses the target" in words(show(answered, "report"))


def test_the_detectable_effect_keeps_its_sign(show):
    store = start_from(Catalogue(), "two_arm_binary")
    change_goal(store, find="effect", values={"n": 200}, precision=0.1)
    app = press(enter(show(store, "question"), "Intervention proportion", "20"), "Find the detectable effect")
    assert "Confirmed" in words(finished(store, app))
    assert -0.16 < store.problem.given("alternative")["effect"] < -0.13  # -0.137 by the formula


def test_a_cohort_stepped_wedge_and_a_three_arm_mmrm_are_built_from_blank(show):
    store = start_from(Catalogue(), "blank")
    enter(show(store, "question"), "Layout", "stepped_wedge")
    app = enter(show(store, "question", "Outcomes"), "Type of outcome", "binary")
    assert not errors(enter(app, "Proportion on treatment", "40", nth=-1))
    spec = store.problem.simulator.trial.spec
    assert (spec.clusters.sampling, spec.tests["primary"].analysis) == ("closed_cohort", "gee")
    assert store.problem.given("alternative")["probability_treatment"] == 0.4

    store = start_from(Catalogue(), "blank")
    app = enter(show(store, "question"), "Arms, control first", "placebo, low, high")
    enter(enter(app, "Visit times, with 0 for a baseline", "0, 4, 8"), "Allocation", "2:1:1")
    app = enter(show(store, "question", "Interim looks"), "Look at the data early, and perhaps stop", True)
    assert not errors(app)
    spec = store.problem.simulator.trial.spec
    assert (spec.tests["primary"].analysis, spec.decision.multiplicity) == ("mmrm", "dunnett")
    assert (spec.allocation, spec.visits, spec.looks.spending) == ([2, 1, 1], [0, 4, 8], "obrien_fleming")


def test_a_mistake_in_a_trial_is_named_and_can_be_mended(show):
    store = start_from(Catalogue(), "survival")
    app = enter(show(store, "question"), "Length of accrual", "2 *")
    assert "Length of accrual" in errors(app)
    assert labelled(app.text_input, "Hazard ratio").value == "0.7"
    assert not errors(enter(app, "Length of accrual", "18"))


def test_a_range_and_a_prior_are_set_in_the_forms(show):
    store = start_from(Catalogue(), "cluster_means")
    app = enter(show(store, "question", "Uncertainty"), "Intracluster correlation", "range", nth=-1)
    enter(enter(enter(app, "To", "0,08"), "Mean on treatment", "prior", nth=-1), "Stated by", "mean and sd")
    assert not errors(enter(app, "SD", "2"))
    assert store.problem.range_of("power") == {"icc": [0.0375, 0.08]}
    assert store.problem.given("alternative")["mean_treatment"] == {"prior": "normal", "mean": 55, "sd": 2}


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        *[
            ("0,5", 0.5),
            ("0, 4", [0, 4]),
            ("0,4,8", [0, 4, 8]),
            ("0,5; 1", [0.5, 1]),
            ("min(a, b)", "min(a, b)"),
        ],
        *[("1; 0.5 | 0.5; 1", [[1, 0.5], [0.5, 1]]), ("", None), ("0.2,0.8", [0.2, 0.8])],
    ],
)
def test_numbers_lists_and_formulas_are_told_apart(typed, value):
    assert read_entry(typed) == value


def test_a_second_hypothesis_and_constraint_can_be_made_in_the_forms(show):
    source = b"def simulate(rng, n, effect=0.5, cuts=[1, 2], exact=True, test='t'):\n    return True\n"
    store = Catalogue().create("Mine", draft_from({"mine.py": source}))
    app = enter(show(store, "question", "Advanced"), "Hypotheses", ["alternative", "null"])
    enter(app, "Values that differ between them", ["effect"])
    enter(enter(app, "effect: null", "0"), "cuts", "0,5; 1,5")
    assert errors(press(app, "Add a constraint"))
    for label, value in (("Kind", True), ("Under", "null"), ("Limit", "5"), ("Name", "type 1")):
        enter(app, label, value, nth=-1)
    assert not errors(app)
    constraint = store.problem.simulated_constraints["type 1"]
    assert (constraint.hypothesis, constraint.at_most) == ("null", 0.05)
    assert store.problem.given("null") == {"effect": 0, "cuts": [0.5, 1.5], "exact": True, "test": "t"}


def test_an_external_study_starts_by_asking_for_parameters(show):
    assert "At least one" in errors(show(Catalogue().create("Elsewhere", external_draft()), "question"))


def test_two_tabs_do_not_undo_each_others_edits(show, searched):
    first, second = show(searched, "question"), show(searched, "question")
    enter(first, "Highest n", "350")
    enter(second, "Highest k", "35")
    assert [each.high for each in searched.problem.parameters.values()] == [350, 35]
    assert labelled(second.text_input, "Highest n").value == "350"


def test_one_click_widens_a_bound_and_continues(show, tmp_path):
    problem = write_problem(tmp_path, source=BATCH_SIMULATOR, edits={"high = 400": "high = 130"})
    store = Store(ssd_core.solve(problem, 2000, workers=1, progress=False).path)
    finished(store, press(show(store, "answer"), "Widen and continue"), "search")
    assert store.problem.parameters["n"].high > 130
    assert len(ssd_core.Study(store.path).front)


def test_an_inflated_type_1_error_is_flagged_and_one_click_constrains_it(show, tmp_path):
    source = BATCH_SIMULATOR.replace("< alpha", "< 2.5 * alpha")
    study = ssd_core.answer(
        write_problem(tmp_path, source=source), {"k": 20}, precision=0.05, workers=1, progress=False
    )
    store = Store(study.path)
    app = show(store, "answer")
    assert "Confirmed, but the type I error is inflated" in words(app)
    assert "at_most" not in words(app).replace(
        "\\", ""
    )  # the button takes the place of a problem file's lines
    finished(store, press(app, "Constrain the type I error"))
    assert "Confirmed" in words(app)
    assert "inflated" not in words(app)
    assert ssd_core.Study(store.path).answer.alpha[0] <= 0.02


def test_compare_starts_with_two_versions_of_one_question(show, searched):
    Catalogue().duplicate(searched)
    ssd_core.solve("crossover_equivalence", 500, workers=1, progress=False)
    app = show(None, "home", **{navigation.HOME_TAB: "Compare"})
    assert sorted(Store(path).name for path in app.multiselect[0].value) == [
        "Test trial",
        "Test trial (copy)",
    ]


def test_a_page_run_by_itself_on_a_shared_server_is_refused(show, searched, monkeypatch):
    monkeypatch.setenv("TRIALFRONT_PASSWORD", "secret")
    app = show(searched, "answer")
    assert "without a login" in errors(app)
    assert not app.dataframe


def test_a_page_is_not_drawn_inside_a_container_that_a_fragment_left_open(show, monkeypatch):
    def outline(app):
        return [each.type for each in app.main.children.values()]

    def after_a_fragment(shell):
        import runpy

        import streamlit as st

        st.container().__enter__()
        runpy.run_path(shell)

    usual = outline(show(None, "home"))
    late = AppTest.from_function(after_a_fragment, args=(str(SHELL),), default_timeout=60)
    monkeypatch.setattr(AppTest, "from_file", lambda *_, **__: late)
    assert outline(show(None, "home"))[1:] == usual
