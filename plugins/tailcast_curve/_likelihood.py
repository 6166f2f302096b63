"""The second stage of a fit: the filter's likelihood, in the parameters that the model frees."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import Bounds, minimize

from tailcast.numerics import Likelihood, Maximum, Parameter, Uncertainty, typical_move
from tailcast.plugin import Days, Floats
from tailcast_curve._delivery import WEEKDAYS_A_YEAR
from tailcast_curve._filter import initial_state, run
from tailcast_curve._least_squares import KAPPA_RANGE
from tailcast_curve._options import CurveOptions
from tailcast_curve._panel import Panel
from tailcast_curve._parameters import Dynamics, Mean, System
from tailcast_curve._waves import Schedule, schedule_of

_DIFFERENCE = 1e-6
_CLEAR_GAIN = 0.01
# Keeps the filter's arithmetic sound where the state explains a price exactly.
_LEAST_NOISE = 1e-5


def schedule_for(panel: Panel, mean: Mean) -> Schedule:
    """The schedule that filters all of `panel`, from a state on the day before its first."""
    days = np.insert(panel.days, 0, panel.days[0] - 1)
    fronts = np.insert(panel.fronts, 0, panel.fronts[0])
    return schedule_of(days, fronts, panel.offsets, mean.waves, mean.kappa)


class FilterLikelihood(Likelihood):
    """The likelihood of the log prices after the first day, given the mean from least squares."""

    def __init__(self, panel: Panel, mean: Mean, options: CurveOptions, two_factors: bool) -> None:
        self.panel, self.alpha, self.white = panel, mean.alpha, options.errors == "white"
        self.schedule = schedule_for(panel, mean)
        move = _daily_move(panel)
        yearly = move * np.sqrt(WEEKDAYS_A_YEAR)
        if self.white:
            errors = [Parameter(f"noise:{s}", move, _LEAST_NOISE, 5.0, move) for s in panel.series]
        else:
            errors = _error_parameters(options.moving_volatility, yearly, len(panel.series))
        super().__init__([*_factor_parameters(two_factors, yearly), *errors])

    def system(self, values: Floats) -> System:
        named, offsets = self.named(values), self.panel.offsets
        named["alpha"] = self.alpha + named.get("alpha_shift", 0.0)
        dynamics = Dynamics(*[named.get(name, 0.0) for name in Dynamics._fields])
        if self.white:
            return System(dynamics, np.zeros((0, 0, 2)), values[-len(offsets) :] ** 2, offsets)
        noise = np.full(len(offsets), _LEAST_NOISE**2)
        return System(dynamics, _error_covariance(named, offsets), noise, offsets)

    def by_day(self, values: Floats) -> Floats:
        return self._filtered(values)[0][1:]

    def residuals(self, values: Floats) -> Floats:
        _, means, variances = self._filtered(values)
        return ((self.panel.logs - means) / np.sqrt(variances))[1:]

    def _filtered(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        system = self.system(values)
        return run(system, initial_state(system), self.schedule, self.panel.logs, False)

    def evaluate(self, values: Floats) -> tuple[float, Floats]:
        """The scores are forward differences."""
        here = self.by_day(values)
        steps = np.diag([_DIFFERENCE * one.unit for one in self.free])
        scores = [(self.by_day(values + step) - here) / step.sum() for step in steps]
        return float(here.sum()), np.array(scores)

    def maximum(self, warm_start: Floats | None = None) -> Maximum:
        if self.white:
            return super().maximum(self._approach(warm_start))
        found = super().maximum(warm_start)
        if warm_start is not None:
            return found
        other = super().maximum(self._across_new_contract(found.values))
        is_better = other.converged and other.log_likelihood > found.log_likelihood + _CLEAR_GAIN
        return other if is_better else found

    def uncertainty(self, free: Floats, carried: Floats | None = None) -> Uncertainty:
        found = super().uncertainty(free, carried)
        if "sigma_long" in found.estimates and not self.white:
            shared = ("sigma_long", "rho", "error_sigma", "error_correlation")
            found = found.without(shared, "the long-term factor and shared errors move alike")
        return found.without(["persistence"], "it is held within a narrow range")

    def _across_new_contract(self, values: Floats) -> Floats:
        """`values`, with `new_contract` moved to its floor or away from it.

        The likelihood can have a maximum on each side, and rounding decides which a search finds.
        """
        place = [one.name for one in self.free].index("new_contract")
        parameter, moved = self.free[place], values.copy()
        moved[place] = parameter.start if values[place] < 10 * parameter.lower else parameter.lower
        return moved

    def _approach(self, warm_start: Floats | None) -> Floats:
        """Get near the maximum by quasi-Newton steps.

        `maximise` takes its curvature from the scores, which is valid if a model is about right.
        White errors seldom are, and then it converges very slowly.
        """
        _, start, lower, upper, units, _ = map(np.array, zip(*self.free, strict=True))

        def cost(position: Floats) -> tuple[float, Floats]:
            total, scores = self(position * units)
            return -total / scores.shape[1], -scores.mean(axis=1) * units

        first = (start if warm_start is None else warm_start).clip(lower, upper) / units
        bounds, options = Bounds(lower / units, upper / units), {"ftol": 1e-10, "maxiter": 400}
        found = minimize(cost, first, method="SLSQP", jac=True, bounds=bounds, options=options)
        return np.asarray(found.x * units)


def _daily_move(panel: Panel) -> float:
    """A rough standard deviation, to start from. Refuses a contract that hardly moves."""
    columns = zip(panel.logs.T, panel.series, strict=True)
    sizes = [typical_move(np.diff(logs[np.isfinite(logs)]), series) for logs, series in columns]
    return 1.25 * float(np.mean(sizes))


def _factor_parameters(two_factors: bool, yearly: float) -> list[Parameter]:
    """The parameters of χ and ξ, scaled to a rough `yearly` volatility."""

    def volatility(name: str, share: float) -> Parameter:
        return Parameter(name, share * yearly, 0.01 * yearly, 10 * yearly, yearly)

    short = [Parameter("kappa", 1.0, *KAPPA_RANGE), volatility("sigma", 1.0)]
    if not two_factors:
        return [Parameter("alpha_shift", 0.0, -3.0, 3.0), *short]
    drift, rho = Parameter("drift", 0.0, -1.0, 1.0), Parameter("rho", 0.0, -0.95, 0.95)
    return [*short, volatility("sigma_long", 0.5), rho, drift]


def _error_parameters(moving: bool, yearly: float, targets: int) -> list[Parameter]:
    """The parameters of persistent errors, their tails and, if it is `moving`, volatility."""
    offered = [
        (True, Parameter("error_sigma", 0.4 * yearly, 0.002 * yearly, 10 * yearly, yearly)),
        (targets > 1, Parameter("error_taper", 0.3, -1.0, 3.0)),
        (targets > 1, Parameter("error_correlation", 0.5, 0.0, 0.99)),
        (True, Parameter("error_reversion", 0.5, 0.0, 100.0)),
        (True, Parameter("new_contract", 0.05, 1e-4, 1.0, 0.05)),
        (True, Parameter("dof", 6.0, 3.0, 100.0, reciprocal=True)),
        (targets > 1, Parameter("spread_dof", 6.0, 3.0, 100.0, reciprocal=True)),
        # A sample within one regime understates how long regimes last, hence the floor.
        (moving, Parameter("persistence", 0.992, 0.99, 0.998)),
        # No reaction exceeds the persistence, so that variances stay positive.
        (moving, Parameter("reaction", 0.08, 0.001, 0.8)),
        (moving and targets > 1, Parameter("spread_reaction", 0.2, 0.001, 0.8)),
    ]
    return [parameter for wanted, parameter in offered if wanted]


def _error_covariance(named: Mapping[str, float], offsets: Days) -> Floats:
    """Build `System.error_covariance`, shape (months, months, 2).

    A shock's size falls as a power of the maturity, and the correlation of two with each month
    between them. The level's part is the one explained by the middle target's shock.
    """
    months = np.arange(offsets[0], offsets[-1] + 1) + 1.0
    sizes = named["error_sigma"] * (months / months[0]) ** -named.get("error_taper", 0.0)
    correlations = named.get("error_correlation", 0.0) ** np.abs(months - months[:, None])
    with_lead = correlations[offsets[len(offsets) // 2] - offsets[0]]
    level = np.outer(with_lead, with_lead)
    return np.stack([level, correlations - level], axis=-1) * np.outer(sizes, sizes)[:, :, None]
