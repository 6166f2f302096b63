"""What a model's operations return."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, Self, TypeAlias

import numpy as np
from typing_extensions import TypeVar

from tailcast._base.days import Floats
from tailcast._base.notices import Notice, Span
from tailcast.distributions import (
    LEVELS,
    LEVELS_WITH_TAILS,
    Distribution,
    Quantiles,
    sample_quantiles,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Parameters or state: numeric arrays, numbers, text and None, nested in dicts and lists.
Values: TypeAlias = dict[str, Any]

Parameters = TypeVar("Parameters", bound=Values, default=Values)
State = TypeVar("State", bound=Values, default=Values)

_OUTERMOST_PUBLISHED = LEVELS[[0, -1]]


@dataclass(frozen=True, slots=True, eq=False)
class Fit(Generic[Parameters]):
    """What `Model.fit` returns."""

    parameters: Parameters
    """What the other operations are given. The core stores it."""
    estimates: Mapping[str, float] = field(default_factory=dict)
    """The parameters as users are shown them: by name, in the units of the data."""
    log_likelihood: float | None = None
    converged: bool = True
    """If not, the job keeps its previous parameters."""
    message: str = ""
    """Why it did not converge, or anything else that the user should hear about this fit."""


class ScreenedPrice(str):
    """A warning that a price was left out. A model's callers see text, and the engine a notice."""

    what: str
    column: int
    span: Span

    @classmethod
    def of(cls, what: str, column: int, targets: int, span: Span) -> Self:
        warning = cls(f"suspect price{f' of target {column + 1}' if targets > 1 else ''}: {what}")
        warning.what, warning.column, warning.span = what, column, span
        return warning

    def notice(self, targets: Sequence[str]) -> Notice:
        series = targets[self.column]
        return Notice("screened", series, (self.span,), f"suspect price: for {series}, {self.what}")


@dataclass(frozen=True, slots=True, eq=False)
class Prediction:
    """What `Model.predict` returns. Everything is in the units of the prices."""

    distributions: Sequence[Sequence[Distribution]]
    """By horizon, then series."""
    paths: Floats | None = None
    """Joint scenarios of prices, shape (paths, horizons, series)."""
    warnings: Sequence[str] = ()
    details: Mapping[str, float] = field(default_factory=dict)
    """Figures to publish beside the forecast, such as an ensemble's weights."""
    points: Floats | None = None
    """The model's own point forecasts, if they are not the means, shape (horizons, series)."""

    @classmethod
    def from_paths(cls, paths: Floats, first: Sequence[Distribution] | None = None) -> Self:
        """The prediction whose distributions are those of `paths`, shape (paths, horizons, series).

        `first` may give each series' exact distribution for the first day, instead of the sample's.

        >>> paths = np.linspace(20, 30, 1001).reshape(-1, 1, 1)
        >>> float(Prediction.from_paths(paths).distributions[0][0].quantile(0.5))
        25.0
        """
        exact = [] if first is None else [first]
        simulated = [
            [Quantiles(LEVELS_WITH_TAILS, values) for values in sample_quantiles(paths[:, step].T)]
            for step in range(len(exact), paths.shape[1])
        ]
        return cls([*exact, *simulated], paths)

    def clipped(self, limits: Sequence[tuple[float, float]], reason: str) -> Self:
        """This prediction with each series held between its lowest and highest price in `limits`.

        If that changes any percentile from the 1st to the 99th, a warning gives the first such
        horizon and the `reason`, which says what the limits are. A distribution in closed form is
        replaced only in that case, as it would lose its density. If any path is changed, the detail
        `clipped_paths` gives their share.

        >>> wide = Prediction.from_paths(np.linspace(-10, 30, 1001).reshape(-1, 1, 1))
        >>> wide.clipped([(0, 100)], "the exchange's limits").warnings
        ["from horizon 1, quantiles are clipped at 0 or 100: the exchange's limits"]
        """
        changed: dict[tuple[int, int], Distribution] = {}
        warnings: dict[int, str] = {}
        for step, row in enumerate(self.distributions):
            for series, (low, high) in enumerate(limits):
                one = row[series]
                if isinstance(one, Quantiles) and one.levels is LEVELS_WITH_TAILS:
                    lowest, highest = one.values.item(0), one.values.item(-1)
                else:
                    lowest, highest = one.quantile(_OUTERMOST_PUBLISHED).tolist()
                if low <= lowest and highest <= high:
                    continue
                values = one.quantile(LEVELS_WITH_TAILS)
                changed[step, series] = Quantiles(LEVELS_WITH_TAILS, values.clip(low, high))
                published = one.quantile(_OUTERMOST_PUBLISHED)
                if series not in warnings and (published[0] < low or published[-1] > high):
                    warnings[series] = (
                        f"from horizon {step + 1}, quantiles are clipped at "
                        f"{low:.4g} or {high:.4g}: {reason}"
                    )
        if self.paths is None and not changed:
            return self
        rows = [
            [changed.get((step, series), one) for series, one in enumerate(row)]
            for step, row in enumerate(self.distributions)
        ]
        paths, details = self.paths, dict(self.details)
        if paths is not None and any(
            not low <= paths[:, :, series].min() <= paths[:, :, series].max() <= high
            for series, (low, high) in enumerate(limits)
        ):
            paths = paths.clip(*np.transpose(limits))
            if share := float((paths != self.paths).any(axis=(1, 2)).mean()):
                details["clipped_paths"] = share
        return replace(
            self,
            distributions=rows,
            paths=paths,
            details=details,
            warnings=[*self.warnings, *warnings.values()],
        )


@dataclass(frozen=True, slots=True)
class HypothesisTest:
    """A row of the tests that `tailcast fit` prints. `note` usually states the null hypothesis."""

    name: str
    statistic: float
    p_value: float | None = None
    note: str = ""


@dataclass(frozen=True, slots=True, eq=False)
class Diagnosis:
    """What `tailcast fit` shows beyond the estimates. Every part is optional."""

    standard_errors: Mapping[str, float] = field(default_factory=dict)
    """By the names, and in the units, of `Fit.estimates`."""
    null_values: Mapping[str, float] = field(default_factory=dict)
    """What each estimate's z-test compares it with, where that is not zero."""
    residuals: Floats | None = None
    """Standardised errors on the newest dates of the history, shape (dates,) or (dates, series)."""
    tests: Sequence[HypothesisTest] = ()
    tables: Mapping[str, Sequence[Mapping[str, float | str]]] = field(default_factory=dict)
    """By title, rows that share their keys."""
    plots: Mapping[str, Callable[["Axes"], object]] = field(default_factory=dict)
    """By title, a function that draws one panel."""
    withheld: Mapping[str, str] = field(default_factory=dict)
    """For an estimate without a standard error, the reason."""
    regressors: Mapping[str, Floats] = field(default_factory=dict)
    """For the energy tests, by name: what entered the model on each date that has a residual.
    An input that is not named counts as of the day before or, if it has a lead, the day itself."""
