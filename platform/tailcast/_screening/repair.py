"""The remedies. They drop or rescale prices, and never make one up."""

import math
from collections.abc import Collection

import numpy as np

from tailcast._base.days import Floats
from tailcast._base.delivery import by_bare_name
from tailcast._base.notices import Repair
from tailcast._base.prices import PriceTable
from tailcast._screening.check import Damage, damage_in


def repaired(table: PriceTable, kinds: Collection[Repair], notes: list[str]) -> PriceTable:
    """`table` with the remedy of each of `kinds` applied. `notes` is told what has changed."""
    result = PriceTable(table)
    for name, own in by_bare_name(name for name in table if len(table[name][0])).items():
        damage = damage_in(table, own)
        values = damage.values.copy()
        for kind in kinds:
            before = values.copy()
            _apply(kind, damage, values)
            if count := np.count_nonzero(((values != before) & ~np.isnan(before)).any(axis=1)):
                notes.append(f"{name}: --repair {kind} changed or left out {count} of its dates")
        for series, column in zip(own, values.T, strict=True):
            result[series] = damage.days[~np.isnan(column)], column[~np.isnan(column)]
    return result


def _apply(kind: Repair, damage: Damage, values: Floats) -> None:
    days = damage.days
    match kind:
        case "zeros":
            values[damage.zeros] = np.nan
        case "misprints":
            values[damage.misprints] = np.nan
        case "stale":
            for first, last in damage.stale:
                values[(days > first) & (days <= last)] = np.nan
        case "units":
            # Summed first, so that prices from before a change and its reversal stay as they are.
            powers = np.zeros(len(days))
            for day, change in damage.units:
                # Any other factor is known only up to that day's real move.
                power = round(math.log10(change.factor)) if change.is_power_of_ten else np.nan
                powers[days < day] += power
            values *= 10.0 ** powers[:, None]
        case "gaps" if (stray := damage.first_stray_day()) is not None:
            values[days >= stray] = np.nan
        case "gaps":
            for _, first_after in damage.gaps:
                values[days < first_after] = np.nan
        case "incomplete":
            values[np.isin(days, damage.incomplete)] = np.nan
