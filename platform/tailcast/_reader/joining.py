"""Several files, or sheets, as one table."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tailcast._base.days import Days, Floats, to_date
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._reader.options import ReadingOptions
from tailcast._reader.reading import Reading


def join(parts: Sequence[tuple[Path, Reading]], options: ReadingOptions) -> Reading:
    """Combine the readings of several files or sheets.

    Columns with the same name become one series. If they disagree on a date, they are kept apart as
    SOURCE.NAME, unless `options.duplicates` says which price to take.
    """
    if len(parts) == 1:
        return parts[0][1]
    joined = Reading(PriceTable())
    sources = defaultdict(list)
    stems_differ = len({path.stem for path, _ in parts}) == len(parts)
    for path, part in parts:
        joined.notes += [f"{path.name}: {note}" for note in part.notes]
        joined.aliases |= part.aliases
        for name, days in part.incomplete.items():
            joined.incomplete[name] = np.union1d(days, joined.incomplete.get(name, days))
        for name in part.names():
            sources[name.casefold()].append((path.stem if stems_differ else str(path), name, part))
    for shared in sources.values():
        name = shared[0][1]
        if faults := [part.faults[own] for _, own, part in shared if own in part.faults]:
            joined.faults[name] = faults[0]
            continue
        pieces = [part.table[own] for _, own, part in shared]
        days, values, clash = _concatenated(pieces, options)
        if clash is None:
            joined.table[name] = days, values
            continue
        apart = {f"{source}.{own}": part.table[own] for source, own, part in shared}
        joined.table |= apart
        joined.notes.append(
            f"{name} differs between its sources on {to_date(clash)}, so they are kept apart as "
            f"{', '.join(apart)}; --duplicates last makes the later one a correction"
        )
    return joined


def merge_tables(parts: Sequence[Reading]) -> Reading:
    """Combine the tables that stand side by side on one sheet. Their names must differ."""
    whole = parts[0]
    for part in parts[1:]:
        if shared := set(whole.names()) & set(part.names()):
            raise TailcastError(f"two tables side by side both hold {min(shared)}: rename one")
        whole.table |= part.table
        whole.faults |= part.faults
        whole.aliases |= part.aliases
        whole.incomplete |= part.incomplete
        whole.order += part.order
        whole.notes += [note for note in part.notes if note not in whole.notes]
    return whole


def _concatenated(
    pieces: Sequence[tuple[Days, Floats]], options: ReadingOptions
) -> tuple[Days, Floats, int | None]:
    """Join the pieces of a series. Returns its days, values, and a day in conflict or None."""
    pieces = pieces[::-1] if options.duplicates == "last" else pieces
    days, values = np.concatenate([p[0] for p in pieces]), np.concatenate([p[1] for p in pieces])
    unique, first, position, counts = np.unique(days, True, True, True)
    if options.duplicates == "mean":
        return unique, np.bincount(position, values) / counts, None
    clashes = days[values != values[first][position]]
    return (
        unique,
        values[first],
        int(clashes[0]) if len(clashes) and not options.duplicates else None,
    )
