"""What each top-level statement of an R file reads, changes and does, told from its tokens."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ssd_core.scripts.r_source import TOKEN
from ssd_core.scripts.statements import Statement, compiled, place_on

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
_TOKEN = re.compile(rf"->>?|:::?|:=|\|>|{TOKEN.pattern}", TOKEN.flags)
_NAME = re.compile(r"(?!\d|\.\d)[\w.]+|`.*`")
# Scripts often give their results these names too. A call passes over any value that is not a function.
_BUILT_IN = re.compile(
    r"c|t|df|dim|sd|var|mean|sum|table|summary|data|sample|power|beta|gamma|rep|coef|anova|time"
)
_WRITE_MODE = re.compile(r"""["'][wa][bt+]*["']""")
_MAKES_COLUMNS = ("data.frame", "tibble", "data.table", "expand.grid", "mutate", "transform", "cbind")
_HEADS = ("if", "for", "while", "function", "\\")  # the brackets after these end no statement
_WANTS_MORE = re.compile(r"[-+*/^<>=!&|~?:$@,\\]+|%.*%|else|repeat|if|for|while|function")
_LEFTWARDS, _RIGHTWARDS = ("<-", "<<-", "="), ("->", "->>")


@dataclass
class _Token:
    text: str
    line: int
    starts_line: bool
    inside: list["_Token"] = field(default_factory=list)  # of an opening bracket

    @property
    def name(self) -> str:
        return self.text.strip("`") if _NAME.fullmatch(self.text) else ""


Tokens = list[_Token]


def r_statements(file: str, source: str) -> Iterator[Statement]:
    place = ""
    for tokens in _split_statements(_nested_tokens(source)):
        place = place_on(tokens[0].line, place)
        target, value = _assignment(tokens)
        is_definition = bool(target) and value[0].text in ("function", "\\")
        statement = Statement(file, tokens[0].line, place, is_definition, binds={target} - {""})
        _Reader(statement).read_statement(value if is_definition else tokens, set(), is_inner=False)
        if is_definition and len(value) > 2:
            statement.arguments_not_read = _formals(value[1]) - _mentioned(value[2:])
        yield statement


def _nested_tokens(source: str) -> Tokens:
    levels: list[Tokens] = [[]]
    line, start, end = 1, 0, 0
    for found in _TOKEN.finditer(source):
        if found[0].startswith("#"):
            continue
        line += source.count("\n", start, found.start())
        token = _Token(found[0], line, "\n" in source[end : found.start()])
        start, end = found.span()
        if token.text in (")", "]", "}"):
            del levels[max(len(levels) - 1, 1) :]
            continue
        levels[-1].append(token)
        if token.text in ("(", "[", "{"):
            levels.append(token.inside)
    return levels[0]


def _split_statements(tokens: Tokens) -> list[Tokens]:
    statements: list[Tokens] = [[]]
    for token in tokens:
        if token.text == ";" or (token.starts_line and token.text != "else" and _is_whole(statements[-1])):
            statements.append([])
        if token.text != ";":
            statements[-1].append(token)
    return [each for each in statements if each]


def _is_whole(tokens: Tokens) -> bool:
    ends_in_head = len(tokens) > 1 and tokens[-1].text == "(" and tokens[-2].text in _HEADS
    return bool(tokens) and not ends_in_head and not _WANTS_MORE.fullmatch(tokens[-1].text)


def _split_arguments(tokens: Tokens) -> list[Tokens]:
    arguments: list[Tokens] = [[]]
    for token in tokens:
        if token.text == ",":
            arguments.append([])
        else:
            arguments[-1].append(token)
    return [each for each in arguments if each]


def _assignment(tokens: Tokens) -> tuple[str, Tokens]:
    """The name and value of a statement that only assigns to a name."""
    if len(tokens) > 2 and tokens[1].text in _LEFTWARDS:
        return tokens[0].text.strip("`\"'"), tokens[2:]
    if len(tokens) > 2 and tokens[-2].text in _RIGHTWARDS and tokens[0].text not in _HEADS:
        return tokens[-1].name, tokens[:-2]
    return "", tokens


def _has_data(bracket: _Token) -> bool:
    return len(_split_arguments(bracket.inside)) > 1


def _formals(bracket: _Token) -> set[str]:
    return {argument[0].name for argument in _split_arguments(bracket.inside)}


def _mentioned(tokens: Tokens) -> set[str]:
    """Less the names of arguments and of variables that are only assigned to."""
    following = [*(token.text for token in tokens[1:]), ""]
    names = {token.name for token, after in zip(tokens, following, strict=False) if after not in _LEFTWARDS}
    return names.union(*(_mentioned(token.inside) for token in tokens if token.inside))


def _texts_and_names(tokens: Tokens) -> set[str]:
    own = {token.name or _text(token) for token in tokens}
    return own.union(*(_texts_and_names(token.inside) for token in tokens if token.inside))


def _text(token: _Token) -> str:
    return token.text[1:-1].replace("\\\\", "\\")


def _assigned_before(tokens: Tokens, operator: int) -> str:
    """The variable that an assignment such as `names(x$a)[2] <-` alters."""
    at = operator - 1
    while at > 0 and (tokens[at].text == "[" or tokens[at - 1].text in ("$", "@")):
        at -= 1 if tokens[at].text == "[" else 2
    if tokens[at].text == "(" and (arguments := _split_arguments(tokens[at].inside)):
        return _assigned_before(arguments[0], len(arguments[0]))
    return tokens[at].name


class _Reader:
    """`local` has the names that were surely assigned earlier in the statement, which hide any outside."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._is_in_formula = False

    def read_statement(self, tokens: Tokens, local: set[str], is_inner: bool) -> None:
        self._read(tokens, set(local), is_inner)
        if not any(token.text in ("<<-", "->>") for token in tokens):
            local.add(_assignment(tokens)[0])

    def _read(self, tokens: Tokens, local: set[str], is_inner: bool) -> None:
        statement = self._statement
        for at, token in enumerate(tokens):
            before = tokens[at - 1].text if at else ""
            after = tokens[at + 1] if at + 1 < len(tokens) else _Token("", 0, False)
            if token.text in ("function", "\\"):
                local, is_inner = local | _formals(after), True
            elif token.text in ("for", "while", "repeat"):
                statement.traits["for"] = "loops"
                variable = {each.name for each in after.inside[:1] if token.text == "for"}
                statement.changes |= set() if is_inner else variable
                local = local | variable
            elif token.text == "{":
                inner = set(local)
                for each in _split_statements(token.inside):
                    self.read_statement(each, inner, is_inner)
            elif token.text in ("(", "["):
                self._read_arguments(tokens, at, local, is_inner)
            elif token.text in ("<<-", "->>") or (token.text in (*_LEFTWARDS, "->") and not is_inner):
                statement.changes.add(
                    after.name if token.text in _RIGHTWARDS else _assigned_before(tokens, at)
                )
            elif token.text[0] in "\"'":
                statement.note_text(_text(token))
            elif token.name and before not in ("$", "@", *_RIGHTWARDS) and after.text not in _LEFTWARDS:
                self._read_name(token.name, after, token.name in local, is_inner)
                if after.text == "(" and before != "::" and token.name not in {*local, "else", "in"}:
                    statement.calls_outside.add(token.name)
            elif before == "$" and after.text in _LEFTWARDS:
                statement.columns.add(token.name)
            elif token.text.startswith("%"):
                self._use(token.text, is_inner)

    def _read_arguments(self, tokens: Tokens, at: int, local: set[str], is_inner: bool) -> None:
        for argument in _split_arguments(tokens[at].inside):
            is_named = len(argument) > 1 and argument[1].text == "="
            was_in_formula = self._is_in_formula
            self._is_in_formula |= any(each.text == "~" for each in argument) and _has_data(tokens[at])
            self._read(argument[2:] if is_named else argument, set(local), is_inner)
            self._is_in_formula = was_in_formula
            if is_named and tokens[at - 1].name in _MAKES_COLUMNS:
                self._statement.columns.add(argument[0].name)
            if any(each.text == ":=" for each in argument):  # data.table alters a table in place
                self._statement.changes.add(_assigned_before(tokens, at + 1))

    def _read_name(self, name: str, after: _Token, is_local: bool, is_inner: bool) -> None:
        statement = self._statement
        if after.text == "(":
            self._read_call(name, _split_arguments(after.inside))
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
        has_write_mode = any(_WRITE_MODE.fullmatch(argument[-1].text) for argument in arguments)
        is_sent_to_file = name in ("cat", "capture.output", "dput", "print") and named & {"file", "target"}
        if is_sent_to_file or (name == "file" and has_write_mode):
            trait = statement.traits[name] = "writes"
        elif name in ("library", "require") and "character.only" not in named:
            statement.packages.update(plain[:1])
        elif name.startswith("set") and name not in statement.traits:  # data.table's functions again
            statement.passes.update(plain[:1])
        trait = "reads" if trait == "defines" else trait
        if trait and trait in statement.given_to:
            statement.given_to[trait] |= set().union(*map(_texts_and_names, arguments))

    def _use(self, name: str, is_inner: bool) -> None:
        if is_inner:
            self._statement.uses_later.add(name)
        if not self._statement.is_definition:
            self._statement.uses.add(name)
