"""The probability that a price is beyond a level on a date, or on any date up to it."""

from collections.abc import Iterator, Sequence

import numpy as np

from tailcast._base.days import Floats
from tailcast._contracts.documents import ProbabilityEntry
from tailcast._engine.averages import with_combinations
from tailcast._engine.job import Job
from tailcast._engine.marginal import Marginal


def probabilities(
    job: Job, marginals: Sequence[Marginal], paths: Floats
) -> Iterator[ProbabilityEntry]:
    """By series, then side and level, then horizon. `marginals` include the combinations'."""
    by_series = np.moveaxis(with_combinations(job, paths), -1, 0)
    for series, prices in zip(job.series_and_combinations(), by_series, strict=True):
        own = [marginal for marginal in marginals if marginal.series == series]
        for side, levels in (("above", job.above), ("below", job.below)):
            for level in levels:
                on_date = np.array([_beyond(marginal, side, level) for marginal in own])
                by_date = _by_date(on_date, prices > level if side == "above" else prices < level)
                for one, on, by in zip(own, on_date.tolist(), by_date.tolist(), strict=True):
                    yield ProbabilityEntry(
                        series, one.horizon, one.date, side, float(level), on, by
                    )


def _beyond(marginal: Marginal, side: str, level: float) -> float:
    """From the published distribution, so that the two agree. The level itself is not beyond."""
    if side == "above":
        return 1 - float(marginal.distribution.cdf(float(level)))
    return float(marginal.distribution.cdf(np.nextafter(level, -np.inf)))


def _by_date(on_date: Floats, is_beyond: np.typing.NDArray[np.bool_]) -> Floats:
    """To `on_date`, add the share of paths that have been beyond the level and have come back.

    Counting paths alone could give less than `on_date`, by chance. `is_beyond` is by path and date.
    """
    have_come_back = np.logical_or.accumulate(is_beyond, axis=1) & ~is_beyond
    return np.asarray(np.maximum.accumulate(on_date + have_come_back.mean(axis=0)).clip(0, 1))
