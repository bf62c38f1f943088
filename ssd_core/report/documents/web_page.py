"""Write a document as one HTML file that needs no network."""

import base64
from collections.abc import Sequence
from html import escape

from ssd_core.report.documents.blocks import Block, Heading, Paragraph, Picture, TableBlock

_STYLE = """
body { font: 16px/1.5 Calibri, system-ui, sans-serif; max-width: 52em; margin: 2em auto; padding: 0 1em }
h1, h2, h3, figcaption { color: #17456b }
p { white-space: pre-line }
figure { margin: 1.5em 0 }
figcaption { font-size: 0.9em; font-weight: bold }
img { width: 100% }
table { border-collapse: collapse; width: 100%; font-size: 0.9em }
th, td { text-align: left; padding: 0.25em 0.6em; border-bottom: 1px solid #ccc }
"""


def html_bytes(blocks: Sequence[Block]) -> bytes:
    title = next(block.text for block in blocks if isinstance(block, Heading))
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>'
    body = "\n".join(map(_markup, blocks))
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'.encode()


def _markup(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"<h{level + 1}>{escape(text)}</h{level + 1}>"
        case Paragraph():
            runs = (
                f"<mark>{escape(text)}</mark>" if is_gap else escape(text) for text, is_gap in block.parts()
            )
            return f"<p>{''.join(runs)}</p>"
        case TableBlock(cells, caption):
            rows = [_row("th", list(cells.columns)), *(_row("td", row) for row in cells.to_numpy())]
            return (
                f"<figure><figcaption>{escape(caption)}</figcaption><table>{''.join(rows)}</table></figure>"
            )
        case Picture(caption=caption):
            encoded = base64.b64encode(block.image("png")).decode()
            picture = f'<img alt="{escape(caption)}" src="data:image/png;base64,{encoded}">'
            return f"<figure>{picture}<figcaption>{escape(caption)}</figcaption></figure>"


def _row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>\n"
