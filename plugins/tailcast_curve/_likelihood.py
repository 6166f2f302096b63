"""The filter's likelihood, in whichever parameters the model leaves free."""

from collections.abc import Mapping

import numpy as np

from tailcast.numerics import Maximum, Parameter, maximise, standard_errors, typical_move
from tailcast.plugin import Floats, Values
from tailcast_curve._contracts import WEEKDAYS_A_YEAR, Integers, Panel, same_contract_moves
from tailcast_curve._filter import DYNAMICS, Schedule, System, first_state, run, schedule_of
from tailcast_curve._form import Motion
from tailcast_curve._least_squares import KAPPA_RANGE

_DIFFERENCE = 1e-6
# Keeps the filter's arithmetic sound where the state explains a price exactly.
_LEAST_NOISE = 1e-5


def schedule_for(panel: Panel, mean: Values) -> Schedule:
    """From the day before the panel's first."""
    days, fronts = np.insert(panel.days, 0, panel.days[0] - 1), np.insert(panel.fronts, 0, 0)
    fronts[0] = fronts[1]
    return schedule_of(days, fronts, panel.offsets, mean["waves"], mean["kappa"])


class Likelihood:
    """Of the log prices after the first day, given the waves that least squares found."""

    def __init__(self, panel: Panel, mean: Values, motion: Motion) -> None:
        self.panel, self.motion, self.alpha = panel, motion, mean["alpha"]
        self.schedule = schedule_for(panel, mean)
        move = _daily_move(panel)
        yearly = move * np.sqrt(WEEKDAYS_A_YEAR)
        self.free = _factors(motion, yearly)
        if motion.persistent_errors:
            self.free += _persistent_errors(motion, yearly, len(panel.series))
        else:
            self.free += [
                Parameter(f"noise:{series}", move, _LEAST_NOISE, 5.0, move)
                for series in panel.series
            ]

    def named(self, values: Floats) -> dict[str, float]:
        return {one.name: value for one, value in zip(self.free, values.tolist(), strict=True)}

    def system(self, values: Floats) -> System:
        named, offsets = self.named(values), self.panel.offsets
        named["alpha"] = self.alpha + named.get("alpha_shift", 0.0)
        dynamics = np.array([named.get(name, 0.0) for name in DYNAMICS])
        if not self.motion.persistent_errors:
            return dynamics, np.zeros((0, 0)), values[-len(offsets) :] ** 2, offsets
        return dynamics, _shocks(named, offsets), np.full(len(offsets), _LEAST_NOISE**2), offsets

    def by_day(self, values: Floats) -> Floats:
        return self._filtered(values)[0][1:]

    def residuals(self, values: Floats) -> Floats:
        _, means, variances = self._filtered(values)
        return ((self.panel.logs - means) / np.sqrt(variances))[1:]

    def _filtered(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        system = self.system(values)
        return run(system, first_state(system), self.schedule, self.panel.logs, False)

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        here = self.by_day(values)
        steps = np.diag([_DIFFERENCE * one.unit for one in self.free])
        scores = [(self.by_day(values + step) - here) / step.sum() for step in steps]
        return float(here.sum()), np.array(scores)

    def maximum(self, warm_start: Floats | None) -> Maximum:
        return maximise(self, self.free, warm_start=warm_start)

    def standard_errors(self, values: Floats) -> dict[str, float]:
        return self.named(standard_errors(self, self.free, values))


def _daily_move(panel: Panel) -> float:
    """A rough standard deviation, to start from. Refuses a contract that hardly moves."""
    columns = zip(same_contract_moves(panel).T, panel.series, strict=True)
    sizes = [typical_move(moves[np.isfinite(moves)], series) for moves, series in columns]
    return 1.25 * float(np.mean(sizes))


def _factors(motion: Motion, yearly: float) -> list[Parameter]:
    def volatility(name: str, share: float) -> Parameter:
        return Parameter(name, share * yearly, 0.01 * yearly, 10 * yearly, yearly)

    short = [Parameter("kappa", 1.0, *KAPPA_RANGE), volatility("sigma", 1.0)]
    if not motion.two_factors:
        return [Parameter("alpha_shift", 0.0, -3.0, 3.0), *short]
    drift, rho = Parameter("drift", 0.0, -1.0, 1.0), Parameter("rho", 0.0, -0.95, 0.95)
    return [*short, volatility("sigma_long", 0.5), rho, drift]


def _persistent_errors(motion: Motion, yearly: float, targets: int) -> list[Parameter]:
    moving = motion.moving_volatility
    offered = [
        (True, Parameter("error_sigma", 0.4 * yearly, 0.002 * yearly, 10 * yearly, yearly)),
        (targets > 1, Parameter("error_taper", 0.3, -1.0, 3.0)),
        (targets > 1, Parameter("error_correlation", 0.5, 0.0, 0.99)),
        (True, Parameter("error_reversion", 0.5, 0.0, 100.0)),
        (True, Parameter("new_contract", 0.05, 1e-4, 1.0, 0.05)),
        (True, Parameter("dof", 6.0, 3.0, 100.0, reciprocal=True)),
        # No reaction exceeds the persistence, so that variances stay positive.
        (moving, Parameter("persistence", 0.98, 0.8, 0.998)),
        (moving, Parameter("reaction", 0.08, 0.001, 0.8)),
        (moving, Parameter("error_reaction", 0.2, 0.001, 0.8)),
    ]
    return [parameter for wanted, parameter in offered if wanted]


def _shocks(named: Mapping[str, float], offsets: Integers) -> Floats:
    """The size falls as a power of the maturity, and the correlation with each month apart."""
    months = np.arange(offsets[0], offsets[-1] + 1) + 1.0
    sizes = named["error_sigma"] * (months / months[0]) ** -named.get("error_taper", 0.0)
    correlations = named.get("error_correlation", 0.0) ** np.abs(months - months[:, None])
    return np.asarray(correlations * sizes * sizes[:, None])
