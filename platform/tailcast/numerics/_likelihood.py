"""A base class for a model's likelihood, which keeps track of free and held parameters."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from tailcast._base.days import Floats
from tailcast._base.errors import unknown
from tailcast.numerics._optimiser import Constraint, Maximum, Parameter, maximise
from tailcast.numerics._sandwich import sandwich, standard_errors
from tailcast.numerics._uncertainty import Uncertainty


class Likelihood(ABC):
    """A log-likelihood with named parameters, of which a model's options may hold some fixed.

    A subclass writes `evaluate`, and gets the search and the standard errors. `evaluate` is given
    every parameter. The other methods take only the `free` ones, as an array in the same order.

    Args:
        parameters: All of them, in the order in which `evaluate` wants them.
        constraints: Limits on the free parameters. A held one counts as zero in them.
        held: By name, the value of each parameter that is not to be estimated.

    >>> class Gaussian(Likelihood):
    ...     def evaluate(self, values):
    ...         mean, sigma = values
    ...         z = (np.array([1.0, -7.0, 5.0]) - mean) / sigma
    ...         return -z @ z / 2 - 3 * np.log(sigma), np.array([z, z * z - 1]) / sigma
    >>> parameters = [Parameter("mean", 0.0), Parameter("sigma", 1.0, lower=0.01)]
    >>> likelihood = Gaussian(parameters, held={"mean": 0.0})
    >>> likelihood.named(likelihood.maximum().values.round(1))
    {'sigma': 5.0}
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        constraints: Sequence[Constraint] = (),
        held: Mapping[str, float] | None = None,
    ) -> None:
        held, names = held or {}, [one.name for one in parameters]
        if strangers := held.keys() - names:
            raise unknown("parameter", min(strangers), names)
        self.constraints = constraints
        self.free = [one for one in parameters if one.name not in held]
        """The parameters that are estimated."""
        self.is_free = np.array([name not in held for name in names])
        """Whether each parameter is estimated, shape (parameters,)."""
        self._held = np.array([held.get(name, 0.0) for name in names], float)

    @abstractmethod
    def evaluate(self, values: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its scores at `values`, shape (parameters,).

        The scores are each observation's derivatives, shape (parameters, observations). To save
        work, the rows of all held parameters may be left out.
        """

    def __call__(self, free: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and the scores of the free parameters: what `maximise` takes."""
        total, scores = self.evaluate(self.with_held(free))
        return total, scores if len(scores) == len(free) else scores[self.is_free]

    def with_held(self, free: Floats) -> Floats:
        """A new array of every parameter's value, given those of the free ones."""
        if len(free) == len(self._held):
            return free.copy()
        values = self._held.copy()
        values[self.is_free] = free
        return values

    def named(self, free: Floats) -> dict[str, float]:
        """The free parameters' values by name, as `Fit.estimates` wants them."""
        return {one.name: value for one, value in zip(self.free, free.tolist(), strict=True)}

    def maximum(self, warm_start: Floats | None = None) -> Maximum:
        """Run `maximise`. `warm_start` is the `values` of an earlier maximum."""
        return maximise(self, self.free, self.constraints, warm_start=warm_start)

    def standard_errors(self, free: Floats) -> dict[str, float]:
        """By name, the sandwich standard errors at the maximum `free`. NaN at a bound."""
        return self.named(standard_errors(self, self.free, free, self.constraints))

    def uncertainty(self, free: Floats, carried: Floats | None = None) -> Uncertainty:
        """The estimates at the maximum `free`, with sandwich errors or the reason for none.

        If the likelihood rests on earlier estimates, `carried` is what each observation adds to
        the summed scores through them, shape (free parameters, observations).
        """
        return sandwich(self, self.free, free, self.constraints, carried)
