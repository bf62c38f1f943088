"""Turn the files that a user brings into a draft."""

import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePath, PureWindowsPath
from typing import Any

from ssd_core.drafting.archives import unpacked
from ssd_core.inputs.errors import InputError, SimulatorError
from ssd_core.inputs.text import MEGABYTE, check_size
from ssd_core.problem.file import MAX_PROBLEM_BYTES, composed_table, load_problem, parse_problem
from ssd_core.problem.schema import read_spec
from ssd_core.problem.sources import CODE_SUFFIXES, library, read_code, read_simulator
from ssd_core.scripts.data_files import MAX_DATA_BYTES, MAX_DATA_FILES, DataFile, is_inside, named_files
from ssd_core.scripts.local_modules import find_local_modules
from ssd_core.scripts.notebooks import notebook_name
from ssd_core.scripts.simulator import EXTERNAL, FunctionChoiceError
from ssd_core.study.storage.records import Draft
from ssd_core.trial.composed import composed_simulator

UPLOAD_MEGABYTES = 30  # for each file
DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
# What a script may be uploaded with. A zip may hold any kind.
SCRIPT_SUFFIXES = (*CODE_SUFFIXES, ".zip", ".rds", ".rdata", ".rda", ".json", ".npy", ".npz", ".dta", ".sav")


def built_in_draft(name: str, as_copy: bool = False) -> Draft:
    problem = load_problem(name)
    if problem.simulator.trial:
        return Draft(filename=problem.simulator.filename, table=problem.spec.as_table())
    filename = f"my_{problem.simulator.filename}" if as_copy else problem.simulator.filename
    table = problem.spec.as_table() | {"simulator": filename if as_copy else name}
    return Draft(filename=filename, source=problem.simulator.source, table=table)


def external_draft() -> Draft:
    return Draft(filename=EXTERNAL, table={"simulator": EXTERNAL})


class ScriptChoiceError(InputError):
    """Several of the files could be the simulator, and the user must say which is."""

    def __init__(self, scripts: Sequence[str]) -> None:
        super().__init__(
            f"Any of these could be the simulator: {', '.join(scripts)}. Upload only the one that is, with "
            "the files that it uses, or add a problem file that names it."
        )
        self.scripts = tuple(scripts)


def draft_from(uploads: Mapping[str, bytes], current: Draft | None = None, script: str = "") -> Draft:
    """From any of a script, its helpers and data, and a problem file, loose or zipped. Nothing is run.

    What is not given is kept from `current`. `script` answers a ScriptChoiceError.
    """
    files = unpacked(uploads)
    problems = [name for name in files if name.lower().endswith(".toml")]
    if len(problems) > 1:
        raise InputError(f"There are several problem files: {', '.join(problems)}. Give one.")
    table = dict(current.table) if current else {}
    for name in problems:
        typed = parse_problem(check_size(files.pop(name), name, MAX_PROBLEM_BYTES), name)
        if not _scripts_in(files) and (composed := composed_table(typed, partial(_uploaded, files))):
            filename = composed_simulator(composed["trial"]).filename
            return Draft(filename=filename, table=read_spec(composed).as_table())
        checked = read_spec(typed).as_table()
        table = {key: checked[key] for key in (each.strip().lower() for each in typed) if key in checked}
    wanted = table.get("simulator", "") if problems else ""
    return _with_simulator(files, current, script, wanted, table)


def _with_simulator(
    files: dict[str, bytes], current: Draft | None, script: str, wanted: str, table: dict[str, Any]
) -> Draft:
    """`wanted` is the simulator that an uploaded problem file names."""
    code = _scripts_in(files)
    if not code and wanted.lower() == EXTERNAL:
        return Draft(filename=EXTERNAL, table=table)
    if not code and (ours := library().get(wanted.lower())):
        return Draft(filename=ours.filename, source=ours.source, table=table)
    table.pop("trial", None)
    if current and current.source and not files:
        return current.model_copy(update={"table": table | {"simulator": current.filename}})
    if code or (current and current.source and current.table.get("simulator") not in library()):
        return _with_code(files, current, script or wanted, table)
    if wanted:
        raise InputError(f"This problem file needs its simulator, '{wanted}'. Upload the two together.")
    raise InputError("Give a simulator (.py, .R, .Rmd, .qmd or .ipynb), a problem file (.toml), or both.")


def _scripts_in(files: Mapping[str, bytes]) -> list[str]:
    return [name for name in files if name.lower().endswith(CODE_SUFFIXES)]


