import math
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from msgspec import Meta

from tailcast import plugin
from tailcast.distributions import Distribution, Normal, Scale, SkewT, asinh_unit
from tailcast.plugin import Ahead, Context, Day, Diagnosis, Fit, Floats, History, Prediction
from tailcast_volatility import _expiry
from tailcast_volatility._egarch_fields import Dynamics, Parameters, State

if TYPE_CHECKING:
    from tailcast import numerics
    from tailcast_volatility import _egarch_kernels, _egarch_likelihood
else:
    numerics = plugin.lazy_import("tailcast.numerics")
    _egarch_kernels = plugin.lazy_import("tailcast_volatility._egarch_kernels")
    _egarch_likelihood = plugin.lazy_import("tailcast_volatility._egarch_likelihood")

# Beyond this share of unchanged prices, μ and the skew go to putting the density's peak on zero,
# which leaves a large false trend.
_MOST_UNCHANGED = 0.25
# Making a `Scale` would take a fifth of the time of an update.
_scale = lru_cache(maxsize=4096)(Scale)


class EgarchOptions(plugin.Options, frozen=True):
    scale: plugin.ScaleOption = "log"
    errors: Annotated[
        Literal["skew-t", "t", "normal"], Meta(description="The errors' distribution")
    ] = "skew-t"
    drift: Annotated[bool, Meta(description="Estimate the mean move; if false it is zero")] = True
    leverage: Annotated[bool, Meta(description="Falls and rises move volatility unlike")] = True
    paths: plugin.PathsOption = 10_000
    robust: plugin.RobustOption = True


