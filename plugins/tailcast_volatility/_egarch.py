import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from msgspec import Meta

from tailcast.distributions import Distribution, Normal, Scale, SkewT
from tailcast.plugin import (
    Ahead,
    Context,
    Day,
    Diagnosis,
    Fit,
    Floats,
    History,
    Model,
    Options,
    Prediction,
    Values,
    lazy_import,
)

if TYPE_CHECKING:
    from tailcast_volatility import _egarch_kernels, _egarch_likelihood
else:
    _egarch_kernels = lazy_import("tailcast_volatility._egarch_kernels")
    _egarch_likelihood = lazy_import("tailcast_volatility._egarch_likelihood")

# Beyond this share of unchanged prices, μ and the skew go to putting the density's peak on zero,
# which leaves a large false trend.
_MOST_UNCHANGED = 0.25


class EgarchOptions(Options, frozen=True):
    scale: Annotated[
        Literal["log", "level", "asinh"], Meta(description="The scale on which moves are measured")
    ] = "log"
    errors: Annotated[
        Literal["skew-t", "t", "normal"], Meta(description="The errors' distribution")
    ] = "skew-t"
    drift: Annotated[bool, Meta(description="Estimate the mean move; if false it is zero")] = True
    leverage: Annotated[bool, Meta(description="Falls and rises move volatility unlike")] = True
    paths: Annotated[int, Meta(ge=100, le=1_000_000, description="Paths simulated")] = 10_000