def _with_code(
    files: Mapping[str, bytes], current: Draft | None, wanted: str, table: dict[str, Any]
) -> Draft:
    kept = {name: source.encode() for name, source in current.helpers} if current else {}
    kept |= {each.name: each.content() for each in (current.data if current else ()) if each.is_stored}
    files = {_in_place_of(name, kept): content for name, content in files.items()}
    scripts = [name for name in _scripts_in(files) if name not in kept]
    if not scripts and current:
        kept[current.filename], scripts = current.source.encode(), [current.filename]
    files = kept | files
    name = _main_script(files, scripts, wanted)
    files = _seen_from(name, files)
    with _on_disk(files) as folder:
        filename, source = read_code(folder / PurePath(name).name)
        helpers = find_local_modules(folder / filename, source)
        data = {name: content for name, content in files.items() if not name.lower().endswith(CODE_SUFFIXES)}
        if not _can_be_stored(data):
            texts = read_simulator(filename, source, table.get("function"), helpers).script.texts
            data = {name: data[name] for name in named_files(folder, texts) if name in data}
    if not _can_be_stored(data):
        raise InputError(
            f"The data come to over {MAX_DATA_BYTES // MEGABYTE} MB or {MAX_DATA_FILES} files. Keep only the "
            "rows and columns that the simulator needs, or run it from its folder with `trialfront run`."
        )
    stored = tuple(DataFile.of(name, content) for name, content in sorted(data.items()))
    return Draft(
        filename=filename, source=source, helpers=helpers, data=stored, table=table | {"simulator": filename}
    )


def _in_place_of(name: str, kept: Collection[str]) -> str:
    """A file uploaded alone comes without its folder."""
    same = [each for each in kept if each.endswith(f"/{name}")]
    return same[0] if len(same) == 1 and name not in kept else name


def _can_be_stored(data: Mapping[str, bytes]) -> bool:
    return len(data) <= MAX_DATA_FILES and sum(map(len, data.values())) <= MAX_DATA_BYTES


def _main_script(files: Mapping[str, bytes], scripts: Sequence[str], wanted: str) -> str:
    """The one that is named; or else the one with functions that no other such file uses."""
    wanted = notebook_name(PureWindowsPath(wanted).as_posix()).lower()
    for is_named in (lambda name: name == wanted, lambda name: PurePath(name).name == PurePath(wanted).name):
        if named := [name for name in scripts if is_named(name.lower())]:
            return named[0]
    if len(scripts) == 1:
        return scripts[0]
    functions, used = {}, set()
    with _on_disk(files) as folder:
        for name in scripts:
            filename, source = read_code(folder / name)
            if offered := _functions(filename, source):
                functions[name] = offered
                helpers = find_local_modules(folder / name.replace(PurePath(name).name, filename), source)
                helpers += find_local_modules(folder / filename, source)
                used |= {PurePath(helper).name for helper, _ in helpers}
    unused = [name for name in functions if PurePath(name).name not in used]
    chosen = [name for name in functions if "simulate" in functions[name]] or unused or scripts
    if len(chosen) > 1:
        raise ScriptChoiceError(chosen)
    return chosen[0]


def _functions(filename: str, source: str) -> tuple[str, ...]:
    try:
        return read_simulator(filename, source).functions
    except FunctionChoiceError as error:
        return error.functions
    except SimulatorError:
        return ()


def _seen_from(script: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
    """A script in a folder of a project may name files from its own folder, or from the project's."""
    prefix = script.removesuffix(PurePath(script).name)
    beside = {
        name.removeprefix(prefix): content for name, content in files.items() if name.startswith(prefix)
    }
    return {name: content for name, content in files.items() if name != script} | beside


@contextmanager
def _on_disk(files: Mapping[str, bytes]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="trialfront-", ignore_cleanup_errors=True) as folder:
        for name in filter(is_inside, files):
            try:
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(files[name])
            except OSError as error:
                raise InputError(
                    f"Cannot unpack '{name}': {error.strerror}. Rename it, or free some space."
                ) from None
        yield Path(folder)


def _uploaded(files: Mapping[str, bytes], path: str) -> bytes:
    """An uploaded problem never names a file on this machine."""
    wanted = PureWindowsPath(path).name
    for name, content in files.items():
        if PureWindowsPath(name).name.lower() == wanted.lower():
            return content
    raise InputError(f"This problem file needs its data, '{wanted}'. Upload the two together.")
