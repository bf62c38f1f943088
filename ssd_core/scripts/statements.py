"""A top-level statement of a script, in the terms that Python and R share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

# What a call may do besides giving a value.
Trait = Literal[
    "writes",
    "installs",
    "plots",
    "prints",
    "ends",  # quits, waits for a person, or clears the workspace
    "moves",  # changes the working folder
    "loops",
    "draws",
    "seeds",
    "reads",
    "loads",  # a package
    "defines",  # names that the text does not show, as load() does
    "looks up",  # names that the text does not show, as get() does
    "names a file",  # its value is a path
]
EVERYTHING = "*"  # among changed names; "res_*" stands for all that start so
FILE_NAME = re.compile(r"[^\n]{0,300}\w\.[A-Za-z]\w{0,9}")
_NEVER_READ = re.compile(
    r"\.?(savefig|imsave|write_image|write_html|PdfPages)|ggsave|gtsave|render|knit|pdf|png|jpeg|tiff|svg|bmp"
    r"|postscript|cairo_pdf|dev\.\w+"
)


@dataclass(eq=False)
class Statement:
    file: str  # a helper's name; empty in the simulator's own file
    line: int
    place: str  # the line, and the statement's number among those that start on it
    is_definition: bool = False  # what it does happens only when the function or class is called
    code: str = ""  # equal for statements that are written alike
    choice: str = ""  # "run" or "skip", if a comment of the user's says so
    is_in_main_block: bool = False
    alters: set[str] = field(default_factory=set)  # all that it may change, under any name and in any call
    binds: set[str] = field(default_factory=set)  # surely given a new value
    changes: set[str] = field(default_factory=set)  # perhaps given one, or altered
    passes: set[str] = field(default_factory=set)  # given to a call that may alter them
    uses: set[str] = field(default_factory=set)
    uses_later: set[str] = field(default_factory=set)  # by a function that it makes
    # These six are noted only in R.
    perhaps_local: set[str] = field(default_factory=set)  # of those, assigned in a branch before their use
    sets: set[str] = field(default_factory=set)  # by a call, as options() and assign() do
    alters_parts: set[str] = field(default_factory=set)  # as in `x$a <- 1`, even within a function
    same_as: list[tuple[str, set[str]]] = field(default_factory=list)  # a name, and those that it is given
    variables: set[str] = field(default_factory=set)  # of its loops and functions
    methods: set[str] = field(default_factory=set)  # that it calls, each after a $
    in_formulas: set[str] = field(default_factory=set)  # used, unless they are columns of the data
    columns: set[str] = field(default_factory=set)  # names that it may give to columns
    calls: set[str] = field(default_factory=set)
    calls_outside: set[str] = field(default_factory=set)  # of those, the ones that R must search for
    traits: dict[str, Trait] = field(default_factory=dict)  # by the name of the call that has each
    texts: set[str] = field(default_factory=set)
    # The texts and variables that are given to its calls that read files, and to those that write them.
    given_to: dict[Trait, set[str]] = field(default_factory=lambda: {"reads": set(), "writes": set()})
    packages: set[str] = field(default_factory=set)  # that it imports
    arguments_not_read: set[str] = field(default_factory=set)  # of the function that it defines

    def note_text(self, text: str) -> None:
        self.texts.add(text)
        self.columns.add(text)
        if "~" in text:  # a model formula
            self.in_formulas |= words(text)


def resolve_formulas(statements: Sequence[Statement]) -> None:
    """A name in a function's model formula is a column if any function makes one so named."""
    columns = {name for each in statements if each.is_definition for name in each.columns}
    for statement in statements:
        statement.uses_later |= statement.in_formulas - columns
        statement.uses |= set() if statement.is_definition else statement.in_formulas


def is_never_read(call: str) -> bool:
    """Whether a call that writes makes a picture or a document, which is no simulator's input."""
    return _NEVER_READ.fullmatch(call) is not None


def words(text: str) -> set[str]:
    return {*re.findall(r"[\w.]+", text), *re.findall(r"\w+", text)}


def compiled(patterns: dict[Trait, str]) -> dict[Trait, re.Pattern[str]]:
    return {trait: re.compile(pattern, re.VERBOSE) for trait, pattern in patterns.items()}


def place_on(line: int, earlier: str) -> str:
    """The place of a statement that starts on this line, given that of the one before."""
    earlier_line, _, number = earlier.partition(":")
    return f"{line}:{int(number) + 1 if earlier_line == str(line) else 1}"
