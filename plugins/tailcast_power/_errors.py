"""The distribution of a day's standardised errors, from those of the last year."""

import itertools
from collections.abc import Iterator

import numpy as np

from tailcast.distributions import LEVELS_WITH_TAILS, Quantiles, SkewT
from tailcast.plugin import Floats

# Student's t with four degrees of freedom, whose mean size is 1.
_STUDENT = SkewT(0.0, 2**0.5, 1.0, 4.0)
# The mean size of errors that are standardised by their geometric mean, before any are known.
_USUAL_SIZE = 1.3
# A day's periods err together, so they tell no more of the tails than about so many days would.
_MOST_ERRORS_A_DAY = 4
# Each draw is a past day's errors plus this much of another's, so that no two draws are alike.
_SECOND_DAY = 0.3
_FEWEST_DAYS_TO_DRAW = 10


def error_quantiles(errors: Floats) -> Floats:
    """At `LEVELS_WITH_TAILS`, from past `errors` of all periods together, shape (days, P).

    A quantile with few errors beyond it leans on Student's t, since a short sample lacks tails.
    """
    prior = _STUDENT.quantile(LEVELS_WITH_TAILS)
    if not errors.size:
        return _USUAL_SIZE * prior
    ordered = np.sort(errors, axis=None)
    sampled = np.interp(LEVELS_WITH_TAILS * len(ordered) - 0.5, np.arange(len(ordered)), ordered)
    count = len(errors) * min(errors.shape[1], _MOST_ERRORS_A_DAY)
    beyond = count * np.minimum(LEVELS_WITH_TAILS, 1 - LEVELS_WITH_TAILS)
    return np.sort((beyond * sampled + np.abs(ordered).mean() * prior) / (beyond + 1))


def drawn_errors(errors: Floats, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
    """The errors of one day after another, each of the shape (paths, P).

    Each period has the distribution of `error_quantiles`. The ranks come from consecutive past
    days, so that periods and days err together as they did then, in the tails too.
    """
    days, periods = errors.shape
    distribution = Quantiles(LEVELS_WITH_TAILS, error_quantiles(errors))
    values = distribution.quantile((np.arange(paths) + 0.5) / paths)
    first, second = rng.permutation(max(paths, days))[:paths], rng.integers(days or 1, size=paths)
    for step in itertools.count():
        if days < _FEWEST_DAYS_TO_DRAW:
            guide = rng.standard_normal((paths, 1)) + rng.standard_normal((paths, periods))
        else:
            guide = errors[(first - step) % days] + _SECOND_DAY * errors[(second - step) % days]
        drawn = np.empty((periods, paths))
        np.put_along_axis(drawn, guide.T.astype(np.float32, order="C").argsort(), values, axis=1)
        yield np.ascontiguousarray(drawn.T)
