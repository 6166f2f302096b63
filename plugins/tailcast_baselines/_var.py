from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from msgspec import Meta

from tailcast.plugin import Context, Day, Fit, Floats, History, Role, TailcastError, Values
from tailcast_baselines._baseline import Baseline, BaselineOptions


class VarOptions(BaselineOptions, frozen=True):
    max_lags: Annotated[int, Meta(ge=1, le=30, description="The highest order tried")] = 10


class Var(Baseline):
    """A vector autoregression of the changes in the target and in oil, its order chosen by AIC.

    With x the target and the inputs: Δx(t) = c + Σ Aᵢ Δx(t−i) + u(t). In paths, the inputs' errors
    are their regression on the target's, plus normal noise.
    """

    name = "var"
    options: VarOptions
    roles: ClassVar[Mapping[str, Role]] = {"oil": Role("Oil, or any related prices", many=True)}

    def fit_mean(self, history: History, previous: Values | None, context: Context) -> Fit:
        moves = np.diff(prices_of(history.targets, history.inputs), axis=0)
        names = [*history.series, *history.input_series.get("oil", ())]
        if np.linalg.matrix_rank(moves / np.maximum(moves.std(axis=0), 1e-300)) < len(names):
            raise TailcastError(
                f"the changes in {', '.join(names)} from {history.dates[0]} to "
                f"{history.dates[-1]} are constant or collinear: leave an input out"
            )
        most = max(min(self.options.max_lags, len(moves) // (5 * len(names))), 1)
        weights, errors, residuals = _least_squares(moves, most)
        lags = range(1, (len(weights) - 1) // len(names) + 1)
        labels = ["constant", *(f"{name}.lag{lag}" for lag in lags for name in names)]
        root = np.linalg.cholesky(residuals.T @ residuals / len(residuals))
        parameters = {"weights": weights, "root": root, "lags": len(lags)}
        parameters["standard_errors"] = dict(zip(labels, errors.tolist(), strict=True))
        return Fit(parameters, dict(zip(labels, weights[:, 0].tolist(), strict=True)))

    def residuals(self, parameters: Values, history: History) -> Floats:
        moves, lags = (
            np.diff(prices_of(history.targets, history.inputs), axis=0),
            parameters["lags"],
        )
        past = np.hstack([moves[lags - lag : -lag] for lag in range(1, lags + 1)])
        weights = parameters["weights"][:, 0]
        return np.asarray(moves[lags:, 0] - weights[0] - past @ weights[1:])

    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        return {"prices": prices_of(history.targets, history.inputs)[-parameters["lags"] - 1 :]}

    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        return {"prices": np.vstack([state["prices"][1:], prices_of(day.targets, day.inputs)])}

    def follow(self, parameters: Values, state: Values, errors: Floats, context: Context) -> Floats:
        weights, root = parameters["weights"], parameters["root"]
        past = np.tile(np.diff(state["prices"], axis=0)[::-1].ravel(), (len(errors), 1))
        moves = np.empty_like(errors)
        for day, error in enumerate(errors.T):
            shocks = context.rng.standard_normal((len(errors), len(root)))
            shocks[:, 0] = error / root[0, 0]
            move = weights[0] + past @ weights[1:] + shocks @ root.T
            past, moves[:, day] = np.hstack([move, past[:, : -len(root)]]), move[:, 0]
        return np.asarray(state["prices"][-1, 0] + moves.cumsum(axis=1))


def prices_of(targets: Floats, inputs: Mapping[str, Floats]) -> Floats:
    """The target, then the inputs, for one day or for many."""
    return np.concatenate([targets, *inputs.values()], axis=-1)


def _least_squares(moves: Floats, most_lags: int) -> tuple[Floats, Floats, Floats]:
    """Weights by regressor and equation, the first equation's standard errors, and residuals."""
    if moves.shape[1] == 1:  # statsmodels' VAR needs two series.
        from statsmodels.tsa.ar_model import AutoReg, ar_select_order

        lags = ar_select_order(moves[:, 0], most_lags, ic="aic").ar_lags or [1]
        found = AutoReg(moves[:, 0], max(lags)).fit()
        return found.params[:, None], found.bse, found.resid[:, None]
    from statsmodels.tsa.vector_ar.var_model import VAR

    found = VAR(moves).fit(max(VAR(moves).select_order(most_lags).aic, 1))
    return found.params, found.stderr[:, 0], found.resid
