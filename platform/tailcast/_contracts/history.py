"""The data that a model is shown. Treat all of it as read-only."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tailcast._base.days import Dates, Floats


@dataclass(frozen=True, slots=True, eq=False)
class Day:
    """One date of a `History`, as `Model.update` is given it."""

    date: datetime.date
    targets: Floats
    """The prices, shape (series,)."""
    inputs: Mapping[str, Floats] = field(default_factory=dict)
    """For each role that was given, its newest known values, shape (input series,)."""

    @property
    def target(self) -> float:
        """The price, for a model of one series."""
        return float(self.targets[0])


@dataclass(frozen=True, slots=True, eq=False)
class History:
    """Every date up to the origin on which a target had a price, oldest first.

    Values are in the data's own units. Indexing with a slice or a mask selects dates.

    >>> dates = np.array(["2024-03-01", "2024-03-04"], "datetime64[D]")
    >>> history = History(dates, ("gas",), np.array([[25.4], [26.0]]))
    >>> history.day(-1).target, len(history[:1])
    (26.0, 1)
    """

    dates: Dates
    """`datetime64[D]`, shape (dates,)."""
    series: tuple[str, ...]
    """The targets' names."""
    targets: Floats
    """The prices, shape (dates, series). Only a joint model sees NaN, for a missing price."""
    inputs: Mapping[str, Floats] = field(default_factory=dict)
    """For each role that was given, its newest known values, shape (dates, input series)."""
    input_series: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each role that was given, the names of its columns."""

    @property
    def target(self) -> Floats:
        """For a model of one series: the prices, shape (dates,)."""
        return np.ascontiguousarray(self.targets[:, 0])

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: slice | np.typing.NDArray[np.bool_]) -> "History":
        inputs = {role: values[rows] for role, values in self.inputs.items()}
        return History(self.dates[rows], self.series, self.targets[rows], inputs, self.input_series)

    def day(self, row: int) -> Day:
        """The date in this `row`; -1 is the newest."""
        inputs = {role: values[row] for role, values in self.inputs.items()}
        return Day(self.dates[row].item(), self.targets[row], inputs)


@dataclass(frozen=True, slots=True, eq=False)
class Ahead:
    """What is known of the future at an origin."""

    dates: tuple[datetime.date, ...]
    """The date of each horizon, by the job's calendar."""
    inputs: Mapping[str, Floats] = field(default_factory=dict)
    """For each role with a lead, its values on the first of `dates`, shape (input series,)."""
    wants_paths: bool = False
    """Whether the paths will be used, so that a model may skip drawing them if not."""
    skips_paths: bool = False
    """Whether they will certainly not be looked at. The built-in models then leave them out."""
    later_inputs: Mapping[str, Floats] = field(default_factory=dict)
    """For each role with a longer lead, a row for each further date up to that lead."""

    def inputs_by_date(self, role: str) -> Floats:
        """A role's values on each of `dates`, shape (dates, input series). NaN is not known.

        >>> dates = tuple(datetime.date(2024, 3, day) for day in (4, 5, 6))
        >>> load, later = {"load": np.array([50.0])}, {"load": np.array([[52.0]])}
        >>> Ahead(dates, load, later_inputs=later).inputs_by_date("load")[:, 0].tolist()
        [50.0, 52.0, nan]
        """
        known = np.vstack([self.inputs[role], *self.later_inputs.get(role, ())])[: len(self.dates)]
        return np.pad(known, ((0, len(self.dates) - len(known)), (0, 0)), constant_values=np.nan)
