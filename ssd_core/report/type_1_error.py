"""How a design's type I error is put, in the command, the app and the tables."""

from collections.abc import Iterator

from ssd_core.inputs.wording import counted, percent, with_interval
from ssd_core.study.diagnostics.type_1_error import FEWEST_TO_QUOTE, ErrorRate, TypeIErrors

TOO_FEW = f"not estimated, as that takes {FEWEST_TO_QUOTE:,} simulations under the null hypothesis"


def error_name(rate: ErrorRate, quoted: list[ErrorRate]) -> str:
    """With its output, where that is needed to tell it from another."""
    has_namesake = any(each.name == rate.name and each.case.output != rate.case.output for each in quoted)
    return f"{rate.name} of {rate.case.output}" if has_namesake else rate.name


def error_place(rate: ErrorRate) -> str:
    return ", ".join(filter(None, ["at its worst" * rate.is_worst_of_several, rate.case.where]))


def error_facts(errors: TypeIErrors) -> Iterator[tuple[str, str]]:
    quoted = errors.quoted()
    for rate in quoted:
        level, name = rate.case.level, error_name(rate, quoted)
        parts = [
            f"{with_interval(rate.interval, True)} {error_place(rate)}".strip()
            + f", from {counted(rate.tally.simulations, 'fresh simulation')}",
            f"the nominal level is {percent(level)}" if level else "",
            rate.caveat,
        ]
        yield f"{name[0].upper()}{name[1:]}", "; ".join(filter(None, parts))
    if not quoted and errors.rates():
        yield "Type I error", TOO_FEW
