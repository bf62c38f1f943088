"""What each top-level statement of an R file reads, changes and does, told from its tokens."""

import re
from collections.abc import Iterator

from ssd_core.scripts.r_tokens import (
    LEFTWARDS,
    RIGHTWARDS,
    Token,
    Tokens,
    assigned_before,
    assignment,
    code_of,
    formals,
    mentioned,
    nested_tokens,
    split_arguments,
    split_statements,
    text_of,
)
from ssd_core.scripts.statements import EVERYTHING, Statement, compiled, place_on

_TRAITS = compiled(
    {
        "writes": r"""f?write([._A-Z].*)?|(gg|gt|q)?save([._A-Z].*)?|export([._].*)?|sink|dump|unlink
            |dir\.create|file\.(remove|copy|rename|create|append)|download\.file|render|knit
            |pdf|png|jpeg|tiff|svg|bmp|postscript|cairo_pdf|dev\.(off|copy|copy2pdf|print)""",
        "installs": r"install([._].*)?|(update|remove)\.packages|pkg_install|p_install|biocLite",
        "plots": r"""(gg|q|bar|box|mat|xy|auto|ggsurv)?plot(_.*)?|hist|curve|contour|image|persp|lines|points
            |abline|legend|axis|title|mtext|par|grid\.arrange|theme_set|windows|quartz|[xX]11|dev\.new""",
        "prints": r"print|cat|message|kable|str",
        "ends": r"q|quit|rm|remove|readline|menu|browser|View|file\.choose|beep",
        "moves": r"setwd",
        "loops": r"""replicate|[lsvmt]?apply|Map|outer|foreach|(mc|pb|future_)[lsm]?(apply|replicate)
            |par[LS]apply|(future_)?p?map2?(_\w+)?|p?walk|rerun|boot|powerSim|powerCurve|make\w*Cluster""",
        "seeds": r"set\.seed",
        "draws": r"""r(l?norm|unif|n?binom|pois|exp|gamma|beta|t|chisq|weibull|logis|multinom|geom
            |hyper|cauchy|mvnorm|mvt|truncnorm|dirichlet|bern|Wishart)|mvrnorm|(slice_)?sample([._]\w+)?
            |simulate|jitter|gen[A-Z]\w+|makeG?[Ll]mer|boot|mice|kmeans""",
        "reads": r"f?read([._A-Z].*)?|scan|import|dget|list\.files|file|Sys\.glob|(jags\.|stan_)model|stan",
        "loads": r"library|require|p_load",
        "defines": r"(sys\.)?source|sourceCpp|cppFunction|load|attach|assign|list2env|dyn\.load|data",
        "looks up": r"get0?|mget|exists|eval|do\.call|match\.fun|as\.formula|reformulate",
        "names a file": r"tempfile|file\.path|here",
    }
)
# Scripts often give their results these names too. A call passes over any value that is not a function.
_BUILT_IN = re.compile(
    r"c|t|df|dim|sd|var|mean|sum|table|summary|data|sample|power|beta|gamma|rep|coef|anova|time"
)
_WRITE_MODE = re.compile(r"""["'][wa][bt+]*["']""")
_MAKES_COLUMNS = ("data.frame", "tibble", "data.table", "expand.grid", "mutate", "transform", "cbind")
_GLOBAL = (".GlobalEnv", "globalenv", "parent.frame", "environment")


def r_statements(file: str, source: str) -> Iterator[Statement]:
    place = ""
    for tokens in split_statements(nested_tokens(source)):
        place = place_on(tokens[0].line, place)
        target, value = assignment(tokens)
        is_definition = bool(target) and value[0].text in ("function", "\\")
        statement = Statement(file, tokens[0].line, place, is_definition, binds={target} - {""})
        statement.code = code_of(tokens)
        _RReader(statement).read_statement(value if is_definition else tokens, set(), is_inner=False)
        if is_definition and len(value) > 2:
            statement.arguments_not_read = formals(value[1]) - mentioned(value[2:])
        yield statement


def _has_data(bracket: Token) -> bool:
    return len(split_arguments(bracket.inside)) > 1


def _encloses(name: str, bracket: Token) -> bool:
    is_own = name in ("with", "within") or (name == "local" and not _has_data(bracket))
    return is_own and mentioned(bracket.inside).isdisjoint(_GLOBAL)


def _texts_and_names(tokens: Tokens) -> set[str]:
    """Less those of any call within them that reads a file."""
    own = {token.name or text_of(token) for token in tokens}
    called = ["", *(token.name for token in tokens)]
    inner = (
        token
        for name, token in zip(called, tokens, strict=False)
        if not _TRAITS["reads"].fullmatch(name) or name == "file"
    )
    return own.union(*(_texts_and_names(token.inside) for token in inner if token.inside))


def _is_no_copy(value: Tokens) -> bool:
    """Whether an environment in it would be that very one in the result."""
    if len(value) == 2 and value[1].text == "(":
        return value[0].name in ("list", "c", "structure")
    return all(token.name or token.text in ("$", "@", "[") for token in value)


