"""Name the columns of a table that has any number of header rows."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

from tailcast._reader import words
from tailcast._tables.numbers import Cell, is_missing

Rows = Sequence[Sequence[Cell]]

_MOST_HEADER_ROWS = 8


def text_of(cell: Cell) -> str:
    """A cell as text, with single spaces, and whole numbers without a decimal point."""
    if isinstance(cell, str):
        return " ".join(cell.split())
    return str(int(cell)) if cell.is_integer() else str(cell)


def header_rows(rows: Rows, first: int) -> Rows:
    """The header: the rows just above row `first`, up to a title or a blank row."""
    header: list[Sequence[Cell]] = []
    for row in reversed(rows[:first]):
        is_title = all(map(is_missing, row[1:]))
        if is_title and header:
            break
        if not is_title:
            header.insert(0, row)
    return header[-_MOST_HEADER_ROWS:]


def column_names(
    header: Rows, filled: Sequence[int], dated: Sequence[int]
) -> tuple[dict[int, str], dict[int, list[str]]]:
    """Name the `filled` columns, of which those in `dated` hold dates.

    Returns each column's name, which may be empty, and its aliases: its cells in the other header
    rows.
    """
    rows = [{c: text_of(row[c]).lstrip("# ") for c in filled} for row in header]
    others = [column for column in filled if column not in dated]

    def score(row: dict[int, str]) -> tuple[int, bool, bool]:
        names = {row[column] for column in others} - {""}
        are_units = bool(names) and all(map(words.UNIT.fullmatch, names))
        return len(names), not are_units, any(words.DATE.occurs_in(row[column]) for column in dated)

    # Of rows that score the same, the lowest is the header; those above describe the file.
    names = max(reversed(rows), key=score).copy() if rows else dict.fromkeys(filled, "")
    for row in reversed(rows):
        _prefix_group_names(names, row, others)
        names |= {column: row[column] for column in filled if not names[column]}
    seen: Counter[str] = Counter()
    for column, name in names.items():
        seen[name] += 1
        if name and seen[name] > 1:
            names[column] = f"{name} ({seen[name]})"
    aliases = {c: [row[c] for row in rows if row[c] not in ("", names[c])] for c in filled}
    for row in rows:
        # A merged cell over a Low and a Close names both.
        for left, column in pairwise(others):
            is_field = words.AUXILIARY.matches(names[column]) or any(
                kind.matches(names[column]) for kind in words.PRICE
            )
            if is_field and not row[column] and row[left] not in ("", names[left]):
                row[column] = row[left]
                aliases[column].append(row[left])
    return names, aliases


def _prefix_group_names(names: dict[int, str], row: dict[int, str], columns: Sequence[int]) -> None:
    """Make repeated `names` distinct by putting their group's name from `row` before them.

    A group's name, as in a merged cell, stands over its first column only.
    """
    spread: Iterable[str] = accumulate(row.values(), lambda left, cell: cell or left)
    groups = dict(zip(row, spread, strict=True))
    joined = {c: f"{groups[c]} {names[c]}".strip() for c in columns}
    if len(set(joined.values())) > len({names[column] for column in columns}) and any(
        count > 1 for name, count in Counter(names[c] for c in columns).items() if name
    ):
        names |= joined
