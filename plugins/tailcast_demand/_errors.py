"""The equation's errors: a skew-t whose standard deviation follows the calendar and past errors.

    σ(t) = exp(w Winter(t) + m Monday(t)) h(t)        h(t+1) = ω + a |ε(t)| h(t) / σ(t) + b h(t)

The first factor is the calendar factor, and h the baseline. `Volatility` names the other symbols.
"""

import math

import numpy as np

from tailcast import numerics
from tailcast.numerics import Constraint, Likelihood, Parameter, kernel, tgarch_step
from tailcast.plugin import Floats
from tailcast_demand._parameters import Volatility
from tailcast_demand._signals import MONDAY, WINTER

_STATIONARY = [Constraint({"reaction": -1.0, "persistence": -1.0}, -1.0)]
_FEWEST_DAYS_OF_A_KIND = 15


@kernel
def calendar_factor(volatility: Volatility, table: Floats, t: int) -> float:
    """σ(t) / h(t). Among working days, Monday's error holds three days' news."""
    return math.exp(volatility.winter * table[t, WINTER] + volatility.monday * table[t, MONDAY])


@kernel
def baseline_step(volatility: Volatility, baseline: float, error: float, factor: float) -> float:
    """h(t+1), given day t's h, error and calendar factor."""
    omega, reaction, persistence, _, _, limit = volatility
    return tgarch_step(baseline, min(abs(error), limit) / factor, omega, reaction, persistence, 0.0)


@kernel
def filter_volatility(
    volatility: Volatility, baseline: float, errors: Floats, table: Floats
) -> tuple[float, Floats, Floats]:
    """Run h on from `baseline` over `errors`, which belong to the last rows of `table`.

    Returns the next h, each day's σ, and its derivatives by ω, a, b, w and m, shape (5, days).
    """
    _, reaction, persistence, _, _, limit = volatility
    sigmas, slopes = np.empty(len(errors)), np.empty((5, len(errors)))
    of_baseline = np.zeros(5)  # The derivatives of h.
    for day, t in enumerate(range(len(table) - len(errors), len(table))):
        factor = calendar_factor(volatility, table, t)
        winter, monday = table[t, WINTER], table[t, MONDAY]
        sigmas[day], shock = factor * baseline, min(abs(errors[day]), limit) / factor
        of_log_factor = (0.0, 0.0, 0.0, winter, monday)
        of_step = (1.0, shock, baseline, -reaction * shock * winter, -reaction * shock * monday)
        for row in range(5):
            slopes[row, day] = factor * of_baseline[row] + sigmas[day] * of_log_factor[row]
            of_baseline[row] = persistence * of_baseline[row] + of_step[row]
        baseline = baseline_step(volatility, baseline, errors[day], factor)
    return baseline, sigmas, slopes


class ErrorLikelihood(Likelihood):
    """The likelihood of `errors`, which belong to the last rows of `table`.

    The effect of winter or of Monday is held at 0 if too few days are, or are not, of that kind.
    """

    def __init__(self, errors: Floats, table: Floats, limit: float) -> None:
        self._errors, self._table, self._limit = errors, table, limit
        self.first_baseline = size = math.sqrt(np.mean(np.minimum(np.abs(errors), limit) ** 2))
        effects = {"winter_volatility": WINTER, "monday_volatility": MONDAY}
        parameters = [
            Parameter("omega", 0.12 * size, 1e-3 * size, 10 * size, size),
            Parameter("reaction", 0.1, 0.0, 0.5),
            Parameter("persistence", 0.8, 0.0, 0.99),
            *(Parameter(name, 0.0, -2.0, 2.0) for name in effects),
            *numerics.SKEW_T_PARAMETERS,
        ]
        counts = {name: table[-len(errors) :, column].sum() for name, column in effects.items()}
        rare = [k for k, n in counts.items() if min(n, len(errors) - n) < _FEWEST_DAYS_OF_A_KIND]
        super().__init__(parameters, _STATIONARY, held=dict.fromkeys(rare, 0.0))

    def unpack(self, values: Floats) -> tuple[Volatility, tuple[float, float]]:
        """All parameters' `values` as the volatility and the skew-t's shape."""
        *volatility, skew, dof = values.tolist()
        return Volatility._make([*volatility, self._limit]), (skew, dof)

    def pack(self, volatility: Volatility, shape: tuple[float, float]) -> Floats:
        """The values of the free parameters."""
        *estimated, _limit = volatility
        return np.array([*estimated, *shape])[self.is_free]

    def sigmas(self, volatility: Volatility) -> tuple[Floats, Floats]:
        """Each error's σ, and its derivatives."""
        return filter_volatility(volatility, self.first_baseline, self._errors, self._table)[1:]

    def evaluate(self, values: Floats) -> tuple[float, Floats]:
        volatility, shape = self.unpack(values)
        sigmas, slopes = self.sigmas(volatility)
        found = numerics.skew_t_likelihood(self._errors, sigmas, *shape)
        return found.total, np.vstack([slopes * found.by_sigma, found.by_skew, found.by_dof])
