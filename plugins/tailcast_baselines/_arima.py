import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import numpy as np
from msgspec import Meta

from tailcast.plugin import Ahead, Context, Day, Fields, Fit, Floats, History, Prediction
from tailcast_baselines._baseline import Baseline, BaselineOptions, BaselineParameters

if TYPE_CHECKING:
    from tailcast.numerics import Uncertainty


class ArimaOptions(BaselineOptions, frozen=True):
    ar: Annotated[int, Meta(ge=0, le=10, description="The order p")] = 2
    ma: Annotated[int, Meta(ge=0, le=10, description="The order q")] = 2


class Parameters(BaselineParameters):
    ar: Floats
    """φ, shape (p,)."""
    ma: Floats
    """θ, shape (q,)."""


class State(Fields):
    price: float
    moves: list[float]
    """The newest p changes Δy, newest first."""
    errors: list[float]
    """The newest q errors ε, newest first."""


class Arima(Baseline[Parameters, State]):
    """ARIMA(p, 1, q), fitted by statsmodels: Δy(t) = Σ φᵢ Δy(t−i) + Σ θⱼ ε(t−j) + ε(t)."""

    name = "arima"
    options: ArimaOptions
    parameters_type = Parameters

    def fit_mean(self, history: History, previous: Parameters | None, context: Context) -> Fit:
        from statsmodels.tsa.arima.model import ARIMA

        p, q, moves = self.options.ar, self.options.ma, np.diff(history.target)
        if not p + q:
            return Fit({"ar": np.zeros(0), "ma": np.zeros(0)})
        # Rounding keeps the search, which wanders along flat ridges, the same in any units.
        standard = np.round(moves / moves.std(), 9)
        model = ARIMA(standard, order=(p, 0, q), trend="n", concentrate_scale=True)
        starts = [] if previous is None else [np.concatenate([previous.ar, previous.ma])]
        with warnings.catch_warnings(action="ignore"):  # The status is reported below.
            for start in (*starts, None, np.zeros(p + q)):
                found = model.fit(start, method_kwargs={"maxiter": 300})
                if converged := bool(found.mle_retvals["converged"]):
                    break
        ar, ma = np.split(found.params, [p])
        message = "" if converged else "statsmodels found no maximum"
        return Fit({"ar": ar, "ma": ma}, _named(ar, ma), None, converged, message)

    def mean_uncertainty(self, parameters: Parameters, history: History) -> "Uncertainty":
        """That of least squares, to which the fit is close. A shared root identifies nothing."""
        from scipy.signal import lfilter

        from tailcast.numerics import Uncertainty

        ar, ma, errors = parameters.ar, parameters.ma, self.residuals(parameters, history)
        slopes = [
            lfilter([0] * lag + [1], [1, *ma], values)
            for values, order in ((np.diff(history.target), len(ar)), (errors, len(ma)))
            for lag in range(1, order + 1)
        ]
        regressors = np.reshape(slopes, (-1, len(errors))).T
        found = Uncertainty.of_least_squares(_named(ar, ma), regressors, errors)

        def gaps(estimates: Mapping[str, float]) -> list[float]:
            """From each root of one polynomial to each of the other."""
            phi, theta = np.split(np.array(list(estimates.values())), [len(ar)])
            return sorted(
                np.abs(np.subtract.outer(np.roots([1, *-phi]), np.roots([1, *theta]))).flat
            )

        if not (len(ar) and len(ma)):
            return found
        return found.unless_distinct(gaps, found.estimates, "AR and MA terms nearly cancel")

    def residuals(self, parameters: Parameters, history: History) -> Floats:
        from scipy.signal import lfilter

        return lfilter([1, *-parameters.ar], [1, *parameters.ma], np.diff(history.target))

    def start(
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        moves = np.diff(history.target)[::-1][: self.options.ar]
        errors = self.residuals(parameters, history)[::-1][: self.options.ma]
        return State(price=float(history.target[-1]), moves=moves.tolist(), errors=errors.tolist())

    def update(self, parameters: Parameters, state: State, day: Day, context: Context) -> State:
        price, expected = day.target, _expected_move(parameters, state.moves + state.errors)
        error = price - state.price - expected
        moves, errors = [expected + error, *state.moves][:-1], [error, *state.errors][:-1]
        return State(price=price, moves=moves, errors=errors)

    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        def prices(drawn: Floats) -> Floats:
            paths, price, moves, errors = (
                np.empty_like(drawn),
                state.price,
                state.moves,
                state.errors,
            )
            for day, error in enumerate(drawn.T):
                move = _expected_move(parameters, moves + errors) + error
                moves, errors = [move, *moves][:-1], [error, *errors][:-1]
                paths[:, day] = price = price + move
            return paths

        mean = state.price + _expected_move(parameters, state.moves + state.errors)
        return self.predict_with(mean, prices, parameters, ahead, context)


def _named(ar: Floats, ma: Floats) -> dict[str, float]:
    parts = {"ar": ar.tolist(), "ma": ma.tolist()}
    return {
        f"{kind}{lag}": value for kind, own in parts.items() for lag, value in enumerate(own, 1)
    }


def _expected_move(parameters: Parameters, lags: list[float]) -> float:
    """From the lagged moves and then errors. In a simulation each is an array over the paths."""
    weights = parameters.ar.tolist() + parameters.ma.tolist()
    return sum((weight * lag for weight, lag in zip(weights, lags, strict=True)), 0.0)
