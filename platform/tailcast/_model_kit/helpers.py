"""Options and routines that many models need. Importing it loads neither numba nor scipy."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

import numpy as np
from msgspec import Meta

from tailcast._contracts.component import Options
from tailcast._contracts.history import Ahead, History
from tailcast._contracts.loader import context_for
from tailcast._contracts.model import Model
from tailcast._contracts.results import Diagnosis, Fit, HypothesisTest, Parameters, Prediction
from tailcast.distributions import (
    LEVELS_WITH_TAILS,
    Distribution,
    Quantiles,
    Scale,
    sample_quantiles,
)

if TYPE_CHECKING:
    from tailcast.numerics import Maximum, Uncertainty

#: What `Model.ablations` returns: for each part of the model, the options that switch it off.
Ablations: TypeAlias = dict[str, dict[str, Any]]

#: The type of a model's `paths` option, as in `paths: PathsOption = 10_000`.
PathsOption: TypeAlias = Annotated[int, Meta(ge=100, le=1_000_000, description="Paths simulated")]
#: The type of a model's `scale` option, which is the name of a `Scale`.
ScaleOption: TypeAlias = Annotated[
    Literal["level", "log", "asinh"], Meta(description="The scale on which prices are modelled")
]

_PRICE_SCALE = Scale("level")
_DRY_RUN_DAYS = 120
_EPOCH = date(1970, 1, 1).toordinal()


def day_number(when: date) -> int:
    """Days since 1970-01-01: a date in a form that a state can store and a kernel can take.

    For a whole history, `history.dates.view(np.int64)` gives the same numbers.

    >>> day_number(date(1970, 2, 1))
    31
    """
    return when.toordinal() - _EPOCH


def switch_off(options: Options, *names: str) -> Ablations:
    """An ablation for each of the boolean options `names` that is now true.

    >>> class Switches(Options, frozen=True):
    ...     drift: bool = True
    ...     seasonal: bool = False
    >>> switch_off(Switches(), "drift", "seasonal")
    {'drift': {'drift': False}}
    """
    return {name: {name: False} for name in names if getattr(options, name)}


def fit_from(
    maximum: "Maximum",
    parameters: Parameters,
    estimates: Mapping[str, float],
    log_jacobian: float = 0.0,
) -> Fit[Parameters]:
    """The `Fit` that reports a search's log-likelihood, convergence and message.

    Args:
        maximum: From `maximise` or `Likelihood.maximum`.
        parameters: What the model's other operations are to be given.
        estimates: The parameters for people, by name.
        log_jacobian: Added to the log-likelihood, to make it that of the prices themselves and so
            comparable between scales. See `Scale.log_jacobian`.
    """
    log_likelihood = float(maximum.log_likelihood + log_jacobian)
    return Fit(parameters, estimates, log_likelihood, maximum.converged, maximum.message)


def diagnosis_from(
    uncertainty: "Uncertainty", unit_sums: Sequence[tuple[str, str]] = (), **parts: Any
) -> Diagnosis:
    """The `Diagnosis` with the standard errors of `uncertainty`, and its reasons for giving none.

    Args:
        uncertainty: From `Likelihood.uncertainty`, or built by the model.
        unit_sums: Pairs of estimates, such as a GARCH's α and β, whose sum to test against 1.
        parts: The other fields of the `Diagnosis`.
    """
    found = Diagnosis(uncertainty.standard_errors, withheld=uncertainty.withheld, **parts)
    estimated = (pair for pair in unit_sums if uncertainty.estimates.keys() >= set(pair))
    return replace(found, tests=[*found.tests, *(_unit_sum(uncertainty, *p) for p in estimated)])


def _unit_sum(uncertainty: "Uncertainty", first: str, second: str) -> HypothesisTest:
    name, withheld = f"{first} + {second} = 1", uncertainty.withheld
    z = uncertainty.z(lambda estimates: estimates[first] + estimates[second] - 1)
    if math.isnan(z) or first in withheld or second in withheld:
        reason = withheld.get(first) or withheld.get(second) or "the sum is at its limit"
        return HypothesisTest(name, math.nan, None, f"not computed: {reason}")
    return HypothesisTest(name, z, math.erfc(abs(z) / math.sqrt(2)), "null: the sum is 1")


def exact_then_simulated(
    tomorrow: Distribution,
    simulate: Callable[[], np.typing.NDArray[np.floating]],
    ahead: Ahead,
    scale: Scale | None = None,
    origin: float = 0.0,
) -> Prediction:
    """The prediction of one series whose first date has a closed form, and later dates do not.

    Args:
        tomorrow: The distribution on the first date.
        simulate: Gives paths, shape (paths, dates). It is not called for a single date. It is
            quickest as the transpose of single-precision rows by date, such as `shocks` gives.
        ahead: As given to `predict`.
        scale: The scale of `tomorrow` and of the paths, if they are not in prices. Only the
            quantiles are brought back from it, unless the caller may look at the paths.
        origin: Added to the paths, so that single precision need hold only the moves since it.

    >>> from tailcast.distributions import Normal
    >>> moves = Normal(0, 1).sample((10_000, 2), np.random.default_rng(0))
    >>> ahead = Ahead((date(2024, 3, 4), date(2024, 3, 5)))
    >>> prediction = exact_then_simulated(Normal(30, 1), lambda: 30 + moves.cumsum(axis=1), ahead)
    >>> [round(float(row[0].quantile(0.84)), 1) for row in prediction.distributions]
    [31.0, 31.4]
    """
    scale = scale or _PRICE_SCALE
    first = [scale.to_prices(tomorrow)]
    if len(ahead.dates) == 1:
        return Prediction([first])
    paths = simulate()
    later = scale.inverse(origin + sample_quantiles(paths.T[1:]))
    distributions = [first]
    distributions += [[Quantiles(LEVELS_WITH_TAILS, values)] for values in later]
    if ahead.skips_paths:
        return Prediction(distributions)
    return Prediction(distributions, scale.inverse(np.add(paths, origin, dtype=float))[:, :, None])


def dry_run(model: Model[Any, Any]) -> None:
    """Run `fit`, `start`, `update` and `predict` once on made-up prices, to load their kernels.

    It serves as the `warm_up` of a model that fits quickly and needs no inputs. The prices are one
    positive series on weekdays from 2020: 120 of them, or `min_history` if that is more.
    """
    count, context = max(_DRY_RUN_DAYS, model.min_history), context_for()
    dates = np.busday_offset([date(2020, 1, 1)], np.arange(count))
    returns = np.random.default_rng(0).standard_t(5, (count, 1)) / 100
    history = History(dates, ("price",), 50 * np.exp(returns.cumsum(axis=0)))
    last_day = history.day(-1)
    parameters = model.fit(history, None, context).parameters
    state = model.start(parameters, history[:-1], None, context)
    state = model.update(parameters, state, last_day, context)
    model.predict(parameters, state, Ahead(context.calendar.after(last_day.date, 2)), context)
