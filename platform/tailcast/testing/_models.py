"""The checks of a model. The engine's guarantees hold only for a model that passes them."""

import copy
import json
from dataclasses import replace
from typing import Any
from unittest import SkipTest

import numpy as np

from tailcast._base.days import Floats
from tailcast._base.errors import TailcastError
from tailcast._base.serialisation import pack, unpack
from tailcast._contracts.documents import encode
from tailcast._contracts.model import Model
from tailcast._contracts.results import Prediction, Values
from tailcast.distributions import LEVELS, Distribution
from tailcast.testing._crisis import sound_after_a_crisis
from tailcast.testing._fitted_model import (
    DAYS_AFTER_TRAINING,
    FittedModel,
    distance,
    draws_match,
    fit_new_model,
    fitted_model,
    scaled,
)
from tailcast.testing._setup import CheckFailedError, CheckSetup, require

_EXACT = 1e-6
# Allowed to a model that draws random numbers to fit or to filter.
_SAMPLING_ERROR = 0.12
_SIMULATIONS = 400


def valid_distributions(setup: CheckSetup[Model]) -> None:
    """Each distribution is consistent, and several dates or series come with paths."""
    fitted = fitted_model(setup)
    prediction = fitted.predict(fitted.start(fitted.training), fitted.training - 1)
    for by_series in prediction.distributions:
        for distribution in by_series:
            _require_valid(distribution)
    shape = (len(prediction.distributions), len(fitted.history.series))
    if shape != (1, 1):
        paths = prediction.paths
        require(
            paths is not None and paths.shape[1:] == shape and np.isfinite(paths).all(),
            "for several days or series, give finite paths by path, horizon and series: "
            "`Prediction.from_paths` makes the distributions from them",
        )


def _require_valid(distribution: Distribution) -> None:
    quantiles, family = distribution.quantile(LEVELS), type(distribution).__name__
    require(
        np.isfinite([*quantiles, distribution.mean()]).all() and (np.diff(quantiles) >= 0).all(),
        "quantiles must be finite and ascending, and the mean finite: is a scale negative or NaN?",
    )
    step = 1e-7 * (quantiles[-1] - quantiles[0]) + 1e-12 * np.abs(quantiles)
    require(
        (distribution.cdf(quantiles - step) <= LEVELS + 1e-3).all()
        and (distribution.cdf(quantiles + step) >= LEVELS - 1e-3).all(),
        f"{family}.cdf must be the inverse of {family}.quantile",
    )
    require(
        draws_match(distribution.sample(20_000, np.random.default_rng(0)), quantiles),
        f"{family}.sample must draw from the distribution that {family}.quantile describes",
    )
    restored = Distribution.from_json(json.loads(encode(distribution.to_json())))
    require(
        np.allclose(restored.quantile(LEVELS), quantiles, rtol=1e-12, atol=0),
        f"{family}.to_json must hold all that is needed to make it again",
    )


def update_equals_start(setup: CheckSetup[Model]) -> None:
    """Updating day by day gives the same forecast as starting from the whole history."""
    fitted = fitted_model(setup)
    first = fitted.training
    for stop in (first + 3, first + 45):
        streamed = fitted.quantiles(fitted.update_over(fitted.start(first), first, stop), stop - 1)
        gap = distance(streamed, fitted.quantiles(fitted.start(stop), stop - 1))
        require(
            gap <= (_SAMPLING_ERROR if fitted.is_random else _EXACT),
            f"after {stop - first} updates the forecast is {gap:.2g} of its width away from that "
            "of `start` on the same days: have both call one step function",
        )


def save_and_restore(setup: CheckSetup[Model]) -> None:
    """A new model object gives the same forecast from stored parameters and state."""
    fitted = fitted_model(setup)
    first = fitted.training
    state = fitted.update_over(fitted.start(first), first, first + 2)
    restored = copy.copy(fitted)
    try:
        restored.parameters, stored = unpack(pack(fitted.parameters)), unpack(pack(state))
    except (TailcastError, TypeError) as error:
        raise CheckFailedError(str(error)) from None
    expected = fitted.quantiles(fitted.update_over(state, first + 2, first + 5), first + 4)
    restored.model = setup.make()
    advice = (
        "a new model object must go on alike from stored parameters and state: keep nothing on "
        "`self`, and expect a tuple to come back as a list and a numpy scalar as a plain number"
    )
    try:
        found = restored.quantiles(restored.update_over(stored, first + 2, first + 5), first + 4)
    except Exception as error:
        raise CheckFailedError(f"{advice} ({error!r})") from error
    require(np.array_equal(found, expected), advice)