def _name_pattern(tokens: Tokens) -> str:
    """Of the names that an expression such as `paste0("power_", n)` may give."""
    if tokens[0].text[0] in "\"'":
        return text_of(tokens[0])
    is_pasted = len(tokens) == 2 and tokens[0].name.startswith(("paste", "sprintf"))
    start = tokens[1].inside[:1] if is_pasted else []
    is_text = start and start[0].text[0] in "\"'"
    return text_of(start[0]).partition("%")[0] + EVERYTHING if is_text else EVERYTHING


class _RReader:
    """`local` has the names that were surely assigned earlier in the statement, which hide any outside."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._is_in_formula = False
        self._is_enclosed = False  # in local() or the like, whose variables are its own
        self._assigned: set[str] = set()  # in any branch of a function, so far

    def read_statement(self, tokens: Tokens, local: set[str], is_inner: bool) -> None:
        self._read(tokens, set(local), is_inner)
        self._note_changes_in_place(tokens, is_inner)
        if not any(token.text in ("<<-", "->>") for token in tokens):
            local.add(assignment(tokens)[0])

    def _note_changes_in_place(self, tokens: Tokens, is_inner: bool) -> None:
        statement = self._statement
        target, value = assignment(tokens)
        if target and _is_no_copy(value):
            statement.same_as.append((target, mentioned(value)))
        for at, token in enumerate(tokens[1:], start=1):
            if token.text in (*LEFTWARDS, "<<-", "%<>%"):
                name = assigned_before(tokens, at)
                self._assigned |= {name} if is_inner and token.text != "<<-" else set()
                statement.sets |= {name} if token.text == "%<>%" and not is_inner else set()
                if not tokens[at - 1].name or tokens[max(at - 2, 0)].text in ("$", "@"):
                    statement.alters_parts.add(name)
            elif token.text == "(" and at > 2 and tokens[at - 2].text == "$":
                statement.methods.add(f"${tokens[at - 1].name}")
                if not any(each.text in LEFTWARDS for each in tokens):  # it is called for what it does
                    statement.sets |= set() if is_inner else {assigned_before(tokens, at)}
                    statement.alters_parts.add(assigned_before(tokens, at))

    def _note_settings(self, name: str, arguments: list[Tokens], is_inner: bool) -> None:
        """What is set or read by its name in quotes, or as an option."""
        statement = self._statement
        pairs = [each for each in arguments if len(each) > 2 and each[1].text == "="]
        named = {each[0].text.strip("`\"'"): each[2:] for each in pairs}
        plain = [each for each in arguments if len(each) < 2 or each[1].text != "="]
        if name in ("options", "Sys.setenv"):
            statement.sets |= {f"option {each}" for each in named}
        elif name in ("getOption", "Sys.getenv") and plain:
            self._use(f"option {text_of(plain[0][0])}", is_inner)
        elif name in ("assign", "list2env", "delayedAssign") and plain:
            self._note_assigned(name, plain, named, is_inner)
        elif name in ("with", "local", "evalq", "eval"):
            self._note_evaluated(arguments, is_inner)

    def _note_assigned(
        self, name: str, plain: list[Tokens], named: dict[str, Tokens], is_inner: bool
    ) -> None:
        by_position = plain[1 if name == "list2env" else 2 :]
        place = named.get("envir") or named.get("pos") or next(iter(by_position), [])
        if place and place[0].name not in (*_GLOBAL, ""):
            self._statement.alters_parts.add(place[0].name)
        elif place or (not is_inner and name != "list2env"):
            self._statement.sets.add(EVERYTHING if name == "list2env" else _name_pattern(plain[0]))

    def _note_evaluated(self, arguments: list[Tokens], is_inner: bool) -> None:
        statement, code = self._statement, "".join(map(code_of, arguments))
        if "<-" in code:
            statement.alters_parts |= {each[-1].name for each in arguments if len(each) in (1, 3)} - {""}
            statement.sets |= {EVERYTHING} if "parse " in code and not is_inner else set()

    def _read(self, tokens: Tokens, local: set[str], is_inner: bool) -> None:
        statement = self._statement
        for at, token in enumerate(tokens):
            after = tokens[at + 1] if at + 1 < len(tokens) else Token("", 0, False)
            if token.text in ("function", "\\"):
                local, is_inner = local | formals(after), True
                statement.variables |= formals(after)
            elif token.text in ("for", "while", "repeat"):
                statement.traits["for"] = "loops"
                variable = {each.name for each in after.inside[:1] if token.text == "for"}
                statement.changes |= set() if is_inner or self._is_enclosed else variable
                statement.variables |= variable
                local = local | variable
            elif token.text == "{":
                inner = set(local)
                for each in split_statements(token.inside):
                    self.read_statement(each, inner, is_inner)
            elif token.text in ("(", "["):
                self._read_arguments(tokens, at, local, is_inner)
            elif token.text in ("<<-", "->>") or (token.text in (*LEFTWARDS, "->") and not is_inner):
                self._note_assignment(tokens, at, after)
            else:
                self._read_word(token, tokens[at - 1].text if at else "", after, local, is_inner)

    def _note_assignment(self, tokens: Tokens, at: int, after: Token) -> None:
        operator = tokens[at].text
        name = after.name if operator in RIGHTWARDS else assigned_before(tokens, at)
        is_whole = len(tokens) == at + 2 if operator in RIGHTWARDS else at == 1
        if not (self._is_enclosed and is_whole and operator not in ("<<-", "->>")):
            self._statement.changes.add(name)

    def _read_word(self, token: Token, before: str, after: Token, local: set[str], is_inner: bool) -> None:
        """A text, a name or an operator such as %in%."""
        statement = self._statement
        if token.text[0] in "\"'":
            statement.note_text(text_of(token))
        elif token.name and before not in ("$", "@", *RIGHTWARDS) and after.text not in LEFTWARDS:
            self._read_name(token.name, after, token.name in local, is_inner)
            if after.text == "(" and before != "::" and token.name not in {*local, "else", "in"}:
                statement.calls_outside.add(token.name)
        elif before == "$" and after.text in LEFTWARDS:
            statement.columns.add(token.name)
        elif token.text.startswith("%"):
            self._use(token.text, is_inner)

    def _read_arguments(self, tokens: Tokens, at: int, local: set[str], is_inner: bool) -> None:
        was_enclosed = self._is_enclosed
        self._is_enclosed |= _encloses(tokens[at - 1].name, tokens[at])
        for argument in split_arguments(tokens[at].inside):
            is_named = len(argument) > 1 and argument[1].text == "="
            was_in_formula = self._is_in_formula
            self._is_in_formula |= any(each.text == "~" for each in argument) and _has_data(tokens[at])
            self._read(argument[2:] if is_named else argument, set(local), is_inner)
            if any(each.text in ("<-", "<<-", "function") for each in argument):
                self._note_changes_in_place(argument[2:] if is_named else argument, is_inner)
            self._is_in_formula = was_in_formula
            if is_named and tokens[at - 1].name in _MAKES_COLUMNS:
                self._statement.columns.add(argument[0].name)
            if any(each.text == ":=" for each in argument):  # data.table alters a table in place
                self._statement.changes.add(assigned_before(tokens, at + 1))
                self._statement.alters_parts.add(assigned_before(tokens, at + 1))
        self._is_enclosed = was_enclosed

    def _read_name(self, name: str, after: Token, is_local: bool, is_inner: bool) -> None:
        statement = self._statement
        if after.text == "(":
            self._read_call(name, split_arguments(after.inside))
            self._note_settings(name, split_arguments(after.inside), is_inner)
        elif name in ("library", "require"):  # as in lapply(packages, library, character.only = TRUE)
            statement.traits[name] = "loads"
        if after.text == "(":
            self._use(f"{name}(" if _BUILT_IN.fullmatch(name) else name, is_inner)
        elif self._is_in_formula and not is_local:
            statement.in_formulas.add(name)
        elif not is_local:
            self._use(name, is_inner)

    def _read_call(self, name: str, arguments: list[Tokens]) -> None:
        statement = self._statement
        statement.calls.add(name)
        if trait := next((each for each, pattern in _TRAITS.items() if pattern.fullmatch(name)), None):
            statement.traits.setdefault(name, trait)
        named = {argument[0].text for argument in arguments if len(argument) > 1 and argument[1].text == "="}
        plain = [argument[0].text.strip("\"'") for argument in arguments if len(argument) == 1]
        if _writes_file(name, arguments, named):
            trait = statement.traits[name] = "writes"
        elif name in ("library", "require") and "character.only" not in named:
            statement.packages.update(plain[:1])
        elif name.startswith("set") and name not in statement.traits:  # data.table's functions again
            statement.passes.update(plain[:1])
        trait = "reads" if trait == "defines" else trait
        if name in ("file.copy", "file.rename") and len(arguments) > 1 and arguments[0][0].text != "to":
            statement.given_to["reads"] |= _texts_and_names(arguments[0])
            statement.given_to["writes"] |= _texts_and_names(arguments[1])
        elif trait and trait in statement.given_to:
            statement.given_to[trait] |= set().union(*map(_texts_and_names, arguments))

    def _use(self, name: str, is_inner: bool) -> None:
        if is_inner:
            if name in self._assigned and name not in self._statement.uses_later:
                self._statement.perhaps_local.add(name)
            self._statement.uses_later.add(name)
        if not self._statement.is_definition:
            self._statement.uses.add(name)


def _writes_file(name: str, arguments: list[Tokens], named: set[str]) -> bool:
    """For the functions that do so only with certain arguments."""
    if name == "file":
        return any(_WRITE_MODE.fullmatch(argument[-1].text) for argument in arguments)
    return name in ("cat", "capture.output", "dput", "print") and bool(named & {"file", "target"})
