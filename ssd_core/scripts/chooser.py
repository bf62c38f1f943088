"""How each top-level statement is run. It runs unless it is shown to be of a kind that must not."""

import re
from collections.abc import Collection

from ssd_core.scripts.dependence import Dependence, made_by
from ssd_core.scripts.statements import FILE_NAME, Statement, Trait

# An "optional" statement may fail. A "muted" one is run with its writes and installs left out.
# A "private" one writes its data, as anything in the set-up does, to the worker's own versions of the files.
# A "watched" one stops the job if it changes what the function reads.
Mode = str  # "skipped", or any of those words
_OWN_STUDY = "its own simulations and analyses"
_REASONS: dict[Trait, str] = {
    "installs": "installing packages",
    "writes": "writing files",
    "moves": "a change of folder",
    "plots": "plots",
    "ends": "clearing up, quitting or asking",
}
_FOR_DISPLAY = {"matplotlib", "pylab", "seaborn", "plotly", "plotnine", "IPython", "ipywidgets", "google"}
# An import that nothing mentions may be there for what it does. These are known to do nothing.
_INERT = {
    "statsmodels",
    "lifelines",
    "pingouin",
    "patsy",
    "tqdm",
    "tabulate",
    "sympy",
    "pymc",
    "arviz",
    "polars",
}
# Calls of packages that make many draws, or start processes to make them in.
_SIMULATING = re.compile(
    r"\.?(sim(ul|surv|_)\w*|boot\w*|Parallel|Pool)|power(Sim|Curve)|make\w*Cluster|brm|stan(_\w+)?|jags"
)


def is_left_out(statement: Statement) -> bool:
    return statement.choice == "skip" or (statement.is_in_main_block and statement.choice != "run")


class Chooser:
    """Takes the statements in order, since one that uses the result of a skipped one is skipped too.

    Any that may change what the function uses is needed, and so is never skipped here.
    """

    def __init__(self, dependence: Dependence, may_move: bool) -> None:
        self._dependence, self._may_move = dependence, may_move
        self._lacking: dict[tuple[str, str], str] = {}  # why each name has no value, by file and name
        self._not_written: set[str] = set()  # files, and the variables that name them
        self._is_after_study = False
        statements = dependence.statements
        self._mentioned = {name for each in statements for name in each.uses | each.uses_later}
        last = max((at for at, each in enumerate(statements) if each in dependence.needed), default=0)
        self._after_all_needed = set(statements[last + 1 :])

    def choose(self, statement: Statement) -> tuple[Mode | None, str]:
        """How to run it, and what to tell the user if any of it is left out."""
        if is_left_out(statement):
            return "skipped", "what you marked" if statement.choice else ""
        dependence = self._dependence
        traits = dependence.traits(statement)
        muted = "" if statement in dependence.own_inputs else _reason(traits & {"installs", "writes"})
        self._is_after_study |= not statement.file and dependence.runs_trials(statement)
        lacking = self._uses_lacking(statement)
        for name in statement.binds:
            self._lacking.pop((statement.file, name), None)
        is_private = "writes" in traits and (
            statement in dependence.own_inputs or dependence.may_be_read(statement)
        )
        writing = "private" if is_private else "muted" if muted else ""
        if statement in dependence.needed:
            return writing or None, muted
        return self._choose_unneeded(statement, traits, writing, muted, lacking)

    def _choose_unneeded(
        self, statement: Statement, traits: set[Trait], writing: str, muted: str, lacking: str
    ) -> tuple[Mode | None, str]:
        """For a statement that the function is not known to depend on."""
        dependence = self._dependence
        if statement.packages and statement.changes and statement.packages <= _FOR_DISPLAY:
            return self._skip(statement, _REASONS["plots"])
        if "defines" in traits and not dependence.simulates(statement) and not lacking:
            if statement not in self._after_all_needed:
                return writing or None, muted
            if statement.given_to["reads"] & self._not_written:
                return self._skip(statement, _OWN_STUDY)
            if statement.given_to["reads"]:  # only running it shows which names it sets
                return f"optional {writing or 'muted'}{' watched' if self._is_after_study else ''}", muted
        elif "loads" in traits and not dependence.simulates(statement):
            return f"optional {writing}".strip(), muted
        if writing == "private" and not (
            lacking or self._reason_to_skip(statement, traits - {"writes", "plots"})
        ):
            return "optional private", muted
        if not statement.is_definition and (reason := self._reason_to_skip(statement, traits) or lacking):
            return self._skip(statement, reason)
        return None if self._is_imported_for_effect(statement) else "optional", ""

    def _is_imported_for_effect(self, statement: Statement) -> bool:
        is_bare_import = statement.packages and statement.changes and not statement.changes & self._mentioned
        return bool(is_bare_import) and not statement.packages <= _INERT

    def _reason_to_skip(self, statement: Statement, traits: set[Trait]) -> str:
        if self._dependence.simulates(statement):
            return _OWN_STUDY
        calls = (name for name in statement.calls if not self._dependence.is_function(name))
        is_study = traits >= {"loops", "draws"} or any(map(_SIMULATING.fullmatch, calls))
        return _reason(traits - {"moves"} if self._may_move else traits) or (_OWN_STUDY if is_study else "")

    def _uses_lacking(self, statement: Statement) -> str:
        reasons = (self._lacking.get((statement.file, name)) for name in sorted(statement.uses))
        return next(filter(None, reasons), "")

    def _skip(self, statement: Statement, reason: str) -> tuple[Mode, str]:
        self._lacking |= {(statement.file, name): reason for name in made_by(statement)}
        written = statement.given_to["writes"]
        self._not_written |= set(filter(FILE_NAME.fullmatch, written)) | (written & statement.uses)
        return "skipped", reason


def _reason(traits: Collection[Trait]) -> str:
    return next((reason for trait, reason in _REASONS.items() if trait in traits), "")
