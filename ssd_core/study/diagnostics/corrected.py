"""Tell the user what has been corrected, or is now refused, since a study's work was stored."""

from collections.abc import Iterator, Sequence

from ssd_core.inputs.wording import counted
from ssd_core.problem.corrections import Corrected, corrected_text
from ssd_core.problem.model import Problem
from ssd_core.search.advice import Advice
from ssd_core.study.answers import answers, mistake_in, problem_key
from ssd_core.study.ledger import CORRECTED, Ledger
from ssd_core.study.reuse import without_data
from ssd_core.study.storage.store import Store


def correction_advice(ledger: Ledger, corrections: Sequence[Corrected]) -> Advice:
    before = [batch for batch in ledger.everything if batch.code_key == CORRECTED]
    text = (
        f"Trialfront has been corrected since {counted(sum(each.size for each in before), 'simulation')} of "
        f"this study were made. {corrected_text(corrections)} Those simulations are kept, but not used."
    )
    last = max(batch.id for batch in before)
    if any(batch.id > last for *_, batch in ledger.simulated()):
        return Advice("corrected_earlier", f"{text} The figures here replace any that came from them.")
    return Advice("corrected", f"{text} Do not rely on an answer that came from them: ask for it again.")


def refused_parts(store: Store, problem: Problem) -> Iterator[Advice]:
    if (stored := store.stored) and stored.narrowed_for:
        found = (f"{name} up to {each.high:,.0f}" for name, each in problem.parameters.items() if each.find)
        yield Advice(
            "narrowed",
            f"An earlier search saved bounds that reach too far. They are taken as {', '.join(found)}. "
            f"Every simulation is kept. The mistake was in {stored.narrowed_for}",
        )
    yield from _of_unstored_data(store, problem)
    key = problem_key(problem)
    for mistake in {mistake_in(each, problem): None for each in answers(store) if each.problem_key == key}:
        if mistake:
            text = (
                f"An earlier answer is not shown, as its design fails a check of this Trialfront: {mistake}"
            )
            yield Advice("refused_answer", text)


def _of_unstored_data(store: Store, problem: Problem) -> Iterator[Advice]:
    files = ", ".join(each.name for each in problem.simulator.data)
    opening = f"Some of this study's simulations were made before it kept a copy of {files}."
    found = set(without_data(store, problem).values())
    if False in found:
        yield Advice(
            "other_data",
            f"{opening} With the same seeds they now give other results, so the data may have changed. They "
            "are kept, but not used. Do not rely on an answer that came from them.",
        )
    elif None in found:
        yield Advice(
            "unchecked_data",
            f"{opening} They are not used until a search or an answer under their assumptions has repeated "
            "some of them with the same results.",
        )
