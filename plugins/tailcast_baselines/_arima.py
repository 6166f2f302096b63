import warnings
from typing import Annotated

import numpy as np
from msgspec import Meta

from tailcast.plugin import Context, Day, Fit, Floats, History, Values
from tailcast_baselines._baseline import Baseline, BaselineOptions


class ArimaOptions(BaselineOptions, frozen=True):
    ar: Annotated[int, Meta(ge=0, le=10, description="The order p")] = 2
    ma: Annotated[int, Meta(ge=0, le=10, description="The order q")] = 2


class Arima(Baseline):
    """ARIMA(p, 1, q), fitted by statsmodels: Δy(t) = Σ φᵢ Δy(t−i) + Σ θⱼ ε(t−j) + ε(t)."""

    name = "arima"
    options: ArimaOptions

    def fit_mean(self, history: History, previous: Values | None, context: Context) -> Fit:
        from statsmodels.tsa.arima.model import ARIMA

        p, q, moves = self.options.ar, self.options.ma, np.diff(history.target)
        if not p + q:
            return Fit({"ar": np.zeros(0), "ma": np.zeros(0)})
        # Rounding keeps the search, which wanders along flat ridges, the same in any units.
        standard = np.round(moves / moves.std(), 9)
        model = ARIMA(standard, order=(p, 0, q), trend="n", concentrate_scale=True)
        starts = [] if previous is None else [np.concatenate([previous["ar"], previous["ma"]])]
        with warnings.catch_warnings(action="ignore"):  # The status is reported below.
            for start in (*starts, None, np.zeros(p + q)):
                found = model.fit(start, method_kwargs={"maxiter": 300})
                if converged := bool(found.mle_retvals["converged"]):
                    break
            errors = found.bse.tolist()
        names = [*(f"ar{i + 1}" for i in range(p)), *(f"ma{j + 1}" for j in range(q))]
        parameters = {"ar": found.params[:p], "ma": found.params[p:]}
        parameters["standard_errors"] = dict(zip(names, errors, strict=True))
        estimates = dict(zip(names, found.params.tolist(), strict=True))
        message = "" if converged else "statsmodels found no maximum"
        return Fit(parameters, estimates, None, converged, message)

    def residuals(self, parameters: Values, history: History) -> Floats:
        from scipy.signal import lfilter

        moves = np.diff(history.target)
        return np.asarray(lfilter([1, *-parameters["ar"]], [1, *parameters["ma"]], moves))

    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        return {
            "price": float(history.target[-1]),
            "moves": np.diff(history.target)[::-1][: self.options.ar].tolist(),
            "errors": self.residuals(parameters, history)[::-1][: self.options.ma].tolist(),
        }

    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        error = day.target - state["price"] - float(_expected_move(parameters, state))
        return _step(parameters, state, error) | {"price": day.target}

    def follow(self, parameters: Values, state: Values, errors: Floats, context: Context) -> Floats:
        paths = np.empty_like(errors)
        for day, error in enumerate(errors.T):
            state = _step(parameters, state, error)
            paths[:, day] = state["price"]
        return paths


def _expected_move(parameters: Values, state: Values) -> float | Floats:
    weights = [*parameters["ar"].tolist(), *parameters["ma"].tolist()]
    return sum((w * x for w, x in zip(weights, state["moves"] + state["errors"], strict=True)), 0.0)


def _step(parameters: Values, state: Values, error: float | Floats) -> Values:
    """For one path or for many. The newest move and error come first."""
    move = _expected_move(parameters, state) + error
    return {
        "price": state["price"] + move,
        "moves": [move, *state["moves"]][:-1],
        "errors": [error, *state["errors"]][:-1],
    }
