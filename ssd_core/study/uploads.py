"""Turn the files that a user brings into a draft."""

from collections.abc import Mapping
from functools import partial
from pathlib import PurePath, PureWindowsPath

from ssd_core.problem.code.simulator import EXTERNAL
from ssd_core.problem.code.sources import MAX_SOURCE_BYTES, library
from ssd_core.problem.errors import InputError
from ssd_core.problem.file import MAX_PROBLEM_BYTES, composed_table, load_problem, parse_problem
from ssd_core.problem.schema import read_spec
from ssd_core.problem.text import check_size, decode
from ssd_core.study.storage.records import Draft
from ssd_core.trial.composed import composed_simulator

DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def built_in_draft(name: str, as_copy: bool = False) -> Draft:
    problem = load_problem(name)
    if problem.simulator.trial:
        return Draft(filename=problem.simulator.filename, table=problem.spec.as_table())
    filename = f"my_{problem.simulator.filename}" if as_copy else problem.simulator.filename
    table = problem.spec.as_table() | {"simulator": filename if as_copy else name}
    return Draft(filename=filename, source=problem.simulator.source, table=table)


def external_draft() -> Draft:
    return Draft(filename=EXTERNAL, table={"simulator": EXTERNAL})


def draft_from(files: Mapping[str, bytes], current: Draft | None = None) -> Draft:
    """From a simulator, a problem file, or one of each. What is not given is kept from `current`."""
    problems = [name for name in files if PurePath(name).suffix.lower() == ".toml"]
    simulators = [name for name in files if PurePath(name).suffix.lower() in (".py", ".r")]
    data = [name for name in files if problems and PurePath(name).suffix.lower() in DATA_SUFFIXES]
    if len(problems) > 1 or len(simulators) > 1 or len(problems + simulators + data) < len(files):
        raise InputError("Give one simulator (.py or .R), one problem file (.toml), or one of each.")
    table = dict(current.table) if current else {}
    for name in problems:
        typed = parse_problem(check_size(files[name], name, MAX_PROBLEM_BYTES), name)
        if not simulators and (composed := composed_table(typed, partial(_uploaded, files))):
            return Draft(
                filename=composed_simulator(composed["trial"]).filename, table=read_spec(composed).as_table()
            )
        checked = read_spec(typed).as_table()
        table = {key: checked[key] for key in (each.strip().lower() for each in typed) if key in checked}
    for name in simulators:
        source = decode(check_size(files[name], name, MAX_SOURCE_BYTES), name)
        filename = PureWindowsPath(name).name[-200:]
        helpers = current.helpers if current else ()
        table.pop("trial", None)
        return Draft(filename=filename, source=source, helpers=helpers, table=table | {"simulator": filename})
    wanted = table["simulator"]
    if wanted.lower() == EXTERNAL:
        return Draft(filename=EXTERNAL, table=table)
    if ours := library().get(wanted.lower()):
        return Draft(filename=ours.filename, source=ours.source, table=table)
    if current and current.source:
        return current.model_copy(update={"table": table | {"simulator": current.filename}})
    raise InputError(f"This problem file needs its simulator, '{wanted}'. Upload the two together.")


def _uploaded(files: Mapping[str, bytes], path: str) -> bytes:
    """An uploaded problem never names a file on this machine."""
    wanted = PureWindowsPath(path).name
    for name, content in files.items():
        if PureWindowsPath(name).name.lower() == wanted.lower():
            return content
    raise InputError(f"This problem file needs its data, '{wanted}'. Upload the two together.")
