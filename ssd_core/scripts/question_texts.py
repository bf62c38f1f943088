"""A script's questions, in words."""

from ssd_core.scripts.choices import RUN, SKIP
from ssd_core.scripts.notebooks import notebook_name
from ssd_core.scripts.questions import ScriptQuestion
from ssd_core.scripts.simulator import Simulator

_MOST_SHOWN = 6


def open_questions(simulator: Simulator) -> str:
    """What the user must settle before anything is simulated, if anything."""
    asked = [each for each in simulator.script.questions if each.kind != "set again"]
    if not asked:
        return ""
    texts = [_text(simulator, each) + _quote(simulator, each.file, each.line) for each in asked[:_MOST_SHOWN]]
    if len(asked) > _MOST_SHOWN:
        texts.append(f"There are {len(asked) - _MOST_SHOWN} more such lines.")
    lines = "that line" if len(asked) == 1 else "each of those lines"
    remedy = (
        f"Say which you mean: end {lines} with `{SKIP}` to leave it out, "
        f"or with `{RUN}` to simulate with what it sets."
    )
    return "\n".join([*texts, remedy])


def values_set_again(simulator: Simulator) -> list[str]:
    told = [each for each in simulator.script.questions if each.kind == "set again"]
    return [_text(simulator, each) + _quote(simulator, each.file, each.line) for each in told[:_MOST_SHOWN]]


def _text(simulator: Simulator, question: ScriptQuestion) -> str:
    names = " and ".join(name.removeprefix(".") for name in question.names)
    function, line = f"{simulator.function}()", question.line
    earlier = f", which line {question.earlier} set" if question.earlier else ""
    opening = f"{function} uses {names}{earlier}."
    them = "it" if len(question.names) == 1 else "them"
    match question.kind:
        case "after study":
            return f"{opening} Line {line} changes {them} after the script's own simulations."
        case "within study":
            return f"{opening} Line {line} may change {them} while it runs the script's own simulations."
        case "main block":
            return f"{opening} Line {line} may change {them}, but only when the file is run as a program."
        case "set again":
            return f"{opening} Line {line} sets {them} again, and every simulation uses that later value."
    return f"The comment on line {line} must say run or skip, on the first line of a top-level statement."


def _quote(simulator: Simulator, file: str, line: int) -> str:
    source = dict(simulator.helpers)[file] if file else simulator.source
    code = source.split("\n")[line - 1].strip()[:200]
    return f"\n    {file or notebook_name(simulator.filename)}, line {line}: {code}"
