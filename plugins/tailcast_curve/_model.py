"""What the curve models share: their options and the four operations."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np
from msgspec import Meta

from tailcast.calendars import RollOption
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
    Role,
    Values,
    lazy_import,
)
from tailcast_curve._contracts import (
    Panel,
    day_number,
    delivery_months,
    front_expiries,
    front_months,
    panel_of,
    roll_advice,
)
from tailcast_curve._curve import Curve
from tailcast_curve._form import Form, Motion

if TYPE_CHECKING:
    from tailcast_curve import _filter, _likelihood, _mean, _report, _summary, _waves
else:
    _filter = lazy_import("tailcast_curve._filter")
    _likelihood = lazy_import("tailcast_curve._likelihood")
    _mean = lazy_import("tailcast_curve._mean")
    _report = lazy_import("tailcast_curve._report")
    _summary = lazy_import("tailcast_curve._summary")
    _waves = lazy_import("tailcast_curve._waves")

# Four years settle the filter's dozen parameters, and older markets moved differently.
_LIKELIHOOD_DAYS = 1000
_LOG = Scale("log")


class CurveOptions(Options, frozen=True):
    errors: Annotated[
        Literal["persistent", "white"],
        Meta(description="white is the paper's form: fresh normal errors, constant volatility"),
    ] = "persistent"
    moving_volatility: Annotated[
        bool, Meta(description="With persistent errors, let volatility move")
    ] = True
    roll: RollOption = "month-start"
    maturities: Annotated[
        tuple[Annotated[int, Meta(ge=1, le=120)], ...],
        Meta(description="Each target's place on the monthly curve, if not 1, 2, 3 and so on"),
    ] = ()
    calibration: Annotated[
        Annotated[int, Meta(ge=60)] | None,
        Meta(description="Fit to so many of the newest days, but for frequencies and slow waves"),
    ] = None
    paths: Annotated[int, Meta(ge=100, le=1_000_000, description="Paths simulated")] = 4000

    def __post_init__(self) -> None:
        if any(later <= earlier for earlier, later in pairwise(self.maturities)):
            raise ValueError("maturities must rise, with the targets in order of maturity")


class CurveModel(Model):
    """Least squares finds the mean, and the filter's likelihood how prices move around it."""

    options: CurveOptions
    joint = True
    roles: ClassVar[Mapping[str, Role]] = {
        "spot": Role("The spot price, for least squares; else the first contract is", carry=False)
    }
    two_factors: ClassVar[bool] = False

    @property
    @abstractmethod
    def form(self) -> Form: ...

    @property
    def positive_only(self) -> str:
        return "the curve models work in logs, so leave that price out"

    def ablations(self) -> dict[str, dict[str, Any]]:
        changes: dict[str, dict[str, Any]] = {}
        if self._motion.persistent_errors:
            changes["persistent-errors"] = {"errors": "white"}
        if self._motion.moving_volatility:
            changes["moving-volatility"] = {"moving_volatility": False}
        return changes

    def warm_up(self) -> None:
        days, offsets = np.arange(2), np.arange(1)
        system = (np.ones(len(_filter.DYNAMICS)), np.ones((1, 1, 2)), np.ones(1), offsets)
        state = _filter.first_state(system)
        schedule = _waves.schedule_of(days, days, offsets, np.ones((1, 1, 3)), 1.0)
        _filter.run(system, state, schedule, np.zeros((1, 1)), False)
        _filter.step(system, state, (0, 1), (0, 0), np.ones((1, 1, 3)), 1.0, np.ones(1))
        _filter.simulate(system, state, schedule, np.zeros((1, 1, 1)))
        _likelihood.Likelihood, _mean.fit_mean  # noqa: B018

    def fit(self, history: History, previous: Values | None, context: Context) -> Fit:
        panel, before = self._panel(history), previous or {}
        calibration, pooled = self.options.calibration, self._motion.persistent_errors
        mean = _mean.fit_mean(panel, self.form, calibration, before.get("mean"), pooled)
        likelihood = self._likelihood(panel, mean)
        found = likelihood.maximum(before.get("free"))
        system = likelihood.system(found.values)
        dynamics = likelihood.named(found.values)
        if "alpha_shift" in dynamics:
            dynamics["alpha_shift"] += mean["alpha"]
        return Fit(
            {"mean": mean, "system": list(system), "free": found.values},
            self._named(_mean.estimates(mean["table"], self.form, panel.series), dynamics),
            found.log_likelihood - float(np.nansum(likelihood.panel.logs[1:])),
            found.converged,
            found.message or roll_advice(likelihood.panel, self.options.roll),
        )

    def diagnose(self, fit: Fit, history: History, context: Context) -> Diagnosis:
        panel, parameters = self._panel(history), fit.parameters
        summary = _summary.Summary(panel, self.form, parameters["mean"], self.options.calibration)
        robust, classical = summary.standard_errors()
        likelihood = self._likelihood(panel, parameters["mean"])
        state = self.start(parameters, history, None, context)
        curve = Curve(parameters, state, self.options.roll)
        return Diagnosis(
            self._named(robust, likelihood.standard_errors(parameters["free"])),
            residuals=likelihood.residuals(parameters["free"]),
            tables={
                "Least squares": summary.goodness(),
                "Least squares, standard errors": [
                    {"parameter": name, "newey_west": robust[name], "classical": classical[name]}
                    for name in robust
                ],
                "Contracts": _report.contracts(curve, panel),
                "Averages": _report.averages(curve, panel),
            },
            plots={"The curve": partial(_report.draw, curve, panel)},
        )

    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        panel, system = self._panel(history), tuple(parameters["system"])
        schedule = _likelihood.schedule_for(panel, parameters["mean"])
        filtered = _filter.first_state(system)
        _filter.run(system, filtered, schedule, panel.logs, False)
        return {"filter": list(filtered), "day": int(panel.days[-1]), **self._front(panel.days[-1])}

    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        today, filtered = day_number(day.date), _copied(state)
        after: Values = state | {"filter": list(filtered), "day": today}
        if today > state["expiry"]:
            after |= self._front(today)
        system, mean = tuple(parameters["system"]), parameters["mean"]
        days, fronts = (state["day"], today), (state["front"], after["front"])
        _filter.step(system, filtered, days, fronts, mean["waves"], mean["kappa"], day.targets)
        return after

    def predict(
        self, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        system = tuple(parameters["system"])
        dof, targets = float(system[0][_filter.DOF]), len(system[3])
        days = np.array([state["day"], *map(day_number, ahead.dates)])
        fronts = front_months(self.options.roll, days.astype("datetime64[D]"))
        mean, unknown = parameters["mean"], np.full((1, targets), np.nan)
        schedule = _waves.schedule_of(days, fronts, system[3], mean["waves"], mean["kappa"])
        _, means, variances = _filter.run(system, _copied(state), schedule, unknown, False)
        deviations = np.sqrt(variances[0]).tolist()
        tomorrow = [_price(*one, dof) for one in zip(means[0].tolist(), deviations, strict=True)]
        paths = _draws((self.options.paths, len(ahead.dates), targets), system[0], context.rng)
        _filter.simulate(system, tuple(state["filter"]), schedule, paths)
        return Prediction.from_paths(_LOG.inverse(paths), tomorrow)

    @property
    def _motion(self) -> Motion:
        persistent = self.options.errors == "persistent"
        return Motion(self.two_factors, persistent, persistent and self.options.moving_volatility)

    def _panel(self, history: History) -> Panel:
        return panel_of(history, self.options.roll, self.options.maturities)

    def _likelihood(self, panel: Panel, mean: Values) -> "_likelihood.Likelihood":
        newest = panel.newest(self.options.calibration or _LIKELIHOOD_DAYS)
        return _likelihood.Likelihood(newest, mean, self._motion)

    def _front(self, day: int) -> dict[str, int]:
        expiry = front_expiries(self.options.roll, np.array([day]).astype("datetime64[D]"))
        return {"front": int(delivery_months(expiry)[0]), "expiry": int(expiry.astype(int)[0])}

    def _named(self, squares: dict[str, float], filtered: dict[str, float]) -> dict[str, float]:
        """Both stages have an α and a κ. The plain names go to those that the papers report."""
        if self.two_factors:
            return squares | filtered
        renamed = {"alpha_shift": "filter_alpha", "kappa": "filter_kappa"}
        return squares | {renamed.get(name, name): value for name, value in filtered.items()}


def _copied(state: Values) -> "_filter.State":
    mean, covariance, volatility = state["filter"]
    return mean.copy(), covariance.copy(), volatility.copy()


def _price(mean: float, deviation: float, dof: float) -> Distribution:
    return _LOG.to_prices(SkewT(mean, deviation, 1.0, dof) if dof else Normal(mean, deviation))


def _draws(shape: tuple[int, int, int], dynamics: Floats, rng: np.random.Generator) -> Floats:
    """Of variance 1: a t for the middle contract, and a multivariate t for the others."""

    def stretch(dof: float) -> Floats | float:
        return np.sqrt((dof - 2) / rng.chisquare(dof, (*shape[:2], 1))) if dof else 1.0

    middle = np.arange(shape[2]) == shape[2] // 2
    level, spreads = stretch(dynamics[_filter.DOF]), stretch(dynamics[_filter.SPREAD_DOF])
    return rng.standard_normal(shape) * np.where(middle, level, spreads)
