from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tailcast.plugin import (
    Ahead,
    Context,
    Day,
    Diagnosis,
    Fit,
    History,
    Model,
    Prediction,
    Role,
    Values,
    lazy_import,
)
from tailcast_demand._options import ArdlOptions, NardlOptions, TardlOptions
from tailcast_demand._signals import POSITIVE_ROLES

if TYPE_CHECKING:
    from tailcast_demand import _diagnostics, _equation, _estimation, _later_inputs, _stream
else:
    _diagnostics = lazy_import("tailcast_demand._diagnostics")
    _equation = lazy_import("tailcast_demand._equation")
    _estimation = lazy_import("tailcast_demand._estimation")
    _later_inputs = lazy_import("tailcast_demand._later_inputs")
    _stream = lazy_import("tailcast_demand._stream")


class Ardl(Model):
    """Tomorrow's gas consumption from day-ahead prices, after Thomas, Massol and Sévi.

    With q the log of consumption, p of the gas price, s of the spark ratio (power price over gas
    price) and W the winter dummy, their equation 1 is

        Δq(t) = α + ρ q(t−1) + θ₁ s(t−1) + θ₂ p(t−1) + κ W(t) + ζ ΔW(t) + weekdays
                + Σ φᵢ Δq(t−i) + Σ γᵢ Δs(t−i) + Σ δᵢ Δp(t−i) + ε(t)

    Given the operator's forecast, q is the log of consumption over that forecast, and the terms in
    p are left out. The paper stops at the mean; here

        ε(t) = exp(w W(t) + m Monday(t)) h(t) z(t)        z ~ skew-t with mean 0 and variance 1
        h(t+1) = ω + a |h(t) z(t)| + b h(t)
    """

    name = "ardl"
    options: ArdlOptions
    roles = {
        "gas_price": Role("The day-ahead gas price, by delivery day", required=True, lead=True),
        "power_price": Role("The day-ahead power price, by delivery day", required=True, lead=True),
        "temperature": Role("The day's temperature, as forecast the day before", lead=True),
        "operator_forecast": Role("The grid operator's forecast, by gas day", lead=True),
    }

    @classmethod
    def check_options(cls, folder: Path) -> dict[str, Any]:
        """The checks replay the model's paths to it with the inputs held."""
        return {"later_inputs": "held"}

    @property
    def min_history(self) -> int:
        return 50 + 10 * max(self.options.lags or [self.options.max_lags]) + self.options.delay

    @property
    def positive_only(self) -> str:
        return "consumption is modelled in logs, so correct that value or leave it out"

    @property
    def open_days_only(self) -> bool:
        return self.options.days == "working"

    def suits(self, history: History) -> bool:
        """It forecasts consumption, so it has no place in an ensemble of price models."""
        return False

    def ablations(self) -> dict[str, dict[str, Any]]:
        off: dict[str, Any] = {"weekdays": False, "winter": [], "holidays": None}
        switches = {key: {key: value} for key, value in off.items() if getattr(self.options, key)}
        if self.options.coefficients == "recursive":
            switches["recursion"] = {"coefficients": "fixed"}
        if getattr(self.options, "asymmetry", "none") != "none":
            switches["asymmetry"] = {"asymmetry": "none"}
        return switches

    def warm_up(self) -> None:
        _stream.warm_up(self.options)

    def fit(self, history: History, previous: Values | None, context: Context) -> Fit:
        return _estimation.Estimation(self.options, self._form(), history).fit(previous)

    def diagnose(self, fit: Fit, history: History, context: Context) -> Diagnosis:
        estimation = _estimation.Estimation(self.options, self._form(), history)
        diagnosis = _diagnostics.diagnose(estimation, fit, context.rng)
        assert diagnosis.residuals is not None
        delayed = np.full(self.options.delay, np.nan)
        return replace(diagnosis, residuals=np.append(diagnosis.residuals, delayed))

    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        return _stream.start(self.options, parameters, history)

    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        return _stream.update(self.options, parameters, state, day)

    def predict(
        self, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        table = _stream.table_ahead(self.options, parameters, state, ahead)
        exact = None if self.options.delay else [_stream.next_day(parameters, state, table)]
        if exact and len(ahead.dates) == 1:
            return Prediction([exact], warnings=_warnings(ahead))
        count = self.options.paths
        paths = _stream.simulate(parameters, state, table, count, context.rng)
        paths = paths[:, self.options.delay :]
        if self.options.later_inputs == "uncertain":
            effects = parameters["input_effects"]
            paths[:, 1:] *= _later_inputs.draw(effects, ahead.dates[1:], count, context.rng)
        return replace(Prediction.from_paths(paths[:, :, None], exact), warnings=_warnings(ahead))

    def _form(self) -> "_equation.Form":
        return _equation.Form()


class Nardl(Ardl):
    """`ardl` in which rises and falls of the spark ratio act differently.

    Equation 3 puts the partial sums s⁺ = Σ max(Δs, 0) and s⁻ = Σ min(Δs, 0) in place of s.
    """

    name = "nardl"
    options: NardlOptions

    def _form(self) -> "_equation.Form":
        return _equation.Form(self.options.asymmetry)


class Tardl(Ardl):
    """`ardl` in which the spark ratio acts differently above a threshold, where gas plants run.

    Equation 7 puts the partial sums Σ Δs·[s > Th] and Σ Δs·[s ≤ Th] in place of s. Th is the
    percentile of s, from the 10th to the 90th, with the smallest squared residuals.
    """

    name = "tardl"
    options: TardlOptions

    def _form(self) -> "_equation.Form":
        return _equation.Form(self.options.asymmetry, True, self.options.threshold)


def _warnings(ahead: Ahead) -> list[str]:
    return [
        f"{role} is {values[0]:g} for {ahead.dates[0]}, so its last positive value is used"
        for role, values in ahead.inputs.items()
        if role in POSITIVE_ROLES and values[0] <= 0
    ]
