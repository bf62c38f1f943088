"""Which versions of Trialfront made a study's figures."""

from ssd_core.study.answers import Answer
from ssd_core.study.results import Results
from ssd_core.trial.words.phrases import listed


def provenance(results: Results, answer: Answer | None) -> str:
    in_use = (batch for batch in results.batches if batch.code_key == results.problem.code_key)
    sentences = [f"The answer was made by Trialfront {answer.version}."] if answer else []
    if versions := results.store.versions_behind(in_use):
        sentences.append(f"The simulations were run by Trialfront {listed(versions)}.")
    return " ".join(sentences)
