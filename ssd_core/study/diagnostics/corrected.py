"""Tell the user that Trialfront was corrected after some of a study's simulations were made."""

from collections.abc import Sequence

from ssd_core.inputs.wording import counted
from ssd_core.problem.corrections import Corrected, corrected_text
from ssd_core.search.advice import Advice
from ssd_core.study.ledger import CORRECTED, Ledger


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
