"""A design's size in a few words."""

from ssd_core.problem.model import Design, Problem
from ssd_core.report.described import described
from ssd_core.report.prose.labels import design_phrase
from ssd_core.trial.words.phrases import capitalised


def headline_size(problem: Problem, design: Design) -> str:
    """As in "397 per arm, 794 in all"."""
    trial = described(problem, design)
    text = trial.words.headline if trial else design_phrase(problem, design)
    return capitalised(text) if text.startswith(("up to", "a ", "an ")) else text
