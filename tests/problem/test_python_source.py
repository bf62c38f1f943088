"""Reading a Python simulator without running it."""

import pytest

from ssd_core.inputs.errors import SimulatorError
from ssd_core.problem.sources import read_simulator
from ssd_core.scripts.simulator import Description, FunctionChoiceError, Interval


def read(source, function=None):
    return read_simulator("trial.py", source, function)


def documented(docstring, signature="n"):
    return read(f'def simulate({signature}):\n    """One trial.\n\n{docstring}\n    """').arguments["n"]


def test_arguments_without_defaults_start_as_the_design():
    source = "def simulate(rng, n: int, d=-0.3, times=(1, 2), rate=log(2), *, k, test='t', cap=None): ..."
    found = {name: (each.starts_as_design, each.default) for name, each in read(source).arguments.items()}
    assert found == {
        "n": (True, None),
        "d": (False, -0.3),
        "times": (False, [1, 2]),
        "rate": (False, None),
        "k": (True, None),
        "test": (False, "t"),
        "cap": (False, None),
    }


def test_reading_runs_nothing(tmp_path):
    touch = f"open({str(tmp_path / 'made')!r}, 'w')"
    assert list(read(f"{touch}\ndef simulate(n={touch}): ...").arguments) == ["n"]
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("source", "wanted", "chosen", "batched"),
    [
        ("def trial(n):\n    def inner(): ...", None, "trial", False),
        ("def helper(x): ...\ndef simulate(n): ...", None, "simulate", False),
        ("def other(n): ...\ndef simulate(x): ...", "other", "other", False),
        ("def simulate_batch(rng, size, n): ...", None, "simulate", True),
        ("def simulate_batch(rng, size, n): ...", "simulate_batch", "simulate", True),
        ("def simulate(rng, n): ...\ndef simulate_batch(rng, size, n): ...", None, "simulate", True),
        ("def one_batch(n): ...", None, "one_batch", False),
    ],
)
def test_the_function_is_chosen(source, wanted, chosen, batched):
    simulator = read(source, wanted)
    assert (simulator.function, simulator.batched, list(simulator.arguments)) == (chosen, batched, ["n"])


@pytest.mark.parametrize(
    ("wanted", "words"), [(None, 'function = "NAME"'), ("trail", "Did you mean 'trial'")]
)
def test_an_unclear_choice_offers_the_functions(wanted, words):
    with pytest.raises(FunctionChoiceError, match=words) as caught:
        read("def helper(): ...\ndef trial(n): ...", wanted)
    assert caught.value.functions == ("helper", "trial")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("x = 1\ndef simulate(n)\n    pass", r"line 2.*\n    def simulate\(n\)"),
        ("", "defines no function"),
        pytest.param("x = " + "-" * 100_000 + "1", "nests too deeply", id="deep"),
    ],
)
def test_a_source_that_cannot_be_used_says_why(source, words):
    with pytest.raises(SimulatorError, match=words):
        read(source)


def test_the_opening_docstring_describes_the_trial():
    docstring = "A trial.\n\nTwo\narms.\n\nAnalysis: A t\ntest.\n\nDesign: Cluster\nOutcome: Binary\n"
    source = f'"""{docstring}"""\ndef f(): ...'
    assert read(source).description == Description("A trial", "Two arms.", "A t test.", "Cluster", "Binary")


@pytest.mark.parametrize(
    "docstring",
    [
        "    n: Patients. In each arm.",
        "    Args:\n        n (int, optional): Patients. In  \n            each arm.\n    Returns: x",
        "    Parameters\n    ----------\n    n : int\n        Patients. In\n        each arm.",
        "    :param int n: Patients. In each arm.",
        "    n\u00a0[2,\u00a0inf):\u00a0Patients.\u00a0In each arm.",
    ],
    ids=["plain", "google", "numpy", "sphinx", "pasted"],
)
def test_label_and_help_are_read_from_the_usual_styles(docstring):
    argument = documented(docstring)
    assert (argument.label, argument.help) == ("Patients", "In each arm.")


def test_ranges_and_choices_are_read():
    assert documented("    n (0, 1]: Share.").allowed == Interval(0, 1, includes_low=False)
    assert documented("    n {few, 'many'}: Size.", "n='few'").choices == ("few", "many")


def test_a_list_of_numbers_in_braces_does_not_refuse_them_all():
    assert documented("    n {1, 2}: Sides.", "n=2").objection(1) is None
