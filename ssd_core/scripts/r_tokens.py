"""R code as nested tokens, and the parts that can be told from them."""

import re
from dataclasses import dataclass, field

from ssd_core.scripts.r_source import TOKEN

_TOKEN = re.compile(rf"->>?|:::?|:=|\|>|{TOKEN.pattern}", TOKEN.flags)
_NAME = re.compile(r"(?!\d|\.\d)[\w.]+|`.*`")
_HEADS = ("if", "for", "while", "function", "\\")  # the brackets after these end no statement
_WANTS_MORE = re.compile(r"[-+*/^<>=!&|~?:$@,\\]+|%.*%|else|repeat|if|for|while|function")
LEFTWARDS, RIGHTWARDS = ("<-", "<<-", "="), ("->", "->>")


@dataclass
class Token:
    text: str
    line: int
    starts_line: bool
    inside: list["Token"] = field(default_factory=list)  # of an opening bracket

    @property
    def name(self) -> str:
        return self.text.strip("`") if _NAME.fullmatch(self.text) else ""


Tokens = list[Token]


def code_of(tokens: Tokens) -> str:
    return " ".join(f"{token.text} {code_of(token.inside)};" for token in tokens)


def nested_tokens(source: str) -> Tokens:
    levels: list[Tokens] = [[]]
    line, start, end = 1, 0, 0
    for found in _TOKEN.finditer(source):
        if found[0].startswith("#"):
            continue
        line += source.count("\n", start, found.start())
        token = Token(found[0], line, "\n" in source[end : found.start()])
        start, end = found.span()
        if token.text in (")", "]", "}"):
            del levels[max(len(levels) - 1, 1) :]
            continue
        levels[-1].append(token)
        if token.text in ("(", "[", "{"):
            levels.append(token.inside)
    return levels[0]


def split_statements(tokens: Tokens) -> list[Tokens]:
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


def split_arguments(tokens: Tokens) -> list[Tokens]:
    arguments: list[Tokens] = [[]]
    for token in tokens:
        if token.text == ",":
            arguments.append([])
        else:
            arguments[-1].append(token)
    return [each for each in arguments if each]


def assignment(tokens: Tokens) -> tuple[str, Tokens]:
    """The name and value of a statement that only assigns to a name."""
    if len(tokens) > 2 and tokens[1].text in LEFTWARDS:
        return tokens[0].text.strip("`\"'"), tokens[2:]
    if len(tokens) > 2 and tokens[-2].text in RIGHTWARDS and tokens[0].text not in _HEADS:
        return tokens[-1].name, tokens[:-2]
    return "", tokens


def formals(bracket: Token) -> set[str]:
    return {argument[0].name for argument in split_arguments(bracket.inside)}


def mentioned(tokens: Tokens) -> set[str]:
    """Less the names of arguments and of variables that are only assigned to."""
    following = [*(token.text for token in tokens[1:]), ""]
    names = {token.name for token, after in zip(tokens, following, strict=False) if after not in LEFTWARDS}
    return names.union(*(mentioned(token.inside) for token in tokens if token.inside))


def text_of(token: Token) -> str:
    return token.text[1:-1].replace("\\\\", "\\")


def assigned_before(tokens: Tokens, operator: int) -> str:
    """The variable that an assignment such as `names(x$a)[2] <-` alters."""
    at = operator - 1
    while at > 0 and (tokens[at].text == "[" or tokens[at - 1].text in ("$", "@")):
        at -= 1 if tokens[at].text == "[" else 2
    if tokens[at].text == "(" and (arguments := split_arguments(tokens[at].inside)):
        return assigned_before(arguments[0], len(arguments[0]))
    return tokens[at].name
