"""What the second release skipped, so that estimates that rest on it can be set aside."""

from ssd_core.scripts.dependence import Dependence
from ssd_core.scripts.statements import Statement


def was_cut_short(dependence: Dependence) -> bool:
    """It followed only the changes that a statement's own text shows."""
    then = Dependence(dependence.statements, dependence.function, is_thorough=False)
    last = max((at for at, each in enumerate(then.statements) if each in then.needed), default=0)
    return any(
        _was_skipped(statement, then, at > last)
        for at, statement in enumerate(then.statements)
        if statement in dependence.needed and statement not in then.needed and not statement.is_definition
    )


def _was_skipped(statement: Statement, then: Dependence, is_after_all_needed: bool) -> bool:
    traits = then.traits(statement)
    if then.simulates(statement):
        return True
    if (not is_after_all_needed) if "defines" in traits else "loads" in traits:
        return False
    if traits & {"installs", "writes", "plots", "ends"}:
        return True
    if statement.calls & {"options", "Sys.setenv", "RNGkind"}:
        return False
    is_analysis = is_after_all_needed and statement.binds and statement.calls
    return bool(is_analysis or then.own_traits(statement) & {"prints", "loops"})
