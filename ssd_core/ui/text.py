"""Users' text in Streamlit, which reads nearly every string as Markdown."""

import re
from itertools import groupby

import streamlit as st

from ssd_core.report.documents.blocks import Paragraph

# Only what could be markup is escaped, since screen readers get labels as they are written.
_MARKUP = re.compile(r"[\\`*\[\]<>~$#|&]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|(?<=\d)[.)](?=\s)|(?<=\s)-(?=-)")
# Links, icons and emoji are found after escapes are read, so an invisible joiner has to break them.
_FOUND_LATER = re.compile(r"(:(?=[\w/+-])|@(?=\w)|www(?=\.))", re.IGNORECASE)


def plain(text: object) -> str:
    joined = _FOUND_LATER.sub("\\1\u2060", " ".join(str(text).split()))
    return _MARKUP.sub(r"\\\g<0>", joined)


def message(text: str) -> str:
    """One of our messages. Its indented lines quote code, and are shown as such."""
    groups = groupby(text.splitlines(), key=lambda line: line.startswith("    "))
    return "\n\n".join(
        "\n".join(lines) if is_code else "\n\n".join(map(plain, lines)) for is_code, lines in groups
    )


def mistake(text: str | None) -> None:
    if text:
        st.error(message(text), icon=":material/error:")


def highlighted(text: str) -> str:
    """A paragraph of the report, with its gaps marked."""
    parts = Paragraph(text).parts()
    return " ".join(f":orange-background[{plain(part)}]" if is_gap else plain(part) for part, is_gap in parts)
