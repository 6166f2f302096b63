"""The result of reading: the series, and ways to find one by the name that a user gives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from tailcast._base.errors import TailcastError, listed, unknown
from tailcast._base.prices import PriceTable
from tailcast._reader import words


@dataclass
class Reading:
    """The daily series read from one or more files, with notes and unreadable columns."""

    table: PriceTable
    notes: list[str] = field(default_factory=list)
    """What was assumed or dropped."""
    faults: dict[str, str] = field(default_factory=dict)
    """For each column that could not be read, why not."""
    aliases: dict[str, Sequence[str]] = field(default_factory=dict)
    """For each series, its names in the other header rows."""
    order: list[str] = field(default_factory=list)
    """The names in the order of the file's columns."""

    def names(self) -> list[str]:
        """Every series, readable or not, in the file's order."""
        known = dict.fromkeys([*self.table, *self.faults])
        return list(dict.fromkeys([*(name for name in self.order if name in known), *known]))

    def column(self, wanted: str) -> str:
        """Find the series that a user means by `wanted`. Raises if it is unknown or unreadable.

        The name may differ in case, lack its unit, or come from another header row.
        """
        name = (
            wanted if wanted in self.table or wanted in self.faults else self._closest_name(wanted)
        )
        if name in self.faults:
            raise TailcastError(self.faults[name])
        return name

    def _closest_name(self, wanted: str) -> str:
        names = self.names()
        for simplify in (lambda name: " ".join(name.casefold().split()), words.plain):
            key = simplify(wanted)
            matches = [name for name in names if simplify(name) == key] or [
                name for name in names if key in map(simplify, self.aliases.get(name, ()))
            ]
            if len(matches) == 1 and key:
                return matches[0]
        raise unknown("column", wanted, names)

    def targets(self, requested: Sequence[str], used_as_inputs: Iterable[str] = ()) -> list[str]:
        """The `requested` series, or by default the one non-input that is obviously the price."""
        if requested:
            return [self.column(name) for name in requested]
        inputs = set(used_as_inputs)
        names = [name for name in self.names() if name not in inputs]
        if (price := obvious_price(names)) is None:
            raise TailcastError(
                f"several columns could be the price: choose with --target from "
                f"{listed(names or inputs)}"
            )
        return [self.column(price)]

    def prices(self) -> list[str]:
        """Every series, less the highs, lows and volumes that go with an obvious price."""
        names = self.names()
        if (price := obvious_price(names)) is None:
            return names
        return [price, *(name for name in names if name != price and not _is_auxiliary(name))]


def obvious_price(names: Sequence[str]) -> str | None:
    """The one column that a reader of the file would take for the price, if there is one."""
    for kind in words.PRICE:
        named = [name for name in names if kind.matches(name)]
        if len(named) > 1:
            return None
        if named and not any(map(words.PRICE_WORD.occurs_in, _competing_columns(names, named[0]))):
            return named[0]
    rest = [name for name in names if not _is_auxiliary(name)] or names
    priced = [name for name in rest if words.PRICE_WORD.occurs_in(name)]
    if len(rest) == 1 or (len(priced) == 1 and len(rest) == 2):
        return (priced or rest)[0]
    return None


def _competing_columns(names: Sequence[str], chosen: str) -> list[str]:
    """The other columns that might be prices, though none has a standard name for one."""
    others = (name for name in names if name != chosen and not _is_auxiliary(name))
    return [name for name in others if not any(kind.matches(name) for kind in words.PRICE)]


def _is_auxiliary(name: str) -> bool:
    return words.AUXILIARY.matches(name)
