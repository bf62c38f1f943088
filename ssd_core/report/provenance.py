"""Which versions of Trialfront made a study's figures."""

from ssd_core.report.prose.phrases import listed
from ssd_core.study.answers import Answer
from ssd_core.study.results import Results


def provenance(results: Results, answer: Answer | None) -> str:
    in_use = (batch for batch in results.batches if batch.code_key == results.problem.code_key)
    sentences = [f"The answer was made by Trialfront {answer.version}."] if answer else []
    if versions := results.store.versions_behind(in_use):
        sentences.append(f"The simulations were run by Trialfront {listed(versions)}.")
    return " ".join(sentences)
