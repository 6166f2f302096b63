"""Tables on stdout, and remarks on stderr."""

import math
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tailcast._jobs.job import flag_of

_UNBOUNDED = 10_000


def note(text: str, kind: str = "note") -> None:
    print(f"{kind}: {text}", file=sys.stderr)


def with_flags(text: str) -> str:
    """`text`, with each job key such as `closed_days` written as its flag."""
    return re.sub(r"`(\w+)`", lambda key: flag_of(key[1]), text)


def cell(value: Any, digits: int = 5) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"
    return str(value)


def price_format(typical: float) -> str:
    """The same decimals down a column, enough for four digits of a `typical` price."""
    return f".{max(2, 3 - math.floor(math.log10(abs(typical) or 1)))}f"


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], wrap: bool = False
) -> None:
    """Unless it may `wrap`, a table runs past the terminal's edge, so that no digit is cut."""
    cells = [[cell(value) for value in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for number, name in enumerate(header):
        numeric = all(_is_number(row[number]) for row in cells if row[number])
        table.add_column(Text(name), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row))
    console = Console(highlight=False)
    if not (wrap and console.is_terminal):
        console.width = _UNBOUNDED
    if title:
        console.print(Text(title, style="bold"))
    console.print(table)
    console.print()


def _is_number(text: str) -> bool:
    return text.lstrip("+-<>")[:1].isdigit()