@plugin.robust
class Egarch(plugin.Model[Parameters, State]):
    """Nelson's EGARCH(1,1) with skew-t errors, as in Nguyen's thesis.

    With r(t) the day's move on the chosen scale, by default the log return:

        r(t) = μ + σ(t) z(t)                z ~ skew-t with mean 0 and variance 1
        ln σ²(t+1) = ω + α (|z(t)| − E|z|) + γ z(t) + β ln σ²(t)

    Where prices are often unchanged, or the full form does not converge, the fit falls back on a
    restricted form with μ = γ = 0 and symmetric errors.

    For a future with a roll rule, roll days are left out and forecast wider, and r(t) may be over
    the contract's relative volatility: see `_expiry`. Unless `robust` is false, simulated paths
    settle as `LongRun` says.
    """

    name = "egarch"
    options: EgarchOptions
    on_rolls = "widens"
    member_paths = 1000

    @classmethod
    def member_options(cls, stays_positive: bool) -> plugin.Values:
        return {"scale": "log" if stays_positive else "level", "drift": False}

    @property
    def min_history(self) -> int:
        return 60

    @property
    def positive_only(self) -> str | None:
        return "set egarch.scale to asinh or level" if self.options.scale == "log" else None

    def ablations(self) -> plugin.Ablations:
        changes = plugin.switch_off(self.options, "drift", "leverage")
        if self.options.errors == "skew-t":
            changes["skew"] = {"errors": "t"}
        if self.options.errors != "normal":
            changes["heavy-tails"] = {"errors": "normal"}
        return changes

    def warm_up(self) -> None:
        dynamics, one = Dynamics(*[0.0] * 7), np.zeros(1)
        _egarch_kernels.run(dynamics, _egarch_kernels.step(tuple(dynamics), 0.0, 0.0), one)
        singles = np.zeros((5, 5), np.float32)
        _egarch_kernels.simulate(singles[0], singles, singles[:0], singles)

    def fit(
        self, history: History, previous: Parameters | None, context: Context
    ) -> Fit[Parameters]:
        reason = f"{history.series[0]} is too often unchanged"
        if np.mean(np.diff(history.target) == 0) <= _MOST_UNCHANGED:
            warm_start = previous.free if previous and not previous.restricted else None
            fit = self._fit(history, warm_start, context, restricted=False)
            # A job that has a full fit does better to keep it than to take a restricted one.
            if fit.converged or warm_start is not None:
                return fit
            reason = fit.message
        fit = self._fit(history, None, context, restricted=True)
        note = f"fitted without drift, leverage or skew: {reason}"
        return replace(fit, message=note) if fit.converged else fit

    def diagnose(self, fit: Fit[Parameters], history: History, context: Context) -> Diagnosis:
        parameters = Parameters.load(fit.parameters)
        moves, dynamics = self._moves(history, parameters.unit, context), parameters.dynamics
        _, sigmas = _egarch_kernels.run(dynamics, parameters.first_log_variance, moves.values)
        likelihood = self._likelihood(moves.values, history.series[0], parameters.restricted)
        dates = history.dates[1:][moves.kept]
        uncertainty = likelihood.uncertainty(parameters.free).transformed(
            lambda searched: likelihood.estimates(np.array(list(searched.values())))
        )
        return plugin.diagnosis_from(
            uncertainty.unless_reacting(["alpha"], ["omega", "beta"]),
            null_values={"skew": 1.0},
            residuals=moves.by_date((moves.values - dynamics.mu) / sigmas),
            plots={"Standard deviation of the move": lambda on: on.plot(dates, sigmas)},
        )

    def start(
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        moves, first = self._moves(history, parameters.unit, context), parameters.first_log_variance
        log_variances, _ = _egarch_kernels.run(parameters.dynamics, first, moves.values)
        return State(
            last_price=float(self._scaled(history.target[-1], parameters.unit)),
            log_variance=float(log_variances[-1]),
            day=plugin.day_number(history.dates[-1].item()),
        )

    def update(self, parameters: Parameters, state: State, day: Day, context: Context) -> State:
        price = float(self._scaled(day.target, parameters.unit))
        dynamics, log_variance = parameters.dynamics, state.log_variance
        move = _expiry.newest_move(price - state.last_price, state.day, day.date, context)
        if move is not None:
            z = (move - dynamics.mu) / math.exp(log_variance / 2)
            log_variance = _egarch_kernels.step(tuple(dynamics), log_variance, z)
        return State(last_price=price, log_variance=log_variance, day=plugin.day_number(day.date))

    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        scale = _scale(self.options.scale, parameters.unit)
        sigma = math.exp(state.log_variance / 2)
        factors = _expiry.factors_ahead(state.day, ahead, parameters.roll_gap, sigma, context)
        mean = state.last_price + factors.on_mean.item(0) * parameters.dynamics.mu
        tomorrow = _errors(mean, factors.on_sigma.item(0) * sigma, parameters.shape)
        simulate = partial(self._simulate, parameters, state, factors, context)
        return plugin.exact_then_simulated(tomorrow, simulate, ahead, scale, state.last_price)

    def _fit(
        self, history: History, warm_start: Floats | None, context: Context, restricted: bool
    ) -> Fit[Parameters]:
        prices = history.target
        unit = float(asinh_unit(prices[prices != 0])) if self.options.scale == "asinh" else 1.0
        moves = self._moves(history, unit, context)
        likelihood = self._likelihood(moves.values, history.series[0], restricted)
        found = likelihood.maximum(warm_start)
        found = found._replace(
            message=found.message and f"for {history.series[0]}, {found.message}"
        )
        dynamics, first, shape = likelihood.recursion(found.values)
        _, sigmas = _egarch_kernels.run(dynamics, first, moves.values)
        parameters = Parameters(
            dynamics=dynamics,
            first_log_variance=first,
            shape=shape,
            unit=unit,
            restricted=restricted,
            free=found.values,
            long_run=plugin.LongRun.of(sigmas) if self.options.robust else None,
            roll_gap=moves.roll_gap,
        )
        jacobian = _scale(self.options.scale, unit).log_jacobian(prices[1:][moves.kept])
        jacobian += moves.log_jacobian
        return plugin.fit_from(found, parameters, likelihood.estimates(found.values), jacobian)

    def _simulate(
        self, parameters: Parameters, state: State, factors: _expiry.Factors, context: Context
    ) -> "numerics.Singles":
        """The moves since the origin on the model's scale, shape (paths, days)."""
        days, count, long_run = len(factors.on_mean), self.options.paths, parameters.long_run
        mu, intercept, alpha, gamma, beta, floor, ceiling = _reverting(parameters)
        h, sigma = state.log_variance, math.exp(state.log_variance / 2)
        weights = np.array([intercept + (beta - 1) * h, alpha, gamma, 2 * beta, floor - h]) / 2
        by_day = np.empty((3, days), np.float32)
        by_day[0], by_day[1] = mu * factors.on_mean, sigma * factors.on_sigma
        by_day[2] = (ceiling - h) / 2
        if long_run is not None:
            by_day[0] *= long_run.fading(days)
            by_day[2] = np.minimum(by_day[2], np.log(long_run.ceilings(sigma, days) / sigma))
        moves = numerics.shocks(_errors(0, 1, parameters.shape), days, count, context.monthly_seed)
        scratch = np.zeros((2, count), np.float32)
        _egarch_kernels.simulate(weights.astype(np.float32), by_day, moves, scratch)
        return moves.T

    def _scaled(self, prices: Floats | float, unit: float) -> Floats:
        return _scale(self.options.scale, unit).forward(prices)

    def _moves(self, history: History, unit: float, context: Context) -> _expiry.Moves:
        return _expiry.moves_of(self._scaled(history.target, unit), history.dates, context)

    def _likelihood(
        self, moves: Floats, series: str, restricted: bool
    ) -> "_egarch_likelihood.Likelihood":
        options = self.options
        wanted = {
            "mu": options.drift,
            "gamma": options.leverage,
            "skew": options.errors == "skew-t",
        }
        without = {name for name, is_wanted in wanted.items() if restricted or not is_wanted}
        without |= {"dof"} if options.errors == "normal" else set()
        return _egarch_likelihood.Likelihood(moves, series, without)


def _reverting(parameters: Parameters) -> Dynamics:
    """The dynamics for the days ahead, with a σ that reverts if the fit has a long run."""
    fitted, long_run = parameters.dynamics, parameters.long_run
    if long_run is None:
        return fitted
    own, usual = long_run.reversion(fitted.beta)
    return fitted._replace(
        intercept=own * fitted.intercept + usual * 2 * math.log(long_run.usual),
        alpha=own * fitted.alpha,
        gamma=own * fitted.gamma,
        beta=own * fitted.beta,
    )


def _errors(mean: float, sigma: float, shape: list[float]) -> Distribution:
    return SkewT(mean, sigma, *shape) if shape else Normal(mean, sigma)
