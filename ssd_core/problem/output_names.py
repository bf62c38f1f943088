"""What to tell a user who names an output that the simulator does not return."""

import re
from collections.abc import Collection

from ssd_core.inputs.errors import unknown
from ssd_core.inputs.formula import as_written
from ssd_core.inputs.wording import counted

_P_VALUE = re.compile(r"(?i)(^|\.)(p([-._ ]?val(ue)?s?)?|Pr\(>.*\)|P>\|\w\|)($|\[)")


def is_named_as_p_value(output: str) -> bool:
    return _P_VALUE.search(output) is not None


def unknown_output(kind: str, name: str, known: Collection[str], returned: Collection[str]) -> str:
    opening = unknown(kind, name, known).partition(" Choose from:")[0]
    return f"{opening} The simulator returns: {', '.join(map(as_written, returned))}."


def which_row(column: str, returned: Collection[str]) -> str:
    """Nothing, unless the name is that of a column of a table."""
    cells = [as_written(name) for name in returned if name.startswith(f"{column}[")]
    if not cells:
        return ""
    return (
        f"The simulator returns a table with {counted(len(cells), 'row')} of {column}. "
        f"Say which row is meant, by writing one of: {', '.join(cells)}."
    )


def how_to_derive(returned: Collection[str]) -> str:
    p_values = [name for name in returned if is_named_as_p_value(name)]
    example = as_written(p_values[-1]) if p_values else "value"
    remedy = (
        "To get significance from a p-value, say what it means on the Question page, or add "
        f'reject = "{example} < 0.05" under [outputs].'
    )
    power = "power" if "power" in returned else "value"
    if p_values or power not in returned:
        return remedy
    return f'{remedy} If it returns a power, from many trials, write output = "{power}" instead.'
