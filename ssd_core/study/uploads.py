"""Turn the files that a user brings into a draft."""

from collections.abc import Mapping
from pathlib import PurePath, PureWindowsPath

from ssd_core.problem.code.simulator import EXTERNAL
from ssd_core.problem.code.sources import MAX_SOURCE_BYTES, library
from ssd_core.problem.errors import InputError
from ssd_core.problem.file import MAX_PROBLEM_BYTES, load_problem, parse_problem
from ssd_core.problem.schema import read_spec
from ssd_core.problem.text import check_size, decode
from ssd_core.study.storage.records import Draft


def built_in_draft(name: str, as_copy: bool = False) -> Draft:
    problem = load_problem(name)
    filename = f"my_{problem.simulator.filename}" if as_copy else problem.simulator.filename
    table = problem.spec.as_table() | {"simulator": filename if as_copy else name}
    return Draft(filename=filename, source=problem.simulator.source, table=table)


def external_draft() -> Draft:
    return Draft(filename=EXTERNAL, table={"simulator": EXTERNAL})


def draft_from(files: Mapping[str, bytes], current: Draft | None = None) -> Draft:
    """From a simulator, a problem file, or one of each. What is not given is kept from `current`."""
    problems = [name for name in files if PurePath(name).suffix.lower() == ".toml"]
    simulators = [name for name in files if PurePath(name).suffix.lower() in (".py", ".r")]
    if len(problems) > 1 or len(simulators) > 1 or len(problems) + len(simulators) < len(files):
        raise InputError("Give one simulator (.py or .R), one problem file (.toml), or one of each.")
    table = dict(current.table) if current else {}
    for name in problems:
        typed = parse_problem(check_size(files[name], name, MAX_PROBLEM_BYTES), name)
        checked = read_spec(typed).as_table()
        table = {key: checked[key] for key in (each.strip().lower() for each in typed) if key in checked}
    for name in simulators:
        source = decode(check_size(files[name], name, MAX_SOURCE_BYTES), name)
        filename = PureWindowsPath(name).name[-200:]
        helpers = current.helpers if current else ()
        return Draft(filename=filename, source=source, helpers=helpers, table=table | {"simulator": filename})
    wanted = table["simulator"]
    if wanted.lower() == EXTERNAL:
        return Draft(filename=EXTERNAL, table=table)
    if ours := library().get(wanted.lower()):
        return Draft(filename=ours.filename, source=ours.source, table=table)
    if current and current.source:
        return current.model_copy(update={"table": table | {"simulator": current.filename}})
    raise InputError(f"This problem file needs its simulator, '{wanted}'. Upload the two together.")
