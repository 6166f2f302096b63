"""What a model hands back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Self, TypeAlias

from typing_extensions import TypeVar

from tailcast._base.days import Floats
from tailcast.distributions import Distribution, Quantiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Parameters or state: numeric arrays, numbers, text and None, nested in dicts and lists.
Values: TypeAlias = dict[str, Any]

Parameters = TypeVar("Parameters", bound=Values, default=Values)
State = TypeVar("State", bound=Values, default=Values)


@dataclass(frozen=True, slots=True, eq=False)
class Fit(Generic[Parameters]):
    """What `Model.fit` returns."""

    parameters: Parameters
    """What the other operations are given. The core stores it."""
    estimates: Mapping[str, float] = field(default_factory=dict)
    """The parameters for people: by name, in the user's units."""
    log_likelihood: float | None = None
    converged: bool = True
    """If not, the job keeps its previous parameters."""
    message: str = ""
    """Why it did not converge, or anything else that the user should hear about this fit."""


@dataclass(frozen=True, slots=True, eq=False)
class Prediction:
    distributions: Sequence[Sequence[Distribution]]
    """By horizon, then series."""
    paths: Floats | None = None
    """Joint scenarios of prices, by path, horizon and series."""
    warnings: Sequence[str] = ()
    details: Mapping[str, float] = field(default_factory=dict)
    """Figures to publish beside the forecast, such as an ensemble's weights."""
    points: Floats | None = None
    """The model's own point forecasts, if they are not the means: by horizon and series."""

    @classmethod
    def from_paths(cls, paths: Floats, first: Sequence[Distribution] | None = None) -> Self:
        """Distributions read off `paths`, except that `first` may give the first day's exactly."""
        exact = [] if first is None else [first]
        simulated = [
            [Quantiles.from_samples(samples) for samples in paths[:, step].T]
            for step in range(len(exact), paths.shape[1])
        ]
        return cls([*exact, *simulated], paths)


@dataclass(frozen=True, slots=True)
class HypothesisTest:
    name: str
    statistic: float
    p_value: float | None = None
    note: str = ""


@dataclass(frozen=True, slots=True, eq=False)
class Diagnosis:
    """What `tailcast fit` shows beyond the estimates. Every part is optional."""

    standard_errors: Mapping[str, float] = field(default_factory=dict)
    null_values: Mapping[str, float] = field(default_factory=dict)
    """What each estimate's z-test compares it with, where that is not zero."""
    residuals: Floats | None = None
    """Standardised errors for the newest rows of the history: by date, or by date and series."""
    tests: Sequence[HypothesisTest] = ()
    tables: Mapping[str, Sequence[Mapping[str, float | str]]] = field(default_factory=dict)
    """By title, rows that share their keys."""
    plots: Mapping[str, Callable[["Axes"], object]] = field(default_factory=dict)
    """By title, a function that draws one panel."""
