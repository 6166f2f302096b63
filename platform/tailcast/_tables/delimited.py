"""Decode a text file and split it into cells, detecting its encoding and separator."""

import codecs
import csv
import io
import re
from typing import Any

from tailcast._base.errors import TailcastError
from tailcast._tables.dates import looks_like_date
from tailcast._tables.numbers import looks_like_number

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1250", "cp1252", "cp932", "gb18030", "cp949", "big5"]
# In order of preference: a comma or a space may well lie inside a cell.
_SEPARATORS = "\t;|, "
_SAMPLED_LINES = 60
_QUOTED_ROW = re.compile(r'^"(?=.*[,;\t|].*")((?:[^"\n]|"")*+)"[,;]*$', re.MULTILINE)


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode `content`, detecting the encoding if none is given, and unify its line ends."""
    try:
        text = content.decode(encoding) if encoding else _detected(content, notes)
    except LookupError:
        raise TailcastError(f"unknown encoding {encoding!r}: give one such as cp1250") from None
    except UnicodeError as error:
        raise TailcastError(f"it is not text ({error}); --encoding names another") from None
    if "\0" in text.rstrip("\0"):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise TailcastError(
            f"line {line} has a NUL byte, so it is damaged or is not CSV, a workbook, Parquet or "
            "JSON Lines; unpack an archive"
        )
    return text.replace("\ufeff", "").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _detected(content: bytes, notes: list[str]) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(name)
    head = content[:2000]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 3:
            return content.decode(name)
    text = content.decode("utf-8", "replace")
    if stray := text.count("\ufffd") - content.count("\ufffd".encode()):
        # A code page seldom makes valid UTF-8 by chance.
        if len(text) - len(text.encode("ascii", "ignore")) < 10 * stray:
            name = _code_page(content)
            notes.append(f"read the text as {name}; --encoding names another")
            return content.decode(name)
        notes.append(f"read the text as UTF-8, but for {stray} of its characters")
    return text


def _code_page(content: bytes) -> str:
    # A few accents among digits give a detector too little to go on; whole words are enough.
    if re.search(rb"[\x80-\xff]{3}", content):
        from charset_normalizer import from_bytes

        words = b"\n".join([line for line in content.splitlines() if not line.isascii()][:200])
        if best := from_bytes(words, cp_isolation=_CODE_PAGES).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"


def split(text: str, separator: str | None) -> tuple[list[list[str]], str]:
    """Split `text` into rows of cells. Returns them and the separator, detected if None."""
    text = _without_outer_quotes(text)
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = {"tab": "\t", "\\t": "\t"}.get(separator or "", separator) or _separator(text)
    if len(separator) != 1 or separator in '"\n\r':
        raise TailcastError(f"the separator must be one character, or tab, not {separator!r}")
    return _rows(text, separator), separator


def _without_outer_quotes(text: str) -> str:
    """Undo the quotes around whole rows, which a spreadsheet adds if it took each for one cell."""
    sample = [line for line in text[:20_000].split("\n")[:_SAMPLED_LINES] if line]
    if 2 * sum(_QUOTED_ROW.fullmatch(line) is not None for line in sample) <= len(sample):
        return text
    return _QUOTED_ROW.sub(lambda row: row[1].replace('""', '"'), text)


def _separator(text: str) -> str:
    """Choose the separator that most often puts a date and a number in cells of their own."""
    lines = text.strip().split("\n")
    sample = [line[:2000] for line in lines[:: len(lines) // _SAMPLED_LINES + 1]]

    def score(separator: str) -> tuple[int, int]:
        rows: list[list[str]] = [next(_reader(line.strip(" "), separator), []) for line in sample]
        rows = [[cell.strip() for cell in row] for row in rows if len(row) > 1]
        dated = sum(
            any(looks_like_date(cell, numeric=True) for cell in row)
            and any(map(looks_like_number, row))
            for row in rows
        )
        return dated, 0 if dated or separator == " " else len(rows)

    return max(_SEPARATORS, key=score)


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _rows(text: str, separator: str) -> list[list[str]]:
    if separator == " ":
        text = re.sub(r"(?m)^ +", "", text)
    reader = _reader(text, separator)
    rows: list[list[str]] = []
    try:
        for row in reader:
            # A name may span a few lines. More means a quote left open, which swallows prices.
            if reader.line_num - len(rows) > 1 and _contains_dated_lines(row, separator):
                raise csv.Error("a quote is never closed")
            rows.append([cell.strip() for cell in row])
            rows += [[] for _ in range(reader.line_num - len(rows))]
    except csv.Error as error:
        raise TailcastError(f"line {len(rows) + 1} is not CSV: {error}") from None
    return rows


def _contains_dated_lines(row: list[str], separator: str) -> bool:
    """Whether a quoted cell contains what look like further rows of prices."""
    inner = (line for cell in row for line in cell.split("\n")[1:] if separator in line)
    return any(
        looks_like_date(part.strip('" ')) for line in inner for part in line.split(separator)
    )
