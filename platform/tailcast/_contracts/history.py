"""The data that a model is shown. Treat all of it as read-only."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from tailcast._base.days import Dates, Floats


@dataclass(frozen=True, slots=True, eq=False)
class Day:
    """One row of a `History`."""

    date: date
    targets: Floats
    inputs: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def target(self) -> float:
        """The price, for a model of one series."""
        return float(self.targets[0])


@dataclass(frozen=True, slots=True, eq=False)
class History:
    """Every date up to the origin on which a target had a price, oldest first."""

    dates: Dates
    series: tuple[str, ...]
    """The targets' names."""
    targets: Floats
    """By date and series. Only a joint model sees NaN, where one series has no price."""
    inputs: Mapping[str, Floats] = field(default_factory=dict)
    """For each role that was given, its newest known values by date and input series."""
    input_series: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each role that was given, the names of its columns."""

    @property
    def target(self) -> Floats:
        """The prices, for a model of one series."""
        return np.ascontiguousarray(self.targets[:, 0])

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: slice | np.typing.NDArray[np.bool_]) -> "History":
        inputs = {role: values[rows] for role, values in self.inputs.items()}
        return History(self.dates[rows], self.series, self.targets[rows], inputs, self.input_series)

    def day(self, row: int) -> Day:
        inputs = {role: values[row] for role, values in self.inputs.items()}
        return Day(self.dates[row].item(), self.targets[row], inputs)


@dataclass(frozen=True, slots=True, eq=False)
class Ahead:
    """What is known of the future at an origin."""

    dates: tuple[date, ...]
    """The date of each horizon, by the job's calendar."""
    inputs: Mapping[str, Floats] = field(default_factory=dict)
    """For each role with a lead, its values for the first of `dates`."""
    wants_paths: bool = False
    """Whether the paths will be used, so that a model may skip drawing them if not."""
