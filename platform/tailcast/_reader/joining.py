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


def join(parts: Sequence[tuple[Path, Reading]], hints: ReadingOptions) -> Reading:
    """Columns of one name continue each other, or if they disagree are named by their source."""
    if len(parts) == 1:
        return parts[0][1]
    joined = Reading(PriceTable())
    sources = defaultdict(list)
    stems_differ = len({path.stem for path, _ in parts}) == len(parts)
    for path, part in parts:
        joined.notes += [f"{path.name}: {note}" for note in part.notes]
        joined.aliases |= part.aliases
        for name in part.names():
            sources[name.casefold()].append((path.stem if stems_differ else str(path), name, part))
    for shared in sources.values():
        name = shared[0][1]
        if faults := [part.faults[own] for _, own, part in shared if own in part.faults]:
            joined.faults[name] = faults[0]
            continue
        pieces = [part.table[own] for _, own, part in shared]
        days, values, clash = _continued(pieces, hints)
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


def side_by_side(parts: Sequence[Reading]) -> Reading:
    """The tables of one sheet, whose columns have different names already."""
    whole = parts[0]
    for part in parts[1:]:
        if shared := set(whole.names()) & set(part.names()):
            raise TailcastError(f"two tables side by side both hold {min(shared)}: rename one")
        whole.table |= part.table
        whole.faults |= part.faults
        whole.aliases |= part.aliases
        whole.order += part.order
        whole.notes += [note for note in part.notes if note not in whole.notes]
    return whole


def _continued(
    pieces: Sequence[tuple[Days, Floats]], hints: ReadingOptions
) -> tuple[Days, Floats, int | None]:
    """The pieces as one series, and a day on which they disagree unless the hints settle that."""
    pieces = pieces[::-1] if hints.duplicates == "last" else pieces
    days, values = np.concatenate([p[0] for p in pieces]), np.concatenate([p[1] for p in pieces])
    unique, first, position, counts = np.unique(days, True, True, True)
    if hints.duplicates == "mean":
        return unique, np.bincount(position, values) / counts, None
    clashes = days[values != values[first][position]]
    return unique, values[first], int(clashes[0]) if len(clashes) and not hints.duplicates else None
