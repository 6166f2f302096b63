"""The tables of an HTML page, which is what many vendors' xls downloads are."""

from collections.abc import Iterator
from typing import Any

from tailcast._base.errors import TailcastError

#: In characters. A parsed page takes about twenty times its size in memory.
LARGEST_PAGE = 30 * 2**20
_WIDEST_SPAN = 1000


def html_tables(text: str, most_cells: int) -> Iterator[list[list[str]]]:
    """The rows of each table. As in a workbook, a merged cell has its text in its first place."""
    from lxml import etree

    if len(text) > LARGEST_PAGE:
        raise TailcastError(
            f"it is HTML of more than {LARGEST_PAGE:,} characters, which is the limit: use CSV"
        )
    # The HTML parser fetches nothing and expands no entities that a page declares.
    parser = etree.HTMLParser(encoding="utf-8", no_network=True, remove_comments=True)
    if (page := etree.fromstring(text.encode(errors="replace"), parser)) is None:
        return
    etree.strip_elements(page, "script", "style", with_tail=False)
    for line_break in page.iter("br"):
        line_break.text = " "
    for table in page.iter("table"):
        if table.find(".//table") is not None:  # It only lays out the page.
            continue
        rows: list[list[str]] = []
        for row in _rows(table):
            if (most_cells := most_cells - len(row)) < 0:
                raise TailcastError("its tables hold more cells than the limit: split it")
            rows.append(row)
        if rows:
            yield rows


def _rows(table: Any) -> Iterator[list[str]]:
    covered_until: dict[int, int] = {}  # By column, the first row below a merged cell.
    for number, element in enumerate(table.iter("tr")):
        row: list[str] = []
        for cell in element.iter("td", "th"):
            while covered_until.get(len(row), 0) > number:
                row.append("")
            width, height = _span(cell, "colspan"), _span(cell, "rowspan")
            if height > 1:
                covered_until |= dict.fromkeys(range(len(row), len(row) + width), number + height)
            row += [" ".join("".join(cell.itertext()).split()), *[""] * (width - 1)]
            if len(row) > 20 * _WIDEST_SPAN:
                raise TailcastError(f"a row of its table has more than {20 * _WIDEST_SPAN:,} cells")
        yield row


def _span(cell: Any, name: str) -> int:
    text = cell.get(name, "").strip()[:6]
    return min(max(int(text), 1), _WIDEST_SPAN) if text.isdecimal() else 1
