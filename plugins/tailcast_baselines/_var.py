from operator import itemgetter
from typing import TYPE_CHECKING, Annotated

import numpy as np
from msgspec import Meta

from tailcast.plugin import (
    Ahead,
    Context,
    Fit,
    Floats,
    History,
    Prediction,
    TailcastError,
    lazy_import,
)
from tailcast_baselines._baseline import BaselineOptions, BaselineParameters
from tailcast_baselines._lagged import LaggedPrices, State, prices_of

if TYPE_CHECKING:
    from tailcast import numerics
    from tailcast_baselines import _errors
else:
    numerics = lazy_import("tailcast.numerics")
    _errors = lazy_import("tailcast_baselines._errors")

# The roots are those of the changes, so one near +1 carries a rally on for weeks. Those of a weekly
# pattern are also near the unit circle, but have a smaller real part.
_LARGEST_MODULUS, _LARGEST_REAL_PART = 0.98, 0.9


class VarOptions(BaselineOptions, frozen=True):
    max_lags: Annotated[int, Meta(ge=1, le=30, description="The highest order tried")] = 10
    stable: Annotated[bool, Meta(description="Damp the lags if they have an explosive root")] = True


class Parameters(BaselineParameters):
    weights: Floats
    """c and then each Aᵢ transposed, shape (1 + lags · series, series)."""
    cholesky: Floats
    """The lower Cholesky factor of the covariance of u, shape (series, series)."""
    lags: int
    renamed = {"root": "cholesky"}


class Var(LaggedPrices[Parameters]):
    """A vector autoregression of the changes in the target and in oil, its order chosen by AIC.

    With x the target and the inputs: Δx(t) = c + Σ Aᵢ Δx(t−i) + u(t). In paths, the inputs' errors
    are their regression on the target's, plus normal noise.
    """

    name = "var"
    options: VarOptions
    parameters_type = Parameters

    def fit_mean(self, history: History, previous: Parameters | None, context: Context) -> Fit:
        moves, names = np.diff(prices_of(history), axis=0), _series_names(history)
        if np.linalg.matrix_rank(moves / np.maximum(moves.std(axis=0), 1e-300)) < len(names):
            raise TailcastError(
                f"the changes in {', '.join(names)} from {history.dates[0]} to "
                f"{history.dates[-1]} are constant or collinear: leave an input out"
            )
        most = max(min(self.options.max_lags, len(moves) // (5 * len(names))), 1)
        weights, residuals = _least_squares(moves, most)
        lags = range(1, (len(weights) - 1) // len(names) + 1)
        note = ""
        if self.options.stable and (damping := _damping(weights)) < 1:
            # Multiplying each Aᵢ by kⁱ multiplies every root by k.
            weights[1:] *= np.repeat(damping ** np.array(lags), len(names))[:, None]
            note = f"an explosive root was damped by a factor of {damping:.2g}"
        cholesky = np.linalg.cholesky(residuals.T @ residuals / len(residuals))
        parameters = {"weights": weights, "cholesky": cholesky, "lags": len(lags)}
        return Fit(parameters, _named(weights, names), message=note)

    def residuals(self, parameters: Parameters, history: History) -> Floats:
        (past, moves), weights = _regression(history, parameters.lags), parameters.weights[:, 0]
        return moves - weights[0] - past[:, 1:] @ weights[1:]

    def mean_uncertainty(self, parameters: Parameters, history: History) -> "numerics.Uncertainty":
        names, (regressors, moves) = _series_names(history), _regression(history, parameters.lags)
        estimates, errors = _named(parameters.weights, names), self.residuals(parameters, history)
        found = numerics.Uncertainty.of_least_squares(estimates, regressors, errors)
        if not np.allclose(moves - regressors @ np.linalg.lstsq(regressors, moves)[0], errors):
            return found.without(estimates, "the lags were damped after their estimation")
        # A lag that the search kept because it looked large by chance has a biased estimate.
        for lag in range(parameters.lags, 1, -1):
            last = [f"{name}.lag{lag}" for name in names]
            if any(found.is_clear(itemgetter(name)) for name in last):
                break
            found = found.without(last, "the search for the order may have kept the lag by chance")
        return found

    def start(
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        return State(prices=prices_of(history)[-parameters.lags - 1 :])

    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        def prices(errors: Floats) -> Floats:
            weights, cholesky = parameters.weights, parameters.cholesky
            past = np.tile(np.diff(state.prices, axis=0)[::-1].ravel(), (len(errors), 1))
            moves = np.empty_like(errors)
            count, days = errors.shape
            noise = (_errors.draw(None, days, count, context.rng).T for _ in cholesky[1:])
            for day, shocks in enumerate(np.stack([errors.T / cholesky[0, 0], *noise], axis=2)):
                move = weights[0] + past @ weights[1:] + shocks @ cholesky.T
                past, moves[:, day] = np.hstack([move, past[:, : -len(cholesky)]]), move[:, 0]
            return state.prices[-1, 0] + moves.cumsum(axis=1)

        mean = prices(np.zeros((1, 1))).item()
        return self.predict_with(mean, prices, parameters, ahead, context)


def _series_names(history: History) -> list[str]:
    return [*history.series, *history.input_series.get("oil", ())]


def _named(weights: Floats, names: list[str]) -> dict[str, float]:
    """The coefficients of the target's equation."""
    lags = range(1, (len(weights) - 1) // len(names) + 1)
    labels = ["constant", *(f"{name}.lag{lag}" for lag in lags for name in names)]
    return dict(zip(labels, weights[:, 0].tolist(), strict=True))


def _regression(history: History, lags: int) -> tuple[Floats, Floats]:
    """The regressors, in the order of `Parameters.weights`, and the target's changes."""
    moves = np.diff(prices_of(history), axis=0)
    past = (moves[lags - lag : -lag] for lag in range(1, lags + 1))
    return np.column_stack([np.ones(len(moves) - lags), *past]), moves[lags:, 0]


def _damping(weights: Floats) -> float:
    """The factor, at most 1, that brings the eigenvalues of the companion matrix within limits."""
    size, series = weights[1:].shape
    companion = np.vstack([weights[1:].T, np.eye(size - series, size)])
    roots = np.linalg.eigvals(companion)
    excess = max(np.abs(roots).max() / _LARGEST_MODULUS, roots.real.max() / _LARGEST_REAL_PART, 1)
    return float(1 / excess)


def _least_squares(moves: Floats, most_lags: int) -> tuple[Floats, Floats]:
    """Fit the order that AIC prefers to `moves`, shape (days, series).

    Gives `Parameters.weights` and the residuals.
    """
    if moves.shape[1] == 1:  # statsmodels' VAR needs two series.
        from statsmodels.tsa.ar_model import AutoReg, ar_select_order

        lags = ar_select_order(moves[:, 0], most_lags, ic="aic").ar_lags or [1]
        found = AutoReg(moves[:, 0], max(lags)).fit()
        return found.params[:, None], found.resid[:, None]
    from statsmodels.tsa.vector_ar.var_model import VAR

    found = VAR(moves).fit(max(VAR(moves).select_order(most_lags).aic, 1))
    return found.params, found.resid
