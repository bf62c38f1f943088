import pytest

from ssd_core import InputError
from ssd_core.drafting.catalogue import Catalogue
from ssd_core.drafting.drafts import SIMULATOR, Editor
from ssd_core.drafting.uploads import built_in_draft, draft_from
from ssd_core.problem.sources import built_in_name
from ssd_core.ui.home.library import TEMPLATE
from tests.support import PROBLEM


def edit(store, change):
    editor = Editor.of(store.draft)
    change(editor)
    editor.save(store)
    return Editor.of(store.draft)


def test_the_template_is_ready_to_search():
    store = Catalogue().create("Mine", draft_from({"my_trial.py": TEMPLATE.read_bytes()}))
    assert list(store.problem.parameters) == ["n"]
    assert store.problem.assumptions == {"effect": 0.5, "sd": 1, "alpha": 0.05}


def test_a_mistake_is_kept_as_a_draft_and_leaves_the_problem_alone(searched):
    editor = edit(searched, lambda editor: editor.put(("design", "n", "low"), 999))
    assert list(editor.mistakes) == [("design", "n")]
    assert searched.problem.parameters["n"].low == 50
    assert not edit(searched, lambda editor: editor.put(("design", "n", "high"), "1200")).mistakes
    assert (searched.problem.parameters["n"].high, searched.has_unfinished_draft) == (1200, False)


def test_forms_are_made_once_a_syntax_error_is_mended():
    store = Catalogue().create("Mine", draft_from({"mine.py": b"def simulate(rng, n)\n    return True"}))
    assert "line 1" in Editor.of(store.draft).mistakes[SIMULATOR]
    edit(store, lambda editor: setattr(editor, "source", editor.source.replace("n)", "n):")))
    assert list(store.problem.objectives) == ["n"]


def test_any_argument_can_become_a_design_parameter_and_return():
    store = Catalogue().create("Mine", built_in_draft("cluster_continuous"))
    edit(store, lambda editor: editor.choose_design(["k", "m", "effect"]))
    assert store.problem.parameters["effect"].type == "real"
    edit(store, lambda editor: editor.choose_design(["k", "m"]))
    assert list(store.problem.parameters) == ["k", "m"]


@pytest.mark.parametrize(
    ("output", "meaning", "formula", "constrained"),
    [
        ("value", "p-value", {"reject": "value < 0.01"}, "reject"),
        ("reject", "not significant", {"significant": "reject == 0"}, "significant"),
        ("s", "significant", {}, "s"),
    ],
)
def test_saying_what_an_output_means_points_power_at_it(searched, output, meaning, formula, constrained):
    edit(searched, lambda editor: editor.interpret(output, meaning, "0.01", [output]))
    assert searched.problem.spec.outputs == formula
    assert searched.problem.simulated_constraints["power"].output == constrained


def test_a_label_does_not_outlive_what_it_described():
    store = Catalogue().create("Mine", built_in_draft("two_stage"))
    edit(
        store, lambda editor: editor.put(("objectives", "expected_participants", "hypothesis"), "alternative")
    )
    assert "null" not in store.problem.label("expected_participants")


def test_a_built_in_with_helpers_added_is_no_built_in():
    draft = built_in_draft("two_stage").model_copy(update={"helpers": (("numpy.py", ""),)})
    assert built_in_name(Editor.of(draft).simulator) is None
    assert (
        "outside" in Editor.of(draft.model_copy(update={"helpers": (("../x.py", ""),)})).mistakes[SIMULATOR]
    )


def test_an_uploaded_problem_file_cannot_name_a_file_on_the_server():
    with pytest.raises(InputError, match="Upload the two together"):
        draft_from({"problem.toml": PROBLEM.replace("trial.py", TEMPLATE.as_posix()).encode()})