def no_look_ahead(setup: CheckSetup[Model]) -> None:
    """Showing the model later prices changes no earlier forecast."""
    fitted = fitted_model(setup)
    first, forecasts = fitted.training, []
    for factor in (1.0, 1.5):
        later = np.where(np.arange(len(fitted.history)) < first, 1.0, factor)[:, None]
        future = scaled(fitted.history, later)[: first + 20]
        fitted.model.fit(future, fitted.parameters, fitted.context("fit", future.day(-1).date))
        fitted.update_over(fitted.start(first + 10, future), first + 10, first + 20, future)
        forecasts.append(fitted.quantiles(fitted.start(first), first - 1))
    require(
        np.array_equal(forecasts[0], forecasts[1]),
        "a forecast changed with later prices that the model had been shown before: keep no data "
        "on `self`, on the class or in a module, and draw only from `context.rng`",
    )


def arguments_unchanged(setup: CheckSetup[Model]) -> None:
    """`predict` and `update` do not modify the parameters or the state."""
    fitted = fitted_model(setup)
    first = fitted.training
    state = fitted.start(first)
    before = _serialised(fitted.parameters, state)
    fitted.predict(state, first - 1)
    require(
        _serialised(fitted.parameters, state) == before,
        "predict changed the state or the parameters: copy an array before writing to it",
    )
    fitted.update(state, fitted.history.day(first))
    require(
        _serialised(fitted.parameters, state) == before,
        "update changed its arguments, which the service keeps to rewind to: return a new dict, "
        "and copy an array before writing to it",
    )


def _serialised(*values: Any) -> bytes:
    try:
        return pack(values)
    except (TailcastError, TypeError):
        raise SkipTest("the state cannot be stored: see save-and-restore") from None


def seed_fixes_output(setup: CheckSetup[Model]) -> None:
    """Two runs with the same seed give the same quantiles and paths."""
    first, results = fitted_model(setup).training, []
    for fitted in (fitted_model(setup), fit_new_model(setup)):
        state = fitted.update_over(fitted.start(first), first, first + 2)
        results.append((fitted.quantiles(state, first + 1), fitted.predict(state, first + 1).paths))
    require(
        all(np.array_equal(one, other) for one, other in zip(*results, strict=True)),
        "two runs with one seed differ: draw only from `context.rng`, and read no clock",
    )


def units_scale(setup: CheckSetup[Model]) -> None:
    """Multiplying the prices by a constant multiplies the forecast by the same."""
    fitted = fitted_model(setup)
    first = fitted.training
    expected = fitted.quantiles(fitted.start(first + 5), first + 4)
    for factor in (0.001, 1000.0):
        other = fit_new_model(setup, factor)
        gap = distance(other.quantiles(other.start(first + 5), first + 4) / factor, expected)
        require(
            gap <= (_SAMPLING_ERROR if fitted.is_random else 0.02),
            f"with prices times {factor:g} the forecast is {gap:.2g} of its width from scaling "
            "alike: state every constant, bound and start value relative to the data's own size",
        )


