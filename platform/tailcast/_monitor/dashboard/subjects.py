"""What a job's page can show: a daily series, all periods of an hourly price, or a combination."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from tailcast._base.delivery import by_bare_name, stem_of
from tailcast._contracts.documents import ForecastDocument
from tailcast._engine.as_published import Terms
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
    is_former: bool = False
    """Whether only past forecasts have it."""

    @property
    def is_hourly(self) -> bool:
        return len(self.series) > 1

    def time_of(self, series: str) -> str:
        """When the period starts, such as "08:00". A daily series has no time."""
        return series[-5:] if self.is_hourly else ""

    def series_in(self, document: ForecastDocument) -> list[str]:
        """Its names in any of the job's forecasts, which may have other periods, or lack it."""
        if self.is_combination:
            return [self.name] * any(one.series == self.name for one in document.combinations)
        return sorted(by_bare_name(Terms.of(document).targets).get(self.name, ()))


def subjects_of(
    job: Job, units: Mapping[str, str], document: ForecastDocument | None = None
) -> list[Subject]:
    """The job's targets and combinations, and then any others that `document` has.

    Those that it has are as they were then.
    """
    legs = {one.name: one.legs for one in Quantities(job).derived}
    now = _subjects(job.targets, legs, units)
    if document is None:
        return [*now.values()]
    targets = Terms.of(document).targets
    legs = {
        one.series: [*(document.formulas.get(one.series) or legs.get(one.series) or targets)]
        for one in document.combinations
    }
    then = _subjects(targets, legs, units)
    return [one._replace(is_former=one.name not in now) for one in (now | then).values()]


def _subjects(
    targets: Sequence[str], legs: Mapping[str, list[str]], units: Mapping[str, str]
) -> dict[str, Subject]:
    found = {
        name: Subject(name, sorted(own), sorted(own), unit_of(stem_of(name), units))
        for name, own in by_bare_name(targets).items()
    }
    for name, own in legs.items():
        # Weights may convert between units, so only a mix of one price's periods keeps its unit.
        leg, *others = {*map(stem_of, own)}
        unit = unit_of(name, units) or ("" if others else unit_of(leg, units))
        found[name] = Subject(name, [name], own, unit, is_combination=True)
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
