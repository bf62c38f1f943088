"""Take the code out of an R Markdown, Quarto or Jupyter file."""

import json
import re
from dataclasses import dataclass
from pathlib import PurePath

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import MEGABYTE

NOTEBOOK_SUFFIXES = (".rmd", ".qmd", ".ipynb")
MAX_NOTEBOOK_BYTES = 30 * MEGABYTE  # a Jupyter file holds its pictures
_SUFFIXES = {"r": ".R", "python": ".py"}
_CHUNK = re.compile(
    r"^(?P<indent>[ \t]*)(?P<fence>`{3,})[ \t]*\{(?P<engine>\w+)(?P<options>.*)\}[ \t]*\n"
    r"(?P<code>(?s:.*?))(?:^[ \t]*(?P=fence)[ \t]*$|\Z)",
    re.MULTILINE,
)
_NOT_EVALUATED = re.compile(r"\beval\s*[=:]\s*(F|FALSE|false)\b")
_DEFINED = re.compile(r"^(?:def (\w+)|([\w.]+)\s*(?:<-|=)\s*(?:function|\\)\s*\()", re.MULTILINE)
_MAGIC = re.compile(
    r"(?m)^([ \t]*)((?:[%!]{1,2}[A-Za-z]|\w+ ?= ?[%!][A-Za-z]|pip3? install|\?\w).*|[\w.]+\?)$"
)
_MAGICS_OF_CODE = ("%%time", "%%capture", "%%prun")


@dataclass(frozen=True)
class _Chunk:
    language: str
    line: int  # of its first line of code, counting from 0
    code: str
    is_evaluated: bool


def is_notebook(filename: str) -> bool:
    return PurePath(filename).suffix.lower() in NOTEBOOK_SUFFIXES


def as_script(filename: str, text: str) -> tuple[str, str]:
    """The name and text of a script with the same code, such as `power.Rmd.R`."""
    language, code = (_from_jupyter if filename.lower().endswith(".ipynb") else _from_markdown)(
        filename, text
    )
    return filename + _SUFFIXES[language], code


def notebook_name(script: str) -> str:
    """The name of the notebook that a script was taken from, or else the script's own."""
    stem = script.rpartition(".")[0]
    return stem if is_notebook(stem) else script


def _from_markdown(filename: str, text: str) -> tuple[str, str]:
    """Each line of code keeps its number."""
    chunks = [_chunk(found, text) for found in _CHUNK.finditer(text) if found["engine"].lower() in _SUFFIXES]
    if not chunks:
        raise InputError(
            f"{filename} has no chunk of R or Python code. Put the simulator's function in one that opens "
            "with ```{r} or ```{python}."
        )
    language = next((each for each in chunks if _DEFINED.search(each.code)), chunks[0]).language
    chunks = [each for each in chunks if each.language == language]
    defined = {name for each in chunks if each.is_evaluated for name in _DEFINED.findall(each.code)}
    lines = [""] * (text.count("\n") + 1)
    for chunk in chunks:
        # Slow simulations are often switched off, together with the function that they call.
        if chunk.is_evaluated or set(_DEFINED.findall(chunk.code)) - defined:
            code = chunk.code.split("\n")[:-1]
            lines[chunk.line : chunk.line + len(code)] = code
    if header := re.match(r"\s*---[ \t]*\n(.*?\n)---", text, re.DOTALL):
        title = re.search(r"(?m)^title:[ \t]*[\"']?(.*?)[\"']?[ \t]*$", header[1])
        lines[0] = f"# {title[1]}" if title else ""
        lines[1] = _parameters(header[1]) if language == "r" else ""
    code_text = "\n".join(lines)
    return language, _without_magics(code_text) if language == "python" else code_text


def _chunk(found: re.Match[str], text: str) -> _Chunk:
    code = re.sub(
        rf"(?m)^{found['indent']}|^[ \t]*<<.*>>[ \t]*$", "", found["code"].removesuffix("\n") + "\n"
    )
    options = "\n".join([found["options"], *re.findall(r"(?m)^#\|.*", code)])
    line = text.count("\n", 0, found.start("code"))
    return _Chunk(found["engine"].lower(), line, code, not _NOT_EVALUATED.search(options))


def _parameters(header: str) -> str:
    """The header's `params` as one line of R."""
    block = re.search(r"(?m)^params:[ \t]*\n((?:[ \t]+.*\n|\n)+)", header)
    entries = re.findall(r"(?m)^([ \t]+)([\w.]+):[ \t]*(.*?)(?:[ \t]+#.*)?$", block[1]) if block else []
    values, name = {}, ""
    for indent, key, value in entries:
        name = key if indent == entries[0][0] else name
        if value.strip() and key in (name, "value"):
            values[name] = _as_r(value.strip())
    items = ", ".join(f"`{key}` = {each}" for key, each in values.items())
    return f"params <- list({items})" if values else ""


def _as_r(value: str) -> str:
    if value.startswith("[") and value.endswith("]"):
        return f"c({', '.join(_as_r(item.strip()) for item in value[1:-1].split(','))})"
    if value.lower() in ("true", "yes", "false", "no"):
        return str(value.lower() in ("true", "yes")).upper()
    if re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", value, re.IGNORECASE) or value.startswith("!r "):
        return value.removeprefix("!r ")
    return json.dumps(value.strip("\"'"), ensure_ascii=False)


def _from_jupyter(filename: str, text: str) -> tuple[str, str]:
    try:
        notebook = json.loads(text)
        about = notebook.get("metadata", {})
        kernel = about.get("kernelspec", {}).get("language") or about.get("language_info", {}).get("name")
        language = (kernel or "python").lower()
        cells = ["".join(cell["source"]) for cell in notebook["cells"] if cell["cell_type"] == "code"]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{filename} is not a whole Jupyter notebook. Open it and save it again.") from None
    if language not in _SUFFIXES:
        raise InputError(f"{filename} is written in {language[:40]}. A simulator must be in Python or R.")
    cells = [re.sub(r"\r\n?", "\n", cell) for cell in cells]
    cells = [cell for cell in cells if not cell.startswith("%%") or cell.startswith(_MAGICS_OF_CODE)]
    code = "\n\n".join(cells) + "\n"
    return language, _without_magics(code) if language == "python" else code


def _without_magics(code: str) -> str:
    """IPython's own commands become comments, but for the statement that %time runs."""
    code = re.sub(r"(?m)^([ \t]*)%time[ \t]+", r"\1", code)
    return _MAGIC.sub(lambda line: f"{line[1]}{'pass  ' if line[1] else ''}# {line[2]}", code)
