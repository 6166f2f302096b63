"""The three demand models. `_estimation` fits them, and `_stream` runs them from day to day."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from tailcast.plugin import (
    Ablations,
    Ahead,
    Context,
    Day,
    Diagnosis,
    Fit,
    History,
    Model,
    Prediction,
    Role,
    lazy_import,
)
from tailcast_demand._options import ArdlOptions, NardlOptions, TardlOptions
from tailcast_demand._parameters import Parameters, State

if TYPE_CHECKING:
    from tailcast_demand import _diagnostics, _estimation, _stream
else:
    _diagnostics = lazy_import("tailcast_demand._diagnostics")
    _estimation = lazy_import("tailcast_demand._estimation")
    _stream = lazy_import("tailcast_demand._stream")


class Ardl(Model[Parameters, State]):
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
        """The conformance checks feed the model its own paths, and hold the inputs meanwhile."""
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

    def ablations(self) -> Ablations:
        off: dict[str, Any] = {"weekdays": False, "winter": [], "holidays": None}
        switches = {key: {key: value} for key, value in off.items() if getattr(self.options, key)}
        if self.options.coefficients == "recursive":
            switches["recursion"] = {"coefficients": "fixed"}
        if getattr(self.options, "asymmetry", "none") != "none":
            switches["asymmetry"] = {"asymmetry": "none"}
        return switches

    def warm_up(self) -> None:
        _stream.warm_up(self.options)

    def fit(
        self, history: History, previous: Parameters | None, context: Context
    ) -> Fit[Parameters]:
        return _estimation.Estimation(self.options, history).fit(previous)

    def diagnose(self, fit: Fit[Parameters], history: History, context: Context) -> Diagnosis:
        return _diagnostics.diagnose(self.options, fit, history, context.rng)

    def start(
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        return _stream.start(self.options, parameters, history)

    def update(self, parameters: Parameters, state: State, day: Day, context: Context) -> State:
        return _stream.update(self.options, parameters, state, day)

    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        return _stream.predict(self.options, parameters, state, ahead, context)


class Nardl(Ardl):
    """`ardl` in which rises and falls of the spark ratio act differently.

    Equation 3 puts the partial sums s⁺ = Σ max(Δs, 0) and s⁻ = Σ min(Δs, 0) in place of s.
    """

    name = "nardl"
    options: NardlOptions


class Tardl(Ardl):
    """`ardl` in which the spark ratio acts differently above a threshold, where gas plants run.

    Equation 7 puts the partial sums Σ Δs·[s > Th] and Σ Δs·[s ≤ Th] in place of s. Th is the
    percentile of s, from the 10th to the 90th, with the smallest squared residuals.
    """

    name = "tardl"
    options: TardlOptions
