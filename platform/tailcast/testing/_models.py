"""What the engine's guarantees need of a model."""

import copy
import json
from dataclasses import replace
from typing import Any
from unittest import SkipTest

import numpy as np

from tailcast._base.days import Floats
from tailcast._base.errors import TailcastError
from tailcast._base.serialisation import pack, unpack
from tailcast._contracts.model import Model
from tailcast._contracts.results import Prediction, Values
from tailcast._engine.documents import encode
from tailcast.distributions import LEVELS, Distribution
from tailcast.testing._bench import SPARE_DAYS, Bench, bench_of, distance, fresh_bench, scaled
from tailcast.testing._trial import CheckFailedError, Trial, require

_EXACT = 1e-6
# Allowed to a model that draws random numbers to fit or to filter.
_SAMPLING_ERROR = 0.12
_SIMULATIONS = 400


def valid_distributions(trial: Trial[Model]) -> None:
    bench = bench_of(trial)
    prediction = bench.predict(bench.start(bench.training), bench.training - 1)
    for by_series in prediction.distributions:
        for distribution in by_series:
            _require_valid(distribution)
    shape = (len(prediction.distributions), len(bench.history.series))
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
        _agree(distribution.sample(20_000, np.random.default_rng(0)), quantiles),
        f"{family}.sample must draw from the distribution that {family}.quantile describes",
    )
    restored = Distribution.from_json(json.loads(encode(distribution.to_json())))
    require(
        np.allclose(restored.quantile(LEVELS), quantiles, rtol=1e-12, atol=0),
        f"{family}.to_json must hold all that is needed to make it again",
    )


def _agree(draws: Floats, quantiles: Floats) -> bool:
    """Within Kolmogorov's bound, allowing for ties, at a false alarm rate far under 1 in 1,000."""
    ordered, slack = np.sort(draws), 0.005 + 2.5 / np.sqrt(len(draws))
    below, up_to = (
        ordered.searchsorted(quantiles, side) / len(draws) for side in ("left", "right")
    )
    return bool((below <= LEVELS + slack).all() and (up_to >= LEVELS - slack).all())


def update_equals_start(trial: Trial[Model]) -> None:
    bench = bench_of(trial)
    first = bench.training
    for stop in (first + 3, first + 45):
        streamed = bench.quantiles(bench.follow(bench.start(first), first, stop), stop - 1)
        gap = distance(streamed, bench.quantiles(bench.start(stop), stop - 1))
        require(
            gap <= (_SAMPLING_ERROR if bench.is_random else _EXACT),
            f"after {stop - first} updates the forecast is {gap:.2g} of its width away from that "
            "of `start` on the same days: have both call one step function",
        )


def save_and_restore(trial: Trial[Model]) -> None:
    bench = bench_of(trial)
    first = bench.training
    state = bench.follow(bench.start(first), first, first + 2)
    restored = copy.copy(bench)
    try:
        restored.parameters, stored = unpack(pack(bench.parameters)), unpack(pack(state))
    except (TailcastError, TypeError) as error:
        raise CheckFailedError(str(error)) from None
    expected = bench.quantiles(bench.follow(state, first + 2, first + 5), first + 4)
    restored.model = trial.make()
    advice = (
        "a new model object must go on alike from stored parameters and state: keep nothing on "
        "`self`, and expect a tuple to come back as a list and a numpy scalar as a plain number"
    )
    try:
        found = restored.quantiles(restored.follow(stored, first + 2, first + 5), first + 4)
    except Exception as error:
        raise CheckFailedError(f"{advice} ({error!r})") from error
    require(np.array_equal(found, expected), advice)


def no_look_ahead(trial: Trial[Model]) -> None:
    bench = bench_of(trial)
    first, forecasts = bench.training, []
    for factor in (1.0, 1.5):
        later = np.where(np.arange(len(bench.history)) < first, 1.0, factor)[:, None]
        future = scaled(bench.history, later)[: first + 20]
        bench.model.fit(future, bench.parameters, bench.context("fit", future.day(-1).date))
        bench.follow(bench.start(first + 10, future), first + 10, first + 20, future)
        forecasts.append(bench.quantiles(bench.start(first), first - 1))
    require(
        np.array_equal(forecasts[0], forecasts[1]),
        "a forecast changed with later prices that the model had been shown before: keep no data "
        "on `self`, on the class or in a module, and draw only from `context.rng`",
    )


def arguments_unchanged(trial: Trial[Model]) -> None:
    bench = bench_of(trial)
    first = bench.training
    state = bench.start(first)
    before = _bytes(bench.parameters, state)
    bench.predict(state, first - 1)
    require(
        _bytes(bench.parameters, state) == before,
        "predict changed the state or the parameters: copy an array before writing to it",
    )
    bench.update(state, bench.history.day(first))
    require(
        _bytes(bench.parameters, state) == before,
        "update changed its arguments, which the service keeps to rewind to: return a new dict, "
        "and copy an array before writing to it",
    )


