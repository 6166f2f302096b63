"""The distribution of the equation's errors: a skew-t whose size follows season and surprise."""

import math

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

_STATIONARY = [Constraint({"reaction": -1.0, "persistence": -1.0}, -1.0)]
_FEWEST_DAYS_OF_A_SEASON = 20


class ErrorLikelihood:
    def __init__(self, errors: Floats, winter: Floats, limit: float) -> None:
        self._errors, self._winter, self._limit = errors, winter, limit
        self._size = size = math.sqrt(np.mean(np.minimum(np.abs(errors), limit) ** 2))
        seen = min(winter.sum(), len(winter) - winter.sum()) >= _FEWEST_DAYS_OF_A_SEASON
        self._free = [0, 1, 2, 3, 4, 5] if seen else [0, 1, 2, 4, 5]
        parameters = [
            Parameter("omega", 0.12 * size, 1e-3 * size, 10 * size, size),
            Parameter("reaction", 0.1, 0.0, 0.5),
            Parameter("persistence", 0.8, 0.0, 0.99),
            Parameter("winter_volatility", 0.0, -2.0, 2.0),
            *SKEW_T_PARAMETERS,
        ]
        self._parameters = [parameters[place] for place in self._free]

    def __call__(self, free: Floats) -> tuple[float, Floats]:
        parameters = self.parameters(free)
        _, sigmas, slopes = _kernels.sigmas(
            parameters["volatility"], self._size, self._errors, self._winter
        )
        found = skew_t_likelihood(self._errors, sigmas, *parameters["shape"])
        scores = np.vstack([slopes * found.by_sigma, found.by_skew, found.by_dof])
        return found.total, scores[self._free]

    def maximum(self) -> Maximum:
        return maximise(self, self._parameters, _STATIONARY)

    def parameters(self, free: Floats) -> Values:
        values = np.zeros(6)
        values[self._free] = free
        shape = values[4:].tolist()
        values[_kernels.LIMIT] = self._limit
        return {"volatility": values[:5], "shape": shape, "first_size": self._size}

    def named(self, free: Floats) -> dict[str, float]:
        return {p.name: value for p, value in zip(self._parameters, free.tolist(), strict=True)}

    def standard_errors(self, estimates: Values) -> dict[str, float]:
        free = np.array([estimates[parameter.name] for parameter in self._parameters])
        return self.named(standard_errors(self, self._parameters, free, _STATIONARY))