def pit_is_uniform(setup: CheckSetup[Model]) -> None:
    """The model's paths agree with what it forecasts one day at a time.

    Update the model with the first day of each two-day path, and take the cdf of the next forecast
    at the second day. These values, the PIT, must be uniform.
    """
    fitted = fitted_model(setup)
    first = fitted.training
    state = fitted.start(first)
    prediction = fitted.predict(state, first - 1, horizon=2)
    paths, ranks = _paths_of(prediction)[:_SIMULATIONS], []
    today = fitted.history.day(first - 1)
    for number, path in enumerate(paths):
        forecast = prediction
        if len(path) > 1:
            day = fitted.history.day(first)
            roles = fitted.model.roles
            held = {r: (day if roles[r].lead else today).inputs[r] for r in day.inputs}
            after = fitted.update(state, replace(day, targets=path[0].copy(), inputs=held))
            forecast = _predict_with_inputs_held(fitted, after, number)
        ranks.append(
            [one.cdf(x) for one, x in zip(forecast.distributions[0], path[-1], strict=True)]
        )
    for series, pit in zip(fitted.history.series, np.array(ranks, float).T, strict=True):
        inside = float(np.mean(np.abs(pit - 0.5) < 0.4))
        require(
            draws_match(pit, LEVELS) and abs(inside - 0.8) < 1.8 / np.sqrt(len(pit)),
            f"the model's own paths of {series} are not what it forecasts a day at a time (its 80% "
            f"interval holds {inside:.0%} of them): simulate with the step that `update` uses",
        )


def _paths_of(prediction: Prediction) -> Floats:
    if prediction.paths is not None:
        return prediction.paths
    if len(prediction.distributions) * len(prediction.distributions[0]) > 1:
        raise SkipTest("the model gives no paths: see valid-distributions")
    return prediction.distributions[0][0].sample((_SIMULATIONS, 1, 1), np.random.default_rng(0))


def _predict_with_inputs_held(fitted: FittedModel, state: Values, seed: int) -> Prediction:
    """Predict one day ahead with the inputs unchanged, as simulated paths assume."""
    held, first = copy.copy(fitted), fitted.training
    inputs = {role: values[: first + 2].copy() for role, values in fitted.history.inputs.items()}
    for values in inputs.values():
        values[-1] = values[-2]
    held.history = replace(fitted.history[: first + 2], inputs=inputs)
    return held.predict(state, first, 1, seed)


def state_is_bounded(setup: CheckSetup[Model]) -> None:
    """The stored state does not grow with the length of the history."""
    fitted = fitted_model(setup)
    first, middle, stop = (
        fitted.training + days for days in (0, DAYS_AFTER_TRAINING // 2, DAYS_AFTER_TRAINING)
    )
    state = fitted.update_over(fitted.start(first), first, middle)
    earlier = len(_serialised(state))
    for how, later in (
        ("update", fitted.update_over(state, middle, stop)),
        ("start", fitted.start(stop)),
    ):
        require(
            len(_serialised(later)) <= 1.02 * earlier + 64,
            f"with {stop - middle} more days, `{how}` grew the state from {earlier:,} to "
            f"{len(_serialised(later)):,} bytes: keep running sums or a fixed window, "
            "not the history",
        )


def gaps_are_harmless(setup: CheckSetup[Model]) -> None:
    """The model recovers from six weeks without prices, and from missing targets and inputs."""
    fitted = fitted_model(setup)
    first, resumed, stop = fitted.training, fitted.training + 30, fitted.training + 90
    gapped = copy.deepcopy(fitted.history[:stop])
    for row in (resumed + 1, resumed + 2, stop - 1):
        gapped.targets[row, 1:2] = np.nan
        for role, values in gapped.inputs.items():
            values[row] = values[row] if fitted.model.roles[role].carry else np.nan
    kept = gapped[(np.arange(stop) < first) | (np.arange(stop) >= resumed)]
    usual = fitted.quantiles(fitted.start(stop), stop - 1)
    for how, state in (
        ("update", fitted.update_over(fitted.start(first), resumed, stop, gapped)),
        ("start", fitted.start(len(kept), kept)),
    ):
        require(
            distance(fitted.quantiles(state, stop - 1), usual) < 5,
            f"`{how}` has not recovered 60 days after a gap: expect any number of days between "
            "prices, and skip a NaN target or input instead of putting it into the state",
        )


CHECKS = (
    valid_distributions,
    update_equals_start,
    save_and_restore,
    no_look_ahead,
    arguments_unchanged,
    seed_fixes_output,
    units_scale,
    pit_is_uniform,
    state_is_bounded,
    gaps_are_harmless,
    sound_after_a_crisis,
)
