"""What the curve models share: fitting, filtering and forecasting."""

from abc import abstractmethod
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from tailcast.distributions import Distribution, Normal, Scale, SkewT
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
    diagnosis_from,
    lazy_import,
)
from tailcast_curve._curve import Curve
from tailcast_curve._delivery import EPOCH, delivery_months, front_expiries, front_months
from tailcast_curve._form import MeanForm
from tailcast_curve._options import CurveOptions
from tailcast_curve._panel import Panel, panel_of, roll_advice
from tailcast_curve._parameters import Dynamics, FilterState, Mean, Parameters, State, System

if TYPE_CHECKING:
    from tailcast_curve import _filter, _innovations, _likelihood, _mean, _report, _summary, _waves
else:
    _filter = lazy_import("tailcast_curve._filter")
    _innovations = lazy_import("tailcast_curve._innovations")
    _likelihood = lazy_import("tailcast_curve._likelihood")
    _mean = lazy_import("tailcast_curve._mean")
    _report = lazy_import("tailcast_curve._report")
    _summary = lazy_import("tailcast_curve._summary")
    _waves = lazy_import("tailcast_curve._waves")

# Four years settle the filter's dozen parameters, and older markets moved differently.
_LIKELIHOOD_DAYS = 1000
_LOG = Scale("log")