class Egarch(Model):
    """Nelson's EGARCH(1,1) with skew-t errors, as in Nguyen's thesis.

    With r(t) the day's move on the chosen scale, by default the log return:

        r(t) = μ + σ(t) z(t)                z ~ skew-t with mean 0 and variance 1
        ln σ²(t+1) = ω + α (|z(t)| − E|z|) + γ z(t) + β ln σ²(t)
    """

    name = "egarch"
    options: EgarchOptions

    @property
    def min_history(self) -> int:
        return 60

    @property
    def positive_only(self) -> str | None:
        return "set egarch.scale to asinh or level" if self.options.scale == "log" else None

    def ablations(self) -> dict[str, dict[str, Any]]:
        switches = [name for name in ("drift", "leverage") if getattr(self.options, name)]
        changes: dict[str, dict[str, Any]] = {name: {name: False} for name in switches}
        if self.options.errors == "skew-t":
            changes["skew"] = {"errors": "t"}
        if self.options.errors != "normal":
            changes["heavy-tails"] = {"errors": "normal"}
        return changes

    def warm_up(self) -> None:
        dynamics, one = np.zeros(7), np.zeros(1)
        _egarch_kernels.run(dynamics, _egarch_kernels.step(dynamics, 0.0, 0.0), one)
        _egarch_kernels.advance(dynamics, one, one, one)

    def fit(self, history: History, previous: Values | None, context: Context) -> Fit:
        if np.mean(np.diff(history.target) == 0) > _MOST_UNCHANGED:
            return self._fit_plain(history, f"{history.series[0]} is too often unchanged")
        warm_start = None if previous is None or previous["plain"] else previous["free"]
        fit = self._fit(history, warm_start, plain=False)
        # A job that has a fit of the full form does better to keep it than to take a plain one.
        if fit.converged or warm_start is not None:
            return fit
        return self._fit_plain(history, fit.message)

    def diagnose(self, fit: Fit, history: History, context: Context) -> Diagnosis:
        parameters = fit.parameters
        moves, dynamics = self._moves(history, parameters["unit"]), parameters["dynamics"]
        _, sigmas = _egarch_kernels.run(dynamics, parameters["first"], moves)
        likelihood = self._likelihood(history, parameters["unit"], parameters["plain"])
        return Diagnosis(
            likelihood.standard_errors(parameters["free"]),
            {"skew": 1.0},
            (moves - dynamics[_egarch_kernels.MU]) / sigmas,
            plots={"Standard deviation of the move": lambda on: on.plot(history.dates[1:], sigmas)},
        )

    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        moves = self._moves(history, parameters["unit"])
        log_variances, _ = _egarch_kernels.run(parameters["dynamics"], parameters["first"], moves)
        last = float(self._scale(parameters["unit"]).forward(history.target[-1]))
        return {"last": last, "log_variance": float(log_variances[-1])}

    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        level = float(self._scale(parameters["unit"]).forward(day.target))
        mean, sigma = _expect(parameters, state)
        z = (level - mean) / sigma
        following = _egarch_kernels.step(parameters["dynamics"], state["log_variance"], z)
        return {"last": level, "log_variance": following}

    def predict(
        self, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        scale, shape = self._scale(parameters["unit"]), parameters["shape"]
        tomorrow = [scale.to_prices(_errors(*_expect(parameters, state), shape))]
        if len(ahead.dates) == 1:
            return Prediction([tomorrow])
        paths = self._simulate(parameters, state, len(ahead.dates), context.rng)
        return Prediction.from_paths(paths.T[:, :, None], tomorrow)

    def _fit(self, history: History, warm_start: Floats | None, plain: bool) -> Fit:
        unit = _asinh_unit(history.target) if self.options.scale == "asinh" else 1.0
        likelihood = self._likelihood(history, unit, plain)
        found = likelihood.maximum(warm_start)
        stretch = float(self._scale(unit).log_slope(history.target[1:]).sum())
        return Fit(
            likelihood.parameters(found.values) | {"unit": unit, "plain": plain},
            likelihood.estimates(found.values),
            found.log_likelihood + stretch,
            found.converged,
            found.message and f"for {history.series[0]}, {found.message}",
        )

    def _fit_plain(self, history: History, reason: str) -> Fit:
        fit = self._fit(history, None, plain=True)
        note = f"fitted without drift, leverage or skew: {reason}"
        return replace(fit, message=note) if fit.converged else fit

    def _simulate(
        self, parameters: Values, state: Values, days: int, rng: np.random.Generator
    ) -> Floats:
        """Prices by day and path. A day at a time stays in the processor's cache."""
        count, scale = self.options.paths, self._scale(parameters["unit"])
        shocks, paths = _errors(0, 1, parameters["shape"]), np.empty((days, count))
        log_variances, levels = np.full(count, state["log_variance"]), np.full(count, state["last"])
        for prices in paths:
            drawn = shocks.sample(count, rng)
            _egarch_kernels.advance(parameters["dynamics"], log_variances, levels, drawn)
            prices[:] = scale.inverse(levels)
        return paths

    def _scale(self, unit: float) -> Scale:
        return Scale(self.options.scale, unit)

    def _moves(self, history: History, unit: float) -> Floats:
        return np.diff(self._scale(unit).forward(history.target))

    def _likelihood(
        self, history: History, unit: float, plain: bool
    ) -> "_egarch_likelihood.Likelihood":
        errors, drift, leverage = self.options.errors, self.options.drift, self.options.leverage
        if plain:
            errors, drift, leverage = "t" if errors == "skew-t" else errors, False, False
        moves = self._moves(history, unit)
        return _egarch_likelihood.Likelihood(moves, history.series[0], errors, drift, leverage)


def _expect(parameters: Values, state: Values) -> tuple[float, float]:
    """The mean and standard deviation of the coming level."""
    mean = state["last"] + parameters["dynamics"].item(_egarch_kernels.MU)
    return mean, math.exp(state["log_variance"] / 2)


def _errors(mean: float, sigma: float, shape: list[float]) -> Distribution:
    return SkewT(mean, sigma, *shape) if shape else Normal(mean, sigma)


def _asinh_unit(prices: Floats) -> float:
    """Half the typical price: logarithmic where prices usually are, and linear near zero."""
    sizes = np.abs(prices[prices != 0])
    return float(np.median(sizes)) / 2 if len(sizes) else 1.0
