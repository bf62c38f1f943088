"""Read and write problem files."""

import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import tomlkit

from ssd_core.inputs.errors import InputError, unknown
from ssd_core.inputs.text import MEGABYTE, decode, read_bytes
from ssd_core.problem.checks import build_problem
from ssd_core.problem.model import Problem
from ssd_core.problem.schema import read_spec
from ssd_core.problem.sources import (
    CODE_SUFFIXES,
    LIBRARY_FOLDER,
    built_in_name,
    built_in_table,
    files_in,
    library,
    load_simulator,
    read_simulator,
)
from ssd_core.scripts.simulator import EXTERNAL
from ssd_core.trial.composed import composed_simulator, for_saving
from ssd_core.trial.files.embed import ReadFile, with_files_read

MAX_PROBLEM_BYTES = MEGABYTE
_WORD_PROCESSOR_MARKS = str.maketrans("\u201c\u201d\u2018\u2019\u00a0\u2212", "\"\"'' -")
_WINDOWS_PATH = re.compile(r'(?im)((?:^[ \t]*simulator|\bfile)[ \t]*=[ \t]*)("[^"\n]*")')


def load_problem(problem: str | PathLike[str]) -> Problem:
    """The problem in a file, or the default problem of the built-in with this name."""
    path = problem_path(problem)
    return problem_from_table(parse_problem(read_bytes(path, MAX_PROBLEM_BYTES), path.name), path.parent)


def problem_path(problem: str | PathLike[str]) -> Path:
    path = Path(problem)
    if str(problem).lower() in library() and not path.is_file():
        path = LIBRARY_FOLDER / f"{str(problem).lower()}.toml"
    elif not path.suffix and not path.is_file():
        raise InputError(
            f"{unknown('built-in', str(problem), library())} Or give the path of a problem file."
        )
    if path.suffix.lower() in CODE_SUFFIXES:
        raise InputError(f"'{path.name}' is a simulator. Give a problem file (.toml) that names it.")
    if path.suffix.lower() == ".trialfront":
        raise InputError(f"'{path.name}' is a study. Give its problem file, and the study after --study.")
    return path


def problem_from_table(table: Mapping[str, Any], folder: Path) -> Problem:
    spec = read_spec(table)
    if composed := composed_table(table, files_in(folder)):
        return build_problem(composed, composed_simulator(composed["trial"]))
    name = spec.simulator
    if name.lower() == EXTERNAL:
        return build_problem(table, read_simulator(EXTERNAL, ""))
    if name.lower() in library():
        ours = library()[name.lower()]
        return build_problem(table, read_simulator(ours.filename, ours.source, spec.function))
    path = folder / name.replace("\\", "/")
    if not path.suffix:
        raise InputError(f"simulator: {unknown('built-in', name, library())} Or name a .py or .R file.")
    given = [value for values in (spec.assumptions, *spec.hypotheses.values()) for value in values.values()]
    texts = [value for value in given if isinstance(value, str)]
    return build_problem(table, load_simulator(path, spec.function, texts, folder), path.resolve().parent)


def composed_table(table: Mapping[str, Any], read: ReadFile) -> dict[str, Any] | None:
    """If the problem is of a composed trial, its table with all of that trial in it, data included."""
    spec = read_spec(table)
    rest = {key.strip().lower(): value for key, value in table.items()}
    if spec.trial is not None:
        return rest | {"trial": with_files_read(spec.trial, read)}
    ours = library().get(spec.simulator.lower())
    if ours is None or ours.trial is None:
        return None
    # As with a built-in's code, what the problem does not give has the built-in's own value.
    own = built_in_table(spec.simulator.lower())
    defaults = own.get("assumptions", {}) | next(iter(own["hypotheses"].values()))
    hypotheses = list(spec.hypotheses.values()) or [{}]
    given = [*spec.design, *(name for name in defaults if all(name in values for values in hypotheses))]
    assumptions = {name: value for name, value in defaults.items() if name not in given} | spec.assumptions
    del rest["simulator"]
    return {"title": own["title"]} | rest | {"trial": ours.trial.table, "assumptions": assumptions}


