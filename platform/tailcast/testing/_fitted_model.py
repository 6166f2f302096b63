"""A model fitted to a simulated market, with its operations as the engine would call them."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from tailcast._base.days import Floats, to_day
from tailcast._base.errors import TailcastError
from tailcast._contracts.history import Ahead, Day, History
from tailcast._contracts.model import Context, Model
from tailcast._contracts.results import Fit, Prediction, Values
from tailcast._engine.fitting import ContextFactory, Operation
from tailcast.calendars import calendar
from tailcast.distributions import LEVELS
from tailcast.testing._market import gas_market
from tailcast.testing._setup import CheckSetup, require

DAYS_AFTER_TRAINING = 1000
_TRAINING = 500
_SERIES_FOR_ROLE = {
    "next": "m2",
    "future": "m1",
    "gas_price": "m1",
    "power_price": "power",
    "operator_forecast": "operator",
}
#: Roles that are not in the price's unit.
UNSCALED = ("temperature", "storage")


class FittedModel:
    """A model fitted to the first `training` rows of `history`. The later rows are for updates.

    `is_random` says whether the model has drawn random numbers to fit or to update.
    """

    def __init__(self, model: Model, history: History, training: int) -> None:
        self.model, self.history, self.training = model, history, training
        context = self.context("fit", history.day(training - 1).date)
        fit = model.fit(copy.deepcopy(history[:training]), None, context)
        require(
            isinstance(fit, Fit) and isinstance(fit.parameters, dict),
            "fit must return a Fit whose parameters are a dict",
        )
        require(fit.converged, f"fit must converge on ordinary prices, but said: {fit.message}")
        self.parameters = fit.parameters
        self.is_random = context._rng is not None

    def context(self, operation: Operation, origin: date, seed: int = 0) -> Context:
        return ContextFactory(seed, ()).context("weekdays", to_day(origin), operation)

    def start(self, rows: int, history: History | None = None) -> Values:
        """The state after the first `rows` rows of `history`, by default the simulated one."""
        seen = copy.deepcopy((history or self.history)[:rows])
        context = self.context("start", seen.day(-1).date)
        state = self.model.start(self.parameters, seen, None, context)
        require(isinstance(state, dict), "start must return the state as a dict")
        return state

    def update(self, state: Values, day: Day) -> Values:
        context = self.context("update", day.date)
        state = self.model.update(self.parameters, state, copy.deepcopy(day), context)
        require(isinstance(state, dict), "update must return the state as a dict")
        self.is_random |= context._rng is not None
        return state

    def update_over(
        self, state: Values, first: int, stop: int, history: History | None = None
    ) -> Values:
        """Update `state` with each row from `first` up to, but not including, `stop`."""
        for row in range(first, stop):
            state = self.update(state, (history or self.history).day(row))
        return state

    def predict(self, state: Values, row: int, horizon: int = 3, seed: int = 0) -> Prediction:
        """Predict from the origin at `row`. Falls back to one day if the model refuses more."""
        origin, following = self.history.day(row).date, self.history.day(row + 1)
        known = {r: v.copy() for r, v in following.inputs.items() if self.model.roles[r].lead}
        wants_paths = horizon > 1 or self.model.joint
        later = {
            role: self.history.inputs[role][row + 2 : row + 1 + lead].copy()
            for role in known
            if (lead := self.model.roles[role].lead) > 1
        }
        dates = calendar("weekdays").after(origin, horizon)
        ahead = Ahead(dates, known, wants_paths, later_inputs=later)
        try:
            context = self.context("predict", origin, seed)
            prediction = self.model.predict(self.parameters, state, ahead, context)
        except TailcastError:
            if horizon == 1:
                raise
            return self.predict(state, row, 1, seed)
        require(isinstance(prediction, Prediction), "predict must return a Prediction")
        require(
            [len(one) for one in prediction.distributions] == [len(self.history.series)] * horizon,
            "predict must give a list for each date ahead, with a distribution for each target",
        )
        return prediction

    def quantiles(self, state: Values, row: int, horizon: int = 3) -> Floats:
        """The quantiles predicted from `row`, shape (horizon, series, 99)."""
        rows = self.predict(state, row, horizon).distributions
        return np.array([[one.quantile(LEVELS) for one in by_series] for by_series in rows])


def fitted_model(setup: CheckSetup[Model]) -> FittedModel:
    """Fit once, and give each check its own parameters, so that none can spoil the next."""
    if "fitted model" not in setup.cache:
        setup.cache["fitted model"] = fit_new_model(setup)
    fitted: FittedModel = copy.copy(setup.cache["fitted model"])
    fitted.parameters = copy.deepcopy(fitted.parameters)
    return fitted


def fit_new_model(setup: CheckSetup[Model], factor: float = 1.0) -> FittedModel:
    """Make a new model and fit it to the simulated market, with prices times `factor`."""
    model = setup.make()
    training = max(_TRAINING, model.min_history + 50)
    dates = np.busday_offset([date(2012, 1, 2)], np.arange(training + DAYS_AFTER_TRAINING + 2))
    market = gas_market(dates)
    targets = ("m1", "m2", "m3") if model.joint else (_target_for(model.roles),)
    market["high"], market["low"] = (
        market[targets[0]] * np.exp(s * _daily_ranges(len(dates))) for s in (1, -1)
    )
    names = [name for name, role in model.roles.items() if role.required or name in setup.roles]
    sources = {
        role: _SERIES_FOR_ROLE.get(role, role if role in market else "oil") for role in names
    }
    history = History(
        dates,
        targets,
        np.column_stack([market[name] for name in targets]),
        {role: market[name][:, None] for role, name in sources.items()},
        {role: (name,) for role, name in sources.items()},
    )
    return FittedModel(model, scaled(history, factor), training)


def _target_for(roles: Mapping[str, object]) -> str:
    """The simulated series that suits a model with these roles."""
    return "demand" if "operator_forecast" in roles else "m1" if "next" in roles else "spot"


def _daily_ranges(count: int) -> Floats:
    """Log distances from each day's price to its high, and to its low."""
    return np.random.default_rng(1).gamma(4, 0.003, count)


def scaled(history: History, factor: float | Floats) -> History:
    """Multiply the prices by `factor`: one number, or one for each date, shape (dates, 1)."""
    inputs = {r: v if r in UNSCALED else v * factor for r, v in history.inputs.items()}
    return replace(history, targets=history.targets * factor, inputs=inputs)


def distance(quantiles: Floats, expected: Floats) -> float:
    """Measure how far `quantiles` are from `expected`. Both have shape (..., 99).

    The result is the largest gap at any level from 5% to 95%, as a share of the width of the
    expected 90% interval.
    """
    width = expected[..., 94:95] - expected[..., 4:5]
    gaps = np.abs(quantiles - expected)[..., 4:95] / np.maximum(width, 1e-300)
    return float(np.nan_to_num(gaps, nan=np.inf).max())


def draws_match(draws: Floats, quantiles: Floats) -> bool:
    """Whether `draws` fit the 99 `quantiles`, by Kolmogorov's bound with room for ties.

    Draws from the right distribution fail far less often than once in 1,000.
    """
    ordered, slack = np.sort(draws), 0.005 + 2.5 / np.sqrt(len(draws))
    below, up_to = (
        ordered.searchsorted(quantiles, side) / len(draws) for side in ("left", "right")
    )
    return bool((below <= LEVELS + slack).all() and (up_to >= LEVELS - slack).all())
