"""Write a document for Word."""

import io
from collections.abc import Sequence
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_COLOR_INDEX
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Length, Pt, RGBColor

from ssd_core.report.documents.blocks import Block, Heading, Paragraph, Picture, TableBlock, printable
from ssd_core.report.documents.columns import PADDING, FittedColumns, fitted

_PAGE = (Cm(21), Cm(29.7))
_MARGIN = Cm(2.3)
_MOST_ROWS_ON_ONE_PAGE = 7


def word_bytes(blocks: Sequence[Block]) -> bytes:
    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    section = document.sections[0]
    section.page_width, section.page_height = _PAGE
    section.left_margin = section.right_margin = _MARGIN
    document.styles["Normal"].font.name = "Calibri"
    document.styles["Normal"].font.size = Pt(10.5)
    document.styles["Title"].font.size = Pt(20)
    caption = document.styles["Caption"].font
    caption.bold, caption.color.rgb = False, RGBColor(0x17, 0x45, 0x6B)
    section.top_margin = section.bottom_margin = _MARGIN
    _number_pages(section)
    for block in blocks:
        match block:
            case Heading(text, level):
                document.add_heading(printable(text), level)
            case Paragraph():
                paragraph = document.add_paragraph()
                for text, is_gap in block.parts():
                    paragraph.add_run(printable(text)).font.highlight_color = (
                        WD_COLOR_INDEX.YELLOW if is_gap else None
                    )
            case TableBlock():
                _add_table(document, block)
            case Picture():
                document.add_picture(io.BytesIO(block.image("png")), width=Cm(14))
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


def _add_table(document: Any, block: TableBlock) -> None:
    rows = [list(block.cells.columns), *block.cells.to_numpy().tolist()]
    caption = block.caption
    for part in fitted(rows, Length(_PAGE[0] - 2 * _MARGIN).pt):
        heading = document.add_paragraph(printable(caption), "Caption").paragraph_format
        heading.keep_with_next = heading.keep_together = True
        heading.space_after = Pt(4)
        _add_rows(document, [[texts[at] for at in part.columns] for texts in rows], part)
        document.add_paragraph().paragraph_format.space_after = 0
        caption = f"{block.caption.partition('.')[0]}, continued."


def _add_rows(document: Any, rows: list[list[str]], part: FittedColumns) -> None:
    table = document.add_table(0, len(part.columns), "Light List Accent 1")
    table.autofit = False
    for column, width in zip(table.columns, part.widths, strict=True):
        column.width = Pt(width)
    for number, texts in enumerate(rows, start=1):
        row = table.add_row()
        row._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
        # Only a short table stays on one page: a long one would leave the page before it half empty.
        is_kept = len(rows) <= _MOST_ROWS_ON_ONE_PAGE or number < 3 or number == len(rows) - 1
        for cell, text in zip(row.cells, texts, strict=True):
            paragraph = cell.paragraphs[0]
            run = paragraph.add_run(printable(text))
            run.font.size, run.bold = Pt(part.font_size), number == 1
            paragraph.paragraph_format.keep_with_next = is_kept and number < len(rows)
    # python-docx has no name for repeating the header, for keeping a row whole, nor for cells' margins.
    table.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    margins = OxmlElement("w:tblCellMar")
    for side in ("w:left", "w:right"):
        margins.append(OxmlElement(side, {qn("w:w"): str(Pt(PADDING).twips), qn("w:type"): "dxa"}))
    table._tbl.tblPr.insert_element_before(margins, "w:tblLook")
