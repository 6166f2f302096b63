"""What a job's page can show: a daily series, all periods of an hourly price, or a combination."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import NamedTuple

from tailcast._base.delivery import by_bare_name, stem_of
from tailcast._engine.quantities import Quantities
from tailcast._jobs.job import Job
from tailcast._reader.words import without_unit


class Subject(NamedTuple):
    name: str
    series: list[str]
    """The names that its forecasts have in a document. An hourly price has one for each period."""
    targets: list[str]
    """The job's targets that it is made of."""
    unit: str
    is_combination: bool = False

    @property
    def is_hourly(self) -> bool:
        return len(self.series) > 1

    def time_of(self, series: str) -> str:
        """When the period starts, such as "08:00". A daily series has no time."""
        return series[-5:] if self.is_hourly else ""


def subjects_of(job: Job, units: Mapping[str, str]) -> list[Subject]:
    """The targets in the job's order, and then its combinations."""
    found = [
        Subject(name, sorted(own), sorted(own), unit_of(stem_of(name), units))
        for name, own in by_bare_name(job.targets).items()
    ]
    for one in Quantities(job).derived:
        # Weights may convert between units, so only a mix of one price's periods keeps its unit.
        leg, *others = {*map(stem_of, one.legs)}
        unit = unit_of(one.name, units) or ("" if others else unit_of(leg, units))
        found.append(Subject(one.name, [one.name], one.legs, unit, is_combination=True))
    return found


def unit_of(series: str, units: Mapping[str, str]) -> str:
    """The unit that the config gives by name or by pattern, or else the one that ends the name.

    >>> unit_of("NG1", {"NG*": "USD/MMBtu"}), unit_of("TTF (EUR/MWh)", {}), unit_of("gas", {})
    ('USD/MMBtu', 'EUR/MWh', '')
    """
    if series in units:
        return units[series]
    for pattern, unit in units.items():
        if fnmatchcase(series, pattern):
            return unit
    ending = series.strip().removeprefix(without_unit(series))
    return ending.strip(" ,_").removeprefix("in ").strip("()[] ")