def parse_problem(content: bytes, filename: str) -> dict[str, Any]:
    # Backslashes in a path typed on Windows are folders, not escapes.
    text = _WINDOWS_PATH.sub(lambda line: line[1] + re.sub(r"\\+", "/", line[2]), decode(content, filename))
    try:
        try:
            table = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            table = tomllib.loads(_as_strict_toml(text))
        return _with_dotted_names(table)
    except RecursionError:
        raise InputError(f"{filename} nests too deeply. A problem file needs only a few levels.") from None
    except ValueError as error:
        raise InputError(_syntax_message(filename, text, str(error))) from None


def _with_dotted_names(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads an unquoted sig.level as a table named sig, but here it is one of R's names."""

    def joined(entries: Any, of_tables: bool = False) -> Any:
        if not isinstance(entries, dict):
            return entries
        flat: dict[str, Any] = {}
        for name, value in entries.items():
            inner = list(value.values()) if isinstance(value, dict) else []
            is_prior = inner and "prior" in map(str.lower, value)
            if inner and not is_prior and (not of_tables or all(isinstance(each, dict) for each in inner)):
                flat |= {f"{name}.{rest}": each for rest, each in joined(value, of_tables).items()}
            else:
                flat[name] = value
        return flat

    for section, entries in table.items():
        if section.lower() in ("design", "assumptions", "outputs"):
            table[section] = joined(entries, of_tables=section.lower() == "design")
        elif section.lower() == "hypotheses" and isinstance(entries, dict):
            table[section] = {name: joined(values) for name, values in entries.items()}
        elif section.lower() == "constraints" and isinstance(entries, dict):
            for entry in entries.values():
                if isinstance(entry, dict) and "over" in entry:
                    entry["over"] = joined(entry["over"])
    return table


def _as_strict_toml(text: str) -> str:
    """Mend what has only one possible meaning: a Markdown fence, curly quotes, TRUE, .05 and 0,05."""
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text.translate(_WORD_PROCESSOR_MARKS))
    mends = {
        r"(?i)(?<==)[ \t]*(true|false)\b": lambda found: found[0].lower(),
        r"(?<==)([ \t]*-?)(\.\d)": r"\g<1>0\2",
        r"(?<==)([ \t]*-?(?:0|\d+(?!,\d{3}\b))),(\d+)": r"\1.\2",
    }
    pieces = re.split(r"""("[^"\n]*"|'[^'\n]*')""", text)
    for pattern, mend in mends.items():
        pieces[::2] = [re.sub(pattern, mend, piece) for piece in pieces[::2]]  # type: ignore[call-overload]
    return "".join(pieces)


def _syntax_message(filename: str, text: str, reason: str) -> str:
    place = re.search(r"line (\d+)", reason)
    line = "".join(text.split("\n")[int(place[1]) - 1 :][:1]).strip()[:200] if place else ""
    return (
        f"{filename} is not valid TOML: {reason}.\n    {line}\n"
        "Put text in straight quotes, write numbers as 5000 or 0.05, and give each key once."
    )


def dump_problem(problem: Problem) -> str:
    """The problem as a file that loads from the folder that holds its simulator."""
    table = problem.spec.as_table()
    if not problem.simulator.trial:
        table["simulator"] = built_in_name(problem.simulator) or problem.simulator.filename
    return dump_table(table)


def dump_table(table: Mapping[str, Any]) -> str:
    document = dict(table)
    if "trial" in document:
        document["trial"] = for_saving(document["trial"])
    for section in ("design", "objectives", "constraints"):
        if section in document:
            document[section] = {name: _inline(entry) for name, entry in document[section].items()}
    if "assumptions" in document:
        document["assumptions"] = _with_inline_priors(document["assumptions"])
    if "hypotheses" in document:
        document["hypotheses"] = {
            name: _with_inline_priors(each) for name, each in table["hypotheses"].items()
        }
    return tomlkit.dumps(document)


def _with_inline_priors(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _inline(value) if isinstance(value, dict) else value for name, value in values.items()}


def _inline(entry: Mapping[str, Any]) -> Any:
    inline = tomlkit.inline_table()
    inline.update(_with_inline_priors(entry))
    return inline
