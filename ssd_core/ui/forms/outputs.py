"""What the simulator returns: the dry run, what each output means, and outputs derived from them."""

import pandas as pd
import streamlit as st

from ssd_core.problem.checks import check_outputs
from ssd_core.problem.errors import ProblemError
from ssd_core.problem.model import Problem
from ssd_core.problem.output_names import is_named_as_p_value
from ssd_core.problem.wording import amount, counted, number
from ssd_core.study.drafts import Meaning
from ssd_core.study.jobs.dry_run import DryRun
from ssd_core.study.probe import Probe, script_notes
from ssd_core.ui.forms.fields import Form, as_typed, read_number
from ssd_core.ui.forms.goals import add_button, name_field, remove_button
from ssd_core.ui.text import message, plain

_MEANINGS: dict[Meaning, str] = {
    "significant": "TRUE when the trial is significant",
    "not significant": "TRUE when it is not significant",
    "p-value": "A p-value",
    "power": "A power, from many trials",
}


def check_against(form: Form, dry_run: DryRun) -> bool:
    """Whether the problem names only outputs that the dry run saw. Any mistake goes beside its field."""
    try:
        check_outputs(form.store.problem, dry_run.returned)
    except ProblemError as error:
        form.unshown |= error.mistakes
        return False
    return True


def dry_run_summary(problem: Problem, dry_run: DryRun) -> None:
    design = ", ".join(f"{name} = {value:g}" for name, value in dry_run.design.items())
    pace = (
        f"{number(1000 * dry_run.seconds_each, 2)} ms"
        if dry_run.seconds_each < 1
        else f"{dry_run.seconds_each:.1f} s"
    )
    st.caption(plain(f"{counted(dry_run.simulations, 'simulation')} at {design} took {pace} each."))
    rows = [(each.name, each.hypothesis, amount(each.mean, each.is_rate)) for each in dry_run.outputs]
    st.dataframe(pd.DataFrame(rows, columns=["Output", "Under", "Average"]), hide_index=True)
    for kind, verb in (("failure", "failed"), ("warning", "warned")):
        if faults := [fault for fault in dry_run.faults if fault.kind == kind]:
            first = f"\n    {faults[0].message}{problem.simulator.quote(faults[0].line)}"
            st.warning(
                message(
                    f"{sum(fault.count for fault in faults)} {verb}. The first, with seed "
                    f"{faults[0].seed}:{first}"
                )
            )
    for name, constraint in problem.simulated_constraints.items():
        if constraint.output in dry_run.possible_p_values() and 0 < constraint.limit < 1:
            st.warning(
                plain(
                    f"{problem.label(name)} is set on '{constraint.output}', which looks like a "
                    "p-value. Say so under What the simulator returns."
                )
            )


def probe_summary(problem: Problem, probe: Probe | None) -> None:
    for note in script_notes(problem, probe):
        st.caption(message(note))
    for finding in probe.findings if probe else []:
        st.warning(message(finding.text))


def outputs_form(form: Form, dry_run: DryRun | None) -> None:
    st.subheader("What the simulator returns", anchor=False)
    if dry_run:
        _meaning_form(form, dry_run)
    elif form.editor.source:
        st.caption(
            "Power needs an output that says whether the trial was significant. Make a dry run to "
            "see the outputs, and to derive that from a p-value."
        )
    for name in form.editor.section("outputs"):
        place = ("outputs", name)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            name_field(form, place)
            form.text("Derived for each simulation as", place, placeholder="value < 0.05")
            remove_button(form, place)
        form.mistakes(*place)
    add_button(form, "outputs", "Derive an output")


def _meaning_form(form: Form, dry_run: DryRun) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        named = [at for at, name in enumerate(dry_run.returned) if is_named_as_p_value(name)]
        first_guess = 0 if "reject" in dry_run.returned else max(named, default=0)
        output = st.selectbox("The result of the test is", dry_run.returned, first_guess, width=170)
        looks_like_p = output in dry_run.possible_p_values()
        meaning = st.selectbox(
            "It means", list(_MEANINGS), index=2 * looks_like_p, format_func=_MEANINGS.__getitem__, width=270
        )
        level = "0.05"
        if meaning == "p-value":
            level = as_typed(
                read_number(
                    st.text_input(
                        "Significant below", level, help="A number, or an argument's name.", width=140
                    )
                )
            )
        form.button(
            "Use this",
            ("interpret",),
            lambda editor: editor.interpret(output, meaning, level, dry_run.returned),
        )
