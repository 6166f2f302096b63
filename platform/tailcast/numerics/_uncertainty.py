"""Standard errors from each observation's influence, and the rules by which they are withheld."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter

import numpy as np

from tailcast._base.cosine_waves import cosine_weights
from tailcast._base.days import Floats

Estimates = Mapping[str, float]

# In standard errors. The estimate of something that is absent, but was searched for, seldom gets
# as far as this from zero.
_CLEAR = 4.0
_REACTING = 2.0
# The step of a numerical derivative, in standard errors.
_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Estimates by name, each with a standard error or the reason why it has none.

    To first order, an estimate's error is a sum of one term for each observation: its influence.
    The standard error is the root of the sum of their squares. `a | b` has the estimates of both.

    >>> sample = np.array([1.0, 2.0, 6.0])
    >>> found = Uncertainty({"mean": 3.0}, {"mean": (sample - 3) / 3})
    >>> twice = found.transformed(lambda estimates: {"twice": 2 * estimates["mean"]})
    >>> round(found.standard_errors["mean"], 2), round(twice.standard_errors["twice"], 2)
    (1.25, 2.49)
    """

    estimates: Estimates
    influence: Mapping[str, Floats]
    """For each estimate, shape (observations,)."""
    withheld: Mapping[str, str] = field(default_factory=dict)
    """For each estimate whose standard error would mislead, the reason."""

    @classmethod
    def of_least_squares(
        cls, estimates: Estimates, regressors: Floats, residuals: Floats
    ) -> "Uncertainty":
        """MacKinnon and White's HC3 errors, which hold if the residuals' variance changes.

        `regressors` has shape (observations, estimates).
        """
        sizes = np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
        weights = np.linalg.pinv(regressors / sizes) / sizes[:, None]
        leverage = np.einsum("kt,tk->t", weights, regressors)
        influence = weights * residuals / np.maximum(1 - leverage, 1e-6)
        return cls(estimates, dict(zip(estimates, influence, strict=True)))

    @property
    def standard_errors(self) -> dict[str, float]:
        """By name. NaN for one that is withheld."""
        errors = {name: float(np.linalg.norm(own)) for name, own in self.influence.items()}
        return errors | dict.fromkeys(self.withheld, math.nan)

    def __or__(self, other: "Uncertainty") -> "Uncertainty":
        kept = {name: why for name, why in self.withheld.items() if name not in other.estimates}
        return Uncertainty(
            {**self.estimates, **other.estimates},
            {**self.influence, **other.influence},
            {**kept, **other.withheld},
        )

    def renamed(self, new_name: Callable[[str], str]) -> "Uncertainty":
        """The same under other names."""
        return Uncertainty(
            {new_name(name): value for name, value in self.estimates.items()},
            {new_name(name): own for name, own in self.influence.items()},
            {new_name(name): reason for name, reason in self.withheld.items()},
        )

    def transformed(self, function: Callable[[Estimates], Estimates]) -> "Uncertainty":
        """That of a `function` of the estimates, by the delta method.

        A result that keeps the name of a withheld estimate is withheld too.
        """
        results = function(self.estimates)
        parts: dict[str, list[Floats]] = {key: [] for key in results}
        for name, own in self.influence.items():
            if step := _STEP * float(np.linalg.norm(own)):
                moved = function({**self.estimates, name: self.estimates[name] + step})
                for key in (key for key in results if moved[key] != results[key]):
                    parts[key].append((moved[key] - results[key]) / step * own)
        influence = {key: _total(own) for key, own in parts.items()}
        withheld = {name: reason for name, reason in self.withheld.items() if name in results}
        return Uncertainty(results, influence, withheld)

    def z(self, function: Callable[[Estimates], float]) -> float:
        """A `function` of the estimates over its standard error, or NaN if a limit fixes it."""
        found = self.transformed(lambda estimates: {"": function(estimates)})
        error = found.standard_errors[""]
        return found.estimates[""] / error if error else math.nan

    def is_clear(self, function: Callable[[Estimates], float]) -> bool:
        """Whether a `function` of the estimates is over four standard errors from zero."""
        return abs(self.z(function)) > _CLEAR

    def autocorrelated(self) -> "Uncertainty":
        """The same, allowing for observations whose influence is correlated over time.

        The long-run variance is the mean square of the influence's 0.4 n^(2/3) slowest cosine
        terms (Lazarus, Lewis, Stock and Watson, 2018). So few terms leave it uncertain, so each
        error is widened until 1.96 times it gives the t distribution's 95% interval.
        """
        from scipy import special

        def slowest(own: Floats) -> Floats:
            count = math.ceil(0.4 * len(own) ** (2 / 3))
            widening = special.stdtrit(count, 0.975) / special.ndtri(0.975)
            return cosine_weights(own, count) * len(own) * widening / math.sqrt(count)

        influence = {k: slowest(own) if own.any() else own[:1] for k, own in self.influence.items()}
        return replace(self, influence=influence)

    def without(self, names: Iterable[str], reason: str) -> "Uncertainty":
        """The same, with the errors of those of `names` that it has withheld for the `reason`."""
        reasons = {name: reason for name in names if name in self.estimates}
        return replace(self, withheld={**reasons, **self.withheld})

    def unless_distinct(
        self, gaps: Callable[[Estimates], Sequence[float]], names: Iterable[str], reason: str
    ) -> "Uncertainty":
        """Withhold the errors of `names`, unless each of the `gaps` between roots is clear.

        Where two roots meet, the error of their gap collapses, so it counts as at least 1/√n.
        """
        found = self.transformed(lambda e: {str(i): gap for i, gap in enumerate(gaps(e))})
        least = max(map(len, self.influence.values())) ** -0.5
        errors = found.standard_errors.items()
        if all(abs(found.estimates[k]) > _CLEAR * max(error, least) for k, error in errors):
            return self
        return self.without(names, reason)

    def unless_reacting(self, reactions: Iterable[str], names: Iterable[str]) -> "Uncertainty":
        """Withhold the errors of a volatility's `names`, unless it reacts to shocks.

        If none of the `reactions` differs from zero, volatility is constant, and any persistence
        fits as well as any other.
        """
        estimated = [name for name in reactions if name in self.estimates]
        if not estimated or any(abs(self.z(itemgetter(name))) > _REACTING for name in estimated):
            return self
        return self.without(names, "volatility hardly reacts to shocks, so any persistence fits")


def _total(parts: Sequence[Floats]) -> Floats:
    """The sum of `parts`. It is zero if they cancel, as those of a sum at its limit do."""
    total = sum(parts, np.zeros(1))
    return total * (np.linalg.norm(total) > 1e-6 * sum(map(np.linalg.norm, parts)))