def _bytes(*values: Any) -> bytes:
    try:
        return pack(values)
    except (TailcastError, TypeError):
        raise SkipTest("the state cannot be stored: see save-and-restore") from None


def seed_fixes_output(trial: Trial[Model]) -> None:
    first, results = bench_of(trial).training, []
    for bench in (bench_of(trial), fresh_bench(trial)):
        state = bench.follow(bench.start(first), first, first + 2)
        results.append((bench.quantiles(state, first + 1), bench.predict(state, first + 1).paths))
    require(
        all(np.array_equal(one, other) for one, other in zip(*results, strict=True)),
        "two runs with one seed differ: draw only from `context.rng`, and read no clock",
    )


def units_scale(trial: Trial[Model]) -> None:
    bench = bench_of(trial)
    first = bench.training
    expected = bench.quantiles(bench.start(first + 5), first + 4)
    for factor in (0.001, 1000.0):
        other = fresh_bench(trial, factor)
        gap = distance(other.quantiles(other.start(first + 5), first + 4) / factor, expected)
        require(
            gap <= (_SAMPLING_ERROR if bench.is_random else 0.02),
            f"with prices times {factor:g} the forecast is {gap:.2g} of its width from scaling "
            "alike: state every constant, bound and start value relative to the data's own size",
        )


def pit_is_uniform(trial: Trial[Model]) -> None:
    """Each path is played to the model day by day, and ranked in the forecast for its last day."""
    bench = bench_of(trial)
    first = bench.training
    state = bench.start(first)
    prediction = bench.predict(state, first - 1, horizon=2)
    paths, ranks = _paths_of(prediction)[:_SIMULATIONS], []
    today = bench.history.day(first - 1)
    for number, path in enumerate(paths):
        forecast = prediction
        if len(path) > 1:
            day = bench.history.day(first)
            held = {r: (day if bench.model.roles[r].lead else today).inputs[r] for r in day.inputs}
            after = bench.update(state, replace(day, targets=path[0].copy(), inputs=held))
            forecast = _predict_with_inputs_held(bench, after, number)
        ranks.append(
            [one.cdf(x) for one, x in zip(forecast.distributions[0], path[-1], strict=True)]
        )
    for series, pit in zip(bench.history.series, np.array(ranks, float).T, strict=True):
        inside = float(np.mean(np.abs(pit - 0.5) < 0.4))
        require(
            _agree(pit, LEVELS) and abs(inside - 0.8) < 1.8 / np.sqrt(len(pit)),
            f"the model's own paths of {series} are not what it forecasts a day at a time (its 80% "
            f"interval holds {inside:.0%} of them): simulate with the step that `update` uses",
        )


def _paths_of(prediction: Prediction) -> Floats:
    if prediction.paths is not None:
        return prediction.paths
    if len(prediction.distributions) * len(prediction.distributions[0]) > 1:
        raise SkipTest("the model gives no paths: see valid-distributions")
    return prediction.distributions[0][0].sample((_SIMULATIONS, 1, 1), np.random.default_rng(0))


def _predict_with_inputs_held(bench: Bench, state: Values, seed: int) -> Prediction:
    held, first = copy.copy(bench), bench.training
    inputs = {role: values[: first + 2].copy() for role, values in bench.history.inputs.items()}
    for values in inputs.values():
        values[-1] = values[-2]
    held.history = replace(bench.history[: first + 2], inputs=inputs)
    return held.predict(state, first, 1, seed)


def state_is_bounded(trial: Trial[Model]) -> None:
    bench = bench_of(trial)
    first, middle, stop = (bench.training + days for days in (0, SPARE_DAYS // 2, SPARE_DAYS))
    state = bench.follow(bench.start(first), first, middle)
    earlier = len(_bytes(state))
    for how, later in (("update", bench.follow(state, middle, stop)), ("start", bench.start(stop))):
        require(
            len(_bytes(later)) <= 1.02 * earlier + 64,
            f"with {stop - middle} more days, `{how}` grew the state from {earlier:,} to "
            f"{len(_bytes(later)):,} bytes: keep running sums or a fixed window, not the history",
        )


def gaps_are_harmless(trial: Trial[Model]) -> None:
    """Six weeks without prices; then days that lack one target, or an input that is not carried."""
    bench = bench_of(trial)
    first, resumed, stop = bench.training, bench.training + 30, bench.training + 90
    gapped = copy.deepcopy(bench.history[:stop])
    for row in (resumed + 1, resumed + 2, stop - 1):
        gapped.targets[row, 1:2] = np.nan
        for role, values in gapped.inputs.items():
            values[row] = values[row] if bench.model.roles[role].carry else np.nan
    kept = gapped[(np.arange(stop) < first) | (np.arange(stop) >= resumed)]
    usual = bench.quantiles(bench.start(stop), stop - 1)
    for how, state in (
        ("update", bench.follow(bench.start(first), resumed, stop, gapped)),
        ("start", bench.start(len(kept), kept)),
    ):
        require(
            distance(bench.quantiles(state, stop - 1), usual) < 5,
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
)
