"""What the simulator returns: a first try of it, what each output means, and outputs derived from them."""

import pandas as pd
import streamlit as st

from ssd_core.drafting.drafts import Editor, Meaning
from ssd_core.inputs.wording import amount, counted, number
from ssd_core.problem.model import Problem
from ssd_core.problem.output_names import is_named_as_p_value
from ssd_core.study.jobs.dry_run import DryRun
from ssd_core.ui.forms.fields import Form, row
from ssd_core.ui.forms.measures import add_button, name_field, remove_button
from ssd_core.ui.forms.typed import as_typed, read_number
from ssd_core.ui.text import message, plain

_MEANINGS: dict[Meaning, str] = {
    "significant": "TRUE when the trial is significant",
    "not significant": "TRUE when it is not significant",
    "p-value": "A p-value",
    "power": "A power, from many trials",
}


def dry_run_summary(problem: Problem, dry_run: DryRun) -> None:
    if not dry_run.is_of(problem):
        st.caption("The values have changed since it was last tried.")
        return
    design = ", ".join(f"{name} = {as_typed(value)}" for name, value in dry_run.design.items())
    seconds = dry_run.seconds_each
    pace = f"{number(1000 * seconds, 2)} ms" if seconds < 1 else f"{seconds:.1f} s"
    st.caption(plain(f"{counted(dry_run.simulations, 'simulation')} at {design} took {pace} each."))
    rows = [(each.name, each.hypothesis, amount(each.mean, each.is_rate)) for each in dry_run.outputs]
    st.dataframe(pd.DataFrame(rows, columns=["Output", "Under", "Average"]), hide_index=True)
    for kind, verb in (("failure", "failed"), ("warning", "warned")):
        if faults := [fault for fault in dry_run.faults if fault.kind == kind]:
            first = f"\n    {faults[0].message}{problem.simulator.quote(faults[0].line)}"
            count = sum(fault.count for fault in faults)
            st.warning(message(f"{count} {verb}. The first, with seed {faults[0].seed}:{first}"))


def averages_a_p_value(problem: Problem, dry_run: DryRun) -> bool:
    constraints = problem.simulated_constraints.values()
    return any(each.output in dry_run.possible_p_values() and 0 < each.limit < 1 for each in constraints)


def meaning_form(form: Form, returned: list[str], dry_run: DryRun | None, is_urgent: bool = False) -> None:
    p_values = [name for name in returned if dry_run and name in dry_run.possible_p_values()]
    powers = [name for name in returned if dry_run and name in dry_run.possible_powers()]
    rates = [
        each.name for each in (dry_run.outputs if dry_run else []) if each.is_rate and each.name in returned
    ]
    likely = [*reversed([*filter(is_named_as_p_value, returned)]), *rates, *p_values, *powers, *returned][0]
    if is_urgent:
        is_p_value = likely in p_values or is_named_as_p_value(likely)
        asked = "It seems to return a p-value. Below what level is it significant?"
        st.markdown(f"**The simulator runs. {asked if is_p_value else 'What does its result mean?'}**")
    with row():
        key = f"meaning {form.store.path.stem} {is_urgent}"
        output = st.selectbox(
            "The result is", returned, returned.index(likely), key=f"{key} output", width=200
        )
        is_p_value = output in p_values or is_named_as_p_value(output)
        guess: Meaning = "p-value" if is_p_value else "power" if output in powers else "significant"
        meaning = st.selectbox(
            "It means",
            list(_MEANINGS),
            list(_MEANINGS).index(guess),
            _MEANINGS.__getitem__,
            f"{key} {output}",
            width=270,
        )
        if meaning == "p-value":
            st.text_input(
                "Significant below", "5%", key=f"{key} level", help="Or an argument's name.", width=140
            )

        def interpret(editor: Editor) -> None:
            level = read_number(st.session_state.get(f"{key} level", "5%"), as_percent=True)
            editor.interpret(output, meaning, as_typed(level), returned)

        form.button("Use this", ("interpret", key), interpret, type="primary" if is_urgent else "secondary")


def outputs_form(form: Form) -> None:
    st.subheader("Derived outputs", anchor=False)
    for name in form.editor.section("outputs"):
        place = ("outputs", name)
        with row():
            name_field(form, place)
            form.text("Derived for each simulation as", place, placeholder="value < 0.05", width=425)
            remove_button(form, place)
        form.mistakes(*place)
    add_button(form, "outputs", "Derive an output")
