"""The distribution of the equation's errors: a skew-t whose size follows season and surprise."""

import math
from itertools import compress

import numpy as np

from tailcast.numerics import (
    SKEW_T_PARAMETERS,
    Constraint,
    Maximum,
    Parameter,
    maximise,
    skew_t_likelihood,
    standard_errors,
)
from tailcast.plugin import Floats, Values
from tailcast_demand import _kernels
from tailcast_demand._signals import MONDAY, WINTER

_STATIONARY = [Constraint({"reaction": -1.0, "persistence": -1.0}, -1.0)]
_FEWEST_DAYS_OF_A_KIND = 15


class ErrorLikelihood:
    """Of `errors` on the last days of `table`."""

    def __init__(self, errors: Floats, table: Floats, limit: float) -> None:
        self._errors, self._table, self._limit = errors, table, limit
        self._size = size = math.sqrt(np.mean(np.minimum(np.abs(errors), limit) ** 2))
        parameters = [
            Parameter("omega", 0.12 * size, 1e-3 * size, 10 * size, size),
            Parameter("reaction", 0.1, 0.0, 0.5),
            Parameter("persistence", 0.8, 0.0, 0.99),
            Parameter("winter_volatility", 0.0, -2.0, 2.0),
            Parameter("monday_volatility", 0.0, -2.0, 2.0),
            *SKEW_T_PARAMETERS,
        ]
        counts = table[-len(errors) :, [WINTER, MONDAY]].sum(axis=0)
        self._free = np.ones(len(parameters), bool)
        self._free[[_kernels.WINTER_EFFECT, _kernels.MONDAY_EFFECT]] = (
            np.minimum(counts, len(errors) - counts) >= _FEWEST_DAYS_OF_A_KIND
        )
        self._parameters = list(compress(parameters, self._free))

    def __call__(self, free: Floats) -> tuple[float, Floats]:
        parameters = self.parameters(free)
        _, sigmas, slopes = _kernels.sigmas(
            parameters["volatility"], self._size, self._errors, self._table
        )
        found = skew_t_likelihood(self._errors, sigmas, *parameters["shape"])
        scores = np.vstack([slopes * found.by_sigma, found.by_skew, found.by_dof])
        return found.total, scores[self._free]

    def maximum(self, previous: Values | None) -> Maximum:
        warm_start = None
        if previous is not None:
            warm_start = np.append(previous["volatility"][:-1], previous["shape"])[self._free]
        return maximise(self, self._parameters, _STATIONARY, warm_start=warm_start)

    def parameters(self, free: Floats) -> Values:
        values = np.zeros(len(self._free))
        values[self._free] = free
        *volatility, skew, dof = values.tolist()
        return {
            "volatility": np.array([*volatility, self._limit]),
            "shape": [skew, dof],
            "first_size": self._size,
        }

    def named(self, free: Floats) -> dict[str, float]:
        return {p.name: value for p, value in zip(self._parameters, free.tolist(), strict=True)}

    def standard_errors(self, estimates: Values) -> dict[str, float]:
        free = np.array([estimates[parameter.name] for parameter in self._parameters])
        return self.named(standard_errors(self, self._parameters, free, _STATIONARY))
