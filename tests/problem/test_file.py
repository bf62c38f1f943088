"""Problem files as people write them, and as we write them back."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssd_core.inputs.errors import InputError
from ssd_core.problem.file import MAX_PROBLEM_BYTES, dump_problem, dump_table, load_problem, parse_problem
from ssd_core.problem.schema import read_spec
from ssd_core.problem.sources import library
from tests.problem.examples import SEEDED, SOURCE, table_with

TEXT = """title = "Müller's trial"
simulator = "code/trial.py"

[design]
k = { type = "integer", low = 5, high = 60 }
m = { type = "integer", low = 5, high = 50, step = 5 }

[assumptions]
icc = 0.05
adjust = true

[objectives]
participants = { formula = "2 * k * m" }

[constraints]
power = { output = "reject", at_least = 0.9 }
"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "trial.py").write_text(SOURCE, encoding="utf-8")

    def load(text, encoding="utf-8"):
        (tmp_path / "problem.toml").write_bytes(text.encode(encoding))
        return load_problem(tmp_path / "problem.toml")

    return load


def test_the_simulator_is_found_from_the_problem_files_folder(load, tmp_path):
    problem = load(TEXT)
    assert (problem.simulator.source, problem.folder) == (SOURCE, (tmp_path / "code").resolve())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("code/trial", "code\\trial"),
        ("code/trial", "code\\\\trial"),
        ('"reject"', "\u201creject\u201d"),
        ("icc =", "icc\u00a0="),
        ("true", "TRUE"),
        ("0.05", ".05"),
        ("0.05", "0,05"),
        ("0.9", "0,9"),
        ("0.9", '"90%"'),
        ("[design]", "[Design]"),
        ('type = "integer"', 'Type = "Integer"'),
        pytest.param(TEXT, f"```toml\n{TEXT}```\n", id="fenced"),
    ],
)
def test_a_form_with_one_possible_meaning_is_read(load, old, new):
    assert load(TEXT.replace(old, new)) == load(TEXT)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_encodings_are_read(load, encoding):
    assert load(TEXT, encoding).title == "Müller's trial"


def test_names_with_dots_need_no_quotes():
    text = "[design]\nn.per.arm = { low = 1 }\n[assumptions]\nsig.level = 0.05\n[hypotheses.null]\nmu.1 = 0"
    assert parse_problem(text.encode(), "problem.toml") == {
        "design": {"n.per.arm": {"low": 1}},
        "assumptions": {"sig.level": 0.05},
        "hypotheses": {"null": {"mu.1": 0}},
    }


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("high = 60", "high = 1,000", r"line 5.*\n.*high = 1,000"),
        ('"reject"', "reject", r"line 16.*\n.*\n.*straight quotes"),
        ("adjust = true", "icc = 0.1", "each key once"),
        ("code/trial.py", "code/other.py", r"no file .*other\.py"),
        ("code/trial.py", "steped_wedge", "Did you mean 'stepped_wedge'"),
        ("code/trial.py", "problem.toml", r"End its name in \.py, \.R"),
        pytest.param("0.05", "[" * 5000, "nests too deeply", id="deep"),
        pytest.param("0.05", "0.05" + " " * MAX_PROBLEM_BYTES, "over the limit of 1 MB", id="large"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(load, old, new, words):
    with pytest.raises(InputError, match=words):
        load(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("pace_clusterin", "Did you mean 'pace_clustering'"),
        ("trial.R", "is a simulator"),
        ("no.toml", "no file"),
    ],
)
def test_a_name_that_is_no_problem_says_why(name, words):
    with pytest.raises(InputError, match=words):
        load_problem(name)


def test_an_external_problem_needs_no_source(load):
    problem = load(TEXT.replace("code/trial.py", "external"))
    assert problem.simulator.language == "external"
    assert load(dump_problem(problem)) == problem


@pytest.mark.parametrize("name", library())
def test_a_built_in_problem_survives_saving(load, name):
    assert load(dump_problem(load_problem(name))) == load_problem(name)


names = st.sampled_from(["n", "sig.level", "größe", "a.b.c", "true", "x_1"])
numbers = st.integers(-(10**12), 10**12) | st.floats(-1e12, 1e12)
words = st.text(max_size=12) | st.text("\"'\\\n\t\x1b\x7f#=,.0\u201c\u00a0", max_size=6)
values = st.dictionaries(names, numbers | st.booleans() | words | st.lists(numbers, max_size=3), max_size=3)
parameters = st.builds(
    lambda ends, label: {"type": "real", "low": min(ends), "high": max(ends), "label": label},
    st.tuples(numbers, numbers),
    words,
)
changes = st.fixed_dictionaries(
    {
        "title": words,
        "design": st.dictionaries(names, parameters, min_size=1, max_size=3),
        "assumptions": values,
        "hypotheses": st.dictionaries(st.sampled_from(["null", "H 1", "d=0.3", '"é"']), values, max_size=2),
        "objectives/participants/maximise": st.booleans(),
        "constraints/power/at_least": numbers,
    }
)


@settings(SEEDED, max_examples=60)
@given(changes)
def test_any_problem_survives_saving_with_its_order_and_types(changes):
    spec = read_spec(table_with(changes))
    saved = dump_table(spec.as_table()).encode()
    assert repr(read_spec(parse_problem(saved, "problem.toml"))) == repr(spec)