class CurveModel(Model[Parameters, State]):
    """A model of the futures curve, fitted in two stages.

    Least squares (`_mean`) finds the mean that log prices revert to. The Kalman filter's
    likelihood (`_likelihood`) then finds how they move around it.
    """

    options: CurveOptions
    joint = True
    takes_curve = True
    roles = {
        "spot": Role("The spot price, for least squares; else the first contract is", carry=False)
    }
    two_factors: ClassVar[bool] = False

    @property
    @abstractmethod
    def form(self) -> MeanForm: ...

    @property
    def positive_only(self) -> str:
        return "the curve models work in logs, so leave that price out"

    def ablations(self) -> Ablations:
        options, persistent = self.options, self.options.errors == "persistent"
        moving = persistent and options.moving_volatility
        parts: list[tuple[str, object, dict[str, Any]]] = [
            ("persistent-errors", persistent, {"errors": "white"}),
            ("moving-volatility", moving, {"moving_volatility": False}),
            ("swing", getattr(options, "swing", False), {"swing": False}),
            ("seasons", getattr(options, "terms", 0), {"terms": 0}),
        ]
        return {name: off for name, in_use, off in parts if in_use}

    def warm_up(self) -> None:
        days, offsets, waves = np.arange(2), np.arange(1), np.ones((1, 1, 3))
        system = System(Dynamics(kappa=1.0), np.ones((1, 1, 2)), np.ones(1), offsets)
        state = _filter.initial_state(system)
        schedule = _waves.schedule_of(days, days, offsets, waves, 1.0)
        _filter.run(system, state, schedule, np.zeros((1, 1)), False)
        for_step = (np.array(system.dynamics), *system[1:], waves, 1.0)
        _filter.step(*for_step, *state, 0, 1, 0, 0, np.ones(1))
        _filter.simulate(system, state, schedule, np.zeros((1, 1, 1)))
        # Reading an attribute of a lazy module imports it.
        _likelihood.FilterLikelihood, _mean.fit_mean, _innovations.draw  # noqa: B018

    def fit(
        self, history: History, previous: Parameters | None, context: Context
    ) -> Fit[Parameters]:
        panel = self._panel(history)
        earlier, warm_start = (previous.mean, previous.free) if previous else (None, None)
        pooled = self.options.errors == "persistent"
        mean = _mean.fit_mean(panel, self.form, self.options.calibration, earlier, pooled)
        likelihood = self._likelihood(panel, mean)
        found = likelihood.maximum(warm_start)
        dynamics = likelihood.named(found.values)
        if "alpha_shift" in dynamics:
            dynamics["alpha_shift"] += mean.alpha
        return Fit(
            Parameters(mean=mean, system=likelihood.system(found.values), free=found.values),
            _mean.estimates(mean.table, self.form, panel.series)
            | {self._filter_name(name): value for name, value in dynamics.items()},
            found.log_likelihood - float(np.nansum(likelihood.panel.logs[1:])),
            found.converged,
            found.message or roll_advice(likelihood.panel, self.options.roll),
        )

    def diagnose(self, fit: Fit[Parameters], history: History, context: Context) -> Diagnosis:
        panel, parameters = self._panel(history), fit.parameters
        summary = _summary.Summary(panel, self.form, parameters.mean, self.options.calibration)
        squares, classical = summary.uncertainty()
        if self.two_factors:
            squares = squares.without(["alpha", "kappa"], "a random walk has no mean to revert to")
        likelihood = self._likelihood(panel, parameters.mean)
        state = self.start(parameters, history, None, context)
        curve = Curve(parameters, state, self.options.roll)
        robust = squares.standard_errors
        return diagnosis_from(
            squares | likelihood.uncertainty(parameters.free).renamed(self._filter_name),
            residuals=likelihood.residuals(parameters.free),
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
        self, parameters: Parameters, history: History, previous: State | None, context: Context
    ) -> State:
        panel, filtered = self._panel(history), _filter.initial_state(parameters.system)
        schedule = _likelihood.schedule_for(panel, parameters.mean)
        _filter.run(parameters.system, filtered, schedule, panel.logs, False)
        today = int(panel.days[-1])
        front, expiry = self._front(today)
        return State(filter=filtered, day=today, front=front, expiry=expiry)

    def update(self, parameters: Parameters, state: State, day: Day, context: Context) -> State:
        # It takes microseconds, so even a call of `day_number` would show.
        today, filtered = day.date.toordinal() - EPOCH, _copied(state.filter)
        before, expiry = state.front, state.expiry
        front, expiry = self._front(today) if today > expiry else (before, expiry)
        _filter.step(*parameters.for_step, *filtered, state.day, today, before, front, day.targets)
        return State(filter=filtered, day=today, front=front, expiry=expiry)

    def predict(
        self, parameters: Parameters, state: State, ahead: Ahead, context: Context
    ) -> Prediction:
        system, mean, targets = parameters.system, parameters.mean, len(parameters.system.offsets)
        days = np.array([state.day, *(when.toordinal() - EPOCH for when in ahead.dates)])
        fronts = front_months(self.options.roll, days.astype("datetime64[D]"))
        schedule = _waves.schedule_of(days, fronts, system.offsets, mean.waves, mean.kappa)
        unknown = np.full((1, targets), np.nan)
        _, means, variances = _filter.run(system, _copied(state.filter), schedule, unknown, False)
        moments = zip(means[0].tolist(), np.sqrt(variances[0]).tolist(), strict=True)
        tomorrow = [_price(*one, system.dynamics.dof) for one in moments]
        if len(ahead.dates) == 1 and ahead.skips_paths:
            return Prediction([tomorrow])
        shape = (self.options.paths, len(ahead.dates), targets)
        paths = _innovations.draw(shape, system.dynamics, context.rng)
        _filter.simulate(system, state.filter, schedule, paths)
        return Prediction.from_paths(_LOG.inverse(paths), tomorrow)

    def _panel(self, history: History) -> Panel:
        return panel_of(history, self.options.roll, self.options.maturities)

    def _likelihood(self, panel: Panel, mean: Mean) -> "_likelihood.FilterLikelihood":
        newest = panel.newest(self.options.calibration or _LIKELIHOOD_DAYS)
        return _likelihood.FilterLikelihood(newest, mean, self.options, self.two_factors)

    def _front(self, day: int) -> tuple[int, int]:
        """The delivery month and last trading day of the nearest contract on `day`."""
        expiry = front_expiries(self.options.roll, np.array([day]).astype("datetime64[D]"))
        return int(delivery_months(expiry)[0]), int(expiry.astype(int)[0])

    def _filter_name(self, name: str) -> str:
        """What users call a parameter of the filter. The papers' α and κ keep the plain names."""
        renamed = {"alpha_shift": "filter_alpha", "kappa": "filter_kappa"}
        return name if self.two_factors else renamed.get(name, name)


def _copied(state: FilterState) -> FilterState:
    mean, covariance, volatility = state
    return mean.copy(), covariance.copy(), volatility.copy()


def _price(mean: float, deviation: float, dof: float) -> Distribution:
    """The distribution of a price whose log is a t, or a normal if `dof` is 0."""
    return _LOG.to_prices(SkewT(mean, deviation, 1.0, dof) if dof else Normal(mean, deviation))
