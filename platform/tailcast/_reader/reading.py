"""The result of reading: the series, and ways to find one by the name that a user gives."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import numpy as np

from tailcast._base.days import Days
from tailcast._base.delivery import bare_names, delivery_period, periods_of, split_block, stem_of
from tailcast._base.errors import TailcastError, listed, unknown
from tailcast._base.notices import Repair
from tailcast._base.prices import PriceTable
from tailcast._reader import words
from tailcast._reader.typed_names import is_beside_price, price_among, series_about
from tailcast._screening.findings import incomplete_days
from tailcast._screening.repair import repaired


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
    left_out: dict[str, str] = field(default_factory=dict)
    """As `faults`, for a DataFrame's columns of text, which are never taken for the price."""
    series_column: str | None = None
    """In a long table, the column that names each row's series, if a single one does."""
    incomplete: dict[str, Days] = field(default_factory=dict)
    """For each series of daily means, the days whose mean lacks some hours."""

    def repair(self, kinds: Collection[Repair]) -> "Reading":
        """Apply the remedies that a user has asked for, and note them. Returns the reading."""
        if "incomplete" in kinds:
            for name in self.incomplete.keys() & self.table.keys():
                days, values = self.table[name]
                whole = ~np.isin(days, self.incomplete.pop(name))
                self.table[name] = days[whole], values[whole]
                self.notes.append(
                    f"{name}: --repair incomplete left out {sum(~whole)} of its dates"
                )
        if kinds:
            self.table = repaired(self.table, kinds, self.notes)
        return self

    def warnings(self, names: Iterable[str]) -> list[str]:
        """The incomplete days of these series, which their daily means no longer show."""
        return [
            incomplete_days(name, self.incomplete[name].tolist()).text
            for name in dict.fromkeys(names)
            if name in self.incomplete
        ]

    def names(self) -> list[str]:
        """Every series, readable or not, in the file's order."""
        places = {name: place for place, name in enumerate(self.order)}

        def place(name: str) -> int:
            return places.get(name, places.get(delivery_period(name)[0], len(places)))

        return sorted(dict.fromkeys([*self.table, *self.faults]), key=place)

    def columns(self, wanted: str) -> list[str]:
        """As `column`, but a bare name or a block of hours stands for all its delivery periods."""
        name = self.name_of(wanted)
        return [name] if name in self.table else periods_of(name, self.table)

    def series_called(self, wanted: str) -> PriceTable:
        """The series of `columns`, under the name that the user gave."""
        if (name := self.name_of(wanted)) in self.table:
            return PriceTable({wanted: self.table[name]})
        bare, own = split_block(wanted)[0], stem_of(name)
        periods = periods_of(name, self.table)
        return PriceTable({bare + one.removeprefix(own): self.table[one] for one in periods})

    def name_of(self, wanted: str) -> str:
        """As `column`, but the name may also be a bare name or a block of hours."""
        if wanted not in self.table:
            bare, block = split_block(wanted)
            names = bare_names(self.names())
            name = self._closest(bare, names) or self._price_of(bare, names)
            if name and periods_of(name + block, self.table):
                return name + block
        return self.column(wanted)

    def column(self, wanted: str) -> str:
        """Find the series that a user means by `wanted`. Raises if it is unknown or unreadable.

        The name may differ in case, lack its unit, or come from another header row. A hub,
        product, ticker or contract stands for its price.
        """
        if (name := self.find(wanted) or self._price_of(wanted, self._daily_names())) is None:
            names = self.names()
            if periods := periods_of(stem_of(wanted), names):
                raise TailcastError(f"{wanted!r} is not one of the periods {listed(periods)}")
            raise self._unknown(wanted, bare_names(names))
        if fault := self.fault(name):
            raise TailcastError(fault)
        return name

    def _daily_names(self) -> list[str]:
        return [name for name in self.names() if stem_of(name) == name]

    def _price_of(self, wanted: str, names: Sequence[str]) -> str | None:
        about = series_about(wanted, names, self.aliases)
        if len(about) == 1 and is_beside_price(wanted):
            return next(iter(about))
        return price_among(about)

    def _unknown(self, wanted: str, names: Sequence[str]) -> TailcastError:
        """It names the prices first, and suggests a volume or the like only to one who typed it."""
        names = sorted(names, key=is_beside_price)
        if len(about := series_about(wanted, names, self.aliases)) > 1:
            return TailcastError(
                f"{wanted!r} could be several columns: choose from {listed(about)}"
            )
        likely = [name for name in names if is_beside_price(wanted) or not is_beside_price(name)]
        others = [name for name in names if name not in likely]
        if not (likely and others):
            return unknown("column", wanted, names)
        return TailcastError(f"{unknown('column', wanted, likely)}, or else {listed(others)}")

    def find(self, wanted: str, besides: Collection[str] = ()) -> str | None:
        """The name that `column` would give, readable or not. Those `besides` are no near match."""
        if wanted in self.table or self.fault(wanted):
            return wanted
        return self._closest(wanted, [name for name in self.names() if name not in besides])

    def _closest(self, wanted: str, names: Sequence[str]) -> str | None:
        if wanted in names:
            return wanted
        for simplify in (lambda name: " ".join(name.casefold().split()), words.plain):
            key = simplify(wanted)
            matches = [name for name in names if simplify(name) == key] or [
                name for name in names if key in map(simplify, self.aliases.get(name, ()))
            ]
            if len(matches) == 1 and key:
                return matches[0]
        return None

    def fault(self, name: str) -> str | None:
        """Why the series cannot be read, if it cannot."""
        return self.faults.get(name) or self.left_out.get(name)

    def matching(self, pattern: str, used_as_inputs: Collection[str] = ()) -> list[str]:
        """The series that match a pattern with `*`, `?` and `[…]`, readable or not.

        Case counts only if something matches with it. Raises if nothing matches.
        """
        names = [name for name in (*self.names(), *self.left_out) if name not in used_as_inputs]
        matches = [name for name in names if name == pattern or fnmatchcase(name, pattern)] or [
            name for name in names if fnmatchcase(name.casefold(), pattern.casefold())
        ]
        if not matches:
            raise TailcastError(
                f"the pattern {pattern!r} matches none of the series: {listed(names) or 'none'}"
            )
        return matches

    def targets(self, requested: Sequence[str], used_as_inputs: Iterable[str] = ()) -> list[str]:
        """The `requested` series, or by default the one non-input that is obviously the price."""
        if requested:
            return [name for wanted in requested for name in self.columns(wanted)]
        inputs = set(used_as_inputs)
        names = bare_names(name for name in self.names() if name not in inputs)
        if (price := obvious_price(names) or _likely_price(names)) is None:
            raise TailcastError(
                f"several columns could be the price: choose with --target from "
                f"{listed(sorted(names, key=is_beside_price) or inputs)}"
            )
        return self.columns(price)

    def prices(self) -> list[str]:
        """Every series, less the highs, lows and volumes that go with an obvious price.

        Delivery periods are given by their bare name.
        """
        names = bare_names(self.names())
        if (price := obvious_price(names)) is None:
            return names
        return [
            price,
            *(name for name in names if name != price and not words.AUXILIARY.matches(name)),
        ]


def obvious_price(names: Sequence[str]) -> str | None:
    """The one column that a reader of the file would take for the price, if there is one."""
    for kind in words.PRICE:
        named = [name for name in names if kind.matches(name)]
        if len(named) > 1:
            return None
        if named and not any(map(words.PRICE_WORD.occurs_in, _competing_columns(names, named[0]))):
            return named[0]
    rest = [name for name in names if not words.AUXILIARY.matches(name)] or names
    priced = [name for name in rest if words.PRICE_WORD.occurs_in(name)]
    if len(rest) == 1 or (len(priced) == 1 and len(rest) == 2):
        return (priced or rest)[0]
    return None


def _likely_price(names: Sequence[str]) -> str | None:
    """As `obvious_price`, by looser rules. A long table's series are named by the stricter ones."""
    return "y" if "y" in names else price_among({name: name for name in names})


def _competing_columns(names: Sequence[str], chosen: str) -> list[str]:
    """The other columns that might be prices, though none has a standard name for one."""
    others = (name for name in names if name != chosen and not words.AUXILIARY.matches(name))
    return [name for name in others if not any(kind.matches(name) for kind in words.PRICE)]
