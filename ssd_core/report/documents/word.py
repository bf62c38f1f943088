"""Write a document for Word."""

import io
from collections.abc import Sequence
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_COLOR_INDEX
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt

from ssd_core.report.documents.blocks import Block, Heading, Paragraph, Picture, Table, printable

_PAGE = (Cm(21), Cm(29.7))
_MARGIN = Cm(2.3)
_CHARACTERS_ACROSS = 115
_MANY_COLUMNS = 9
_SHORT_CELL = 26  # characters, as in an estimate with its interval
_MOST_ROWS_ON_ONE_PAGE = 28


def word_bytes(blocks: Sequence[Block]) -> bytes:
    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    section = document.sections[0]
    section.page_width, section.page_height = _PAGE
    section.left_margin = section.right_margin = _MARGIN
    document.styles["Normal"].font.name = "Calibri"
    section.top_margin = section.bottom_margin = _MARGIN
    _number_pages(section)
    for block in blocks:
        match block:
            case Heading(text, level, starts_page):
                document.add_heading(printable(text), level).paragraph_format.page_break_before = starts_page
            case Paragraph():
                paragraph = document.add_paragraph()
                for text, is_gap in block.parts():
                    paragraph.add_run(printable(text)).font.highlight_color = (
                        WD_COLOR_INDEX.YELLOW if is_gap else None
                    )
            case Table():
                _add_table(document, block)
            case Picture():
                document.add_picture(io.BytesIO(block.image("png")), width=Cm(15))
                document.paragraphs[-1].paragraph_format.keep_with_next = True
                document.add_paragraph(printable(block.caption), "Caption")
    content = io.BytesIO()
    document.save(content)
    return content.getvalue()


def _number_pages(section: Any) -> None:
    footer = section.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    for words, code in (("Page ", "PAGE"), (" of ", "NUMPAGES")):
        footer.add_run(words)
        field = OxmlElement("w:fldSimple", {qn("w:instr"): code})
        field.append(footer.add_run("1")._r)
        footer._p.append(field)


def _add_table(document: Any, block: Table) -> None:
    document.add_paragraph(printable(block.caption), "Caption").paragraph_format.keep_with_next = True
    rows = [list(block.cells.columns), *block.cells.to_numpy().tolist()]
    table = document.add_table(0, len(rows[0]), "Light List Accent 1")
    table.autofit = False
    lengths = [_room_for([texts[column] for texts in rows]) for column in range(len(rows[0]))]
    for column, length in zip(table.columns, lengths, strict=True):
        column.width = (_PAGE[0] - 2 * _MARGIN) * length // sum(lengths)
    size = 9 if sum(lengths) < _CHARACTERS_ACROSS else 8 if len(lengths) < _MANY_COLUMNS else 7
    for number, texts in enumerate(rows, start=1):
        row = table.add_row()
        row._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
        for cell, text in zip(row.cells, texts, strict=True):
            paragraph = cell.paragraphs[0]
            run = paragraph.add_run(printable(text))
            run.font.size, run.bold = Pt(size), number == 1
            paragraph.paragraph_format.keep_with_next = number < len(rows) <= _MOST_ROWS_ON_ONE_PAGE
    # python-docx has no name for repeating the header on each page, nor for keeping a row whole.
    table.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    document.add_paragraph()


def _room_for(texts: Sequence[str]) -> int:
    """In characters: neither a word nor a short cell should wrap."""
    longest_word = max((len(word) for text in texts for word in text.split()), default=0)
    longest_cell = max(map(len, texts[1:]), default=0)
    return 4 + max(longest_word, min(longest_cell, _SHORT_CELL + longest_cell // 5))
