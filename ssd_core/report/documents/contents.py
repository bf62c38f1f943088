"""The sample size report: what DELTA2, SPIRIT and the CONSORT cluster extension ask to be stated."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import pandas as pd

from ssd_core.problem.model import Design
from ssd_core.problem.wording import amount, counted, limit_text, number, percent
from ssd_core.report.choosing import attrition_table, side_by_side, simulates_dropout
from ssd_core.report.documents.blocks import Block, Heading, Paragraph, Picture, Table, gap
from ssd_core.report.documents.provenance import CITATION, problem_table
from ssd_core.report.documents.statement import Statement
from ssd_core.report.figures.front import front_figure
from ssd_core.report.prose.labels import value_text
from ssd_core.report.prose.results import confidence_level
from ssd_core.report.sensitivity import stress_figure, stress_text
from ssd_core.report.tables import as_text, assumptions_table, readable_table
from ssd_core.simulation.batches import IMPORTED
from ssd_core.study.confirmation import Confirmation, Measured
from ssd_core.study.external.bundle import versions
from ssd_core.study.messages import changes
from ssd_core.study.results import Results

_MOST_SIDE_BY_SIDE = 4
_MOST_DETAILED = 6
_FRONT_ROWS = 12


def report_blocks(results: Results, chosen: Sequence[Design]) -> list[Block]:
    """The paragraph is about the first of the chosen designs."""
    statement = Statement(results, results.store.choices)
    lead = chosen[0] if chosen else None
    return [
        Heading(f"Sample size: {results.store.name}", 0),
        *(Paragraph(gap(each.text.replace("[", "").replace("]", ""))) for each in results.warnings),
        Heading("Sample size statement"),
        Paragraph(statement.paragraph(lead) if lead else gap("choose a design, and confirm it")),
        *_model(statement, lead),
        *_numbers(statement, chosen),
        *_characteristics(results, chosen),
        *_trade_off(results, chosen),
        *_sensitivity(results, chosen),
        *_revisions(results),
        *_method(results),
    ]


def pictures(results: Results, chosen: Sequence[Design]) -> list[Picture]:
    return [
        block
        for block in (*_trade_off(results, chosen), *_sensitivity(results, chosen))
        if isinstance(block, Picture)
    ]


def _model(statement: Statement, lead: Design | None) -> Iterator[Block]:
    yield Heading("Model and analysis")
    yield Paragraph(statement.answer("model"))
    yield Paragraph(f"Analysis: {statement.answer('analysis')} {statement.answer('level')}")
    yield Heading("Target difference and assumptions")
    yield Paragraph(f"Target difference: {statement.answer('target')}")
    yield Paragraph(f"Other assumptions: {statement.answer('sources')}")
    if len(table := assumptions_table(statement.problem)):
        yield Table(table.map(value_text), "Values given to the simulator under each hypothesis.")
    yield Table(problem_table(statement.results), "The designs considered, and what was required of them.")


def _numbers(statement: Statement, chosen: Sequence[Design]) -> Iterator[Block]:
    results, choices = statement.results, statement.choices
    if not chosen:
        return
    yield Heading("Numbers analysed and recruited")
    if len(chosen) <= _MOST_SIDE_BY_SIDE:
        yield Table(side_by_side(results, chosen), "The chosen designs, with intervals in brackets.")
    else:
        yield Table(
            as_text(readable_table(results, chosen)), "The chosen designs, with intervals in brackets."
        )
    if prices := [
        f"{results.problem.label(name)} {number(price, 8)}"
        for name, price in choices.unit_costs.items()
        if price
    ]:
        yield Paragraph(f"Cost of one unit: {'; '.join(prices)}.")
    table = attrition_table(results.problem, chosen, choices)
    if len(table.columns) > 1:
        yield Table(as_text(table), f"Allowing for {percent(choices.attrition)} attrition, rounded up.")
    elif simulates_dropout(results.problem):
        yield Paragraph("Dropout is part of the simulation, so these are numbers recruited.")
    else:
        yield Paragraph("No allowance is made for attrition.")
    yield Paragraph(f"Attrition: {statement.answer('attrition')}")


def _characteristics(results: Results, chosen: Sequence[Design]) -> Iterator[Block]:
    yield Heading("Confirmed operating characteristics")
    confirmed = [results.confirmations[design] for design in chosen if design in results.confirmations]
    if not confirmed:
        yield Paragraph(gap("no chosen design has been confirmed by fresh simulations"))
    else:
        yield Paragraph(
            "These come from fresh simulations of each design alone, on random numbers that the search never "
            "used. Intervals for rates are exact (Clopper-Pearson); those for means are Student's. A "
            "requirement "
            "is confirmed when the whole interval meets it, and fails when none of it does."
        )
    for confirmation in confirmed[:_MOST_DETAILED]:
        caption = f"{results.problem.describe(confirmation.design)}: {confirmation.status}."
        if any(each.design == confirmation.design for each in results.inflations):
            caption += " Its type I error is inflated."
        yield Table(characteristics_table(confirmation), caption)
    failures, simulations = (
        sum(getattr(each, count) for each in results.estimates) for count in ("failures", "simulations")
    )
    yield Paragraph(
        "A simulation that raised an error or gave no result has failed. In a rate it is shown as no event. "
        "It counts against the design in every requirement: where a rate has an upper limit, the upper end "
        "of its interval takes each failure as an event. Failures are left out "
        f"of means. In the search, {failures:,} of {simulations:,} simulations failed. An analysis that the "
        "simulator itself treats as unsuccessful is counted as its description above says."
    )


def characteristics_table(confirmation: Confirmation) -> pd.DataFrame:
    problem = confirmation.problem

    def row(label: str, hypothesis: str, measured: Measured, level: str, verdict: str) -> list[str]:
        estimate, low, high = (amount(each, measured.is_rate) for each in measured[:3])
        error = f"{measured.standard_error:.2%}" if measured.is_rate else number(measured.standard_error, 2)
        made = confirmation.estimates.get(hypothesis)
        counts = f"{made.simulations:,} ({made.failures:,})" if made else "0"
        return [
            f"{label}, under {hypothesis}",
            estimate,
            f"{low} to {high} ({level})",
            error,
            counts,
            verdict,
        ]

    rows = []
    for name, measure in problem.simulated.items():
        measured, constraint = confirmation.measured(name), problem.simulated_constraints.get(name)
        verdict = (
            f"{limit_text(constraint, measured.is_rate)}: {confirmation.verdict(name)}" if constraint else ""
        )
        rows.append(
            row(
                problem.label(name),
                problem.quantity(measure).hypothesis,
                measured,
                confidence_level(problem, name),
                verdict,
            )
        )
    for (output, hypothesis), measured in confirmation.unconstrained().items():
        label = (
            "Rejection rate"
            if output == "reject"
            else f"{'Rate' if measured.is_rate else 'Mean'} of {output}"
        )
        rows.append(row(label, hypothesis, measured, "95%", ""))
    headings = ["Quantity", "Estimate", "Interval", "Monte Carlo SE", "Simulations (failed)", "Requirement"]
    return pd.DataFrame(rows, columns=headings)


def _trade_off(results: Results, chosen: Sequence[Design]) -> Iterator[Block]:
    yield Heading("The trade-off between designs")
    if not results.front:
        yield Paragraph(
            "The search has found no design that meets the requirements with the stated confidence."
        )
        return
    yield Paragraph(
        f"The search found {counted(len(results.front), 'design')} that met the requirements with the stated "
        "confidence and that no other beat on every objective (the front). The estimates here are "
        "the search's, "
        "and are no confirmation."
    )
    yield Picture(
        "front",
        front_figure(results, results.spread_front(), chosen),
        "The front, with any chosen designs ringed.",
    )
    table = readable_table(results, results.spread_front(_FRONT_ROWS), confirmed=False)
    yield Table(as_text(table), "Designs from along the front.")


def _sensitivity(results: Results, chosen: Sequence[Design]) -> Iterator[Block]:
    yield Heading("Sensitivity to the assumptions")
    tests = [result for result in results.stress_results if result.design in chosen]
    if not tests:
        yield Paragraph(gap("no assumption has been varied for the chosen designs"))
    for count, result in enumerate(tests, start=1):
        yield Picture(f"sensitivity-{count}", stress_figure(result), stress_text(result))


def _revisions(results: Results) -> Iterator[Block]:
    yield Heading("Revisions")
    made = [
        (after.simulations, changes(before.problem, after.problem))
        for before, after in pairwise(results.store.revisions())
    ]
    if rows := [(f"{simulations:,}", "; ".join(found)) for simulations, found in made if found]:
        yield Table(
            pd.DataFrame(rows, columns=["After simulations", "Change"]),
            "Changes made to the problem, in order.",
        )
    else:
        yield Paragraph("The problem was not changed after simulation began.")


def _method(results: Results) -> Iterator[Block]:
    simulator, ledger = results.problem.simulator, results.ledger
    imported = sum(estimate.simulations for estimate in ledger.estimates_from(IMPORTED))
    seeds = sorted({batch.study_seed for batch in results.batches if not batch.is_imported}) or [
        results.settings.seed
    ]
    code = (
        "run elsewhere"
        if simulator.language == "external"
        else f"{simulator.filename} (digest {simulator.digest[:12]})"
    )
    of_which = f", of which {imported:,} were imported from other software" if imported else ""
    yield Heading("Method and reproducibility")
    yield Paragraph(
        f"{results.method.description} It used {counted(ledger.in_use, 'simulation')}"
        f"{of_which}. Simulator: {code}. Seed: {', '.join(map(str, seeds))}. "
        f"Software: {', '.join(f'{name} {each}' for name, each in versions().items())}."
    )
    yield Paragraph(CITATION)
