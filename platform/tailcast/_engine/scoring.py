"""Running the scorers over a forecast whose outcome is known, alike live and in a backtest."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Any, Self

import numpy as np

from tailcast._base.days import Floats
from tailcast._base.errors import TailcastError, describe
from tailcast._contracts.model import Registry
from tailcast._contracts.scorer import Outcome, Outcomes, Scorer
from tailcast._engine.marginal import Marginal

#: Joint scores use this many paths, which the service must keep until the outcome is known.
SCORED_PATHS = 1000

#: For each scorer's name, its scores.
Scores = dict[str, dict[str, float]]


class Scorers:
    """Runs several scorers. One that fails loses its own scores, and is named in `faults`."""

    def __init__(self, instances: Sequence[Scorer]) -> None:
        self.instances = instances
        self.faults: dict[str, str] = {}
        """By scorer, how it last failed."""

    @classmethod
    def from_registry(cls, registry: Registry, options: Mapping[str, Mapping[str, Any]]) -> Self:
        """Every installed scorer. `options` are by scorer, and a mistake in them is an error."""
        for name in options:
            registry.scorers.find(name)
        instances: list[Scorer] = []
        scorers = cls(instances)
        for name, scorer in registry.scorers.items():
            try:
                instances.append(scorer(**options.get(name, {})))
            except Exception as error:
                if name in options:
                    raise TailcastError(describe(error)) from error
                scorers.faults[name] = describe(error)
        return scorers

    def scores_of(self, outcome: Outcome, joint: Scores) -> dict[str, float]:
        """Every scorer's scores in one dict, with the `joint` ones of the outcome's date."""
        found: dict[str, float] = {}
        for scorer in self.instances:
            found |= self._finite_scores(scorer, scorer.score, outcome)
            found |= joint.get(scorer.name, ())
        return found

    def joint_scores(
        self, lasts: Sequence[float], actuals: Floats, samples: Floats | None
    ) -> Scores:
        """For several targets on a date, if all have a price. `samples` are by path and target."""
        if samples is None or len(actuals) == 1 or np.isnan(actuals).any():
            return {}
        # On levels, the gaps between series would drown the dependence that is to be scored.
        moves = (samples[:SCORED_PATHS] - lasts, actuals - lasts)
        return {s.name: self._finite_scores(s, s.score_jointly, *moves) for s in self.instances}

    def columns(
        self,
        outcomes: Callable[[], Iterable[Outcome]],
        arrays: Outcomes,
        joint: Mapping[int, Scores],
    ) -> dict[tuple[str, str], Floats]:
        """By scorer and name, the score of each outcome in `arrays`, or NaN.

        `outcomes` makes them one by one, which is slow, for a scorer that cannot take `arrays`.
        `joint` has the joint scores of those that have any.
        """
        columns: dict[tuple[str, str], Floats] = defaultdict(lambda: arrays.actual * np.nan)
        for scorer in self.instances:
            at_once = self._scores_at_once(scorer, arrays)
            columns.update({(scorer.name, name): v for name, v in (at_once or {}).items()})
            for row, outcome in enumerate(outcomes() if at_once is None else ()):
                for name, value in self._finite_scores(scorer, scorer.score, outcome).items():
                    columns[scorer.name, name][row] = value
        for row, scores in joint.items():
            for scorer_name, own in scores.items():
                for name, value in own.items():
                    columns[scorer_name, name][row] = value
        return {key: values for key, values in columns.items() if not np.isnan(values).all()}

    def _scores_at_once(self, scorer: Scorer, arrays: Outcomes) -> dict[str, Floats] | None:
        """None if each outcome has to be scored alone, which also names any fault."""
        owner = next(
            kind for kind in type(scorer).__mro__ if {"score", "score_many"} & {*vars(kind)}
        )
        if "score_many" not in vars(owner):  # A subclass has changed `score` alone.
            return None
        try:
            with np.errstate(all="ignore"):
                found = scorer.score_many(arrays)
            if found is None:
                return None
            shape = arrays.actual.shape
            return {k: np.where(np.isfinite(v), v, np.nan).reshape(shape) for k, v in found.items()}
        except (Exception, SystemExit):
            return None

    def _finite_scores(
        self, scorer: Scorer, method: Callable[..., Mapping[str, float]], *arguments: Any
    ) -> dict[str, float]:
        try:
            scores = {**method(*arguments)}
            # Whatever else a scorer gives must fail here, as its own fault, and not in a document.
            if {*map(type, scores.values()), *map(type, scores)} - {str, float, np.float64}:
                scores = {str(name): _number(value) for name, value in scores.items()}
            if math.isfinite(sum(scores.values())):
                return scores
            return {name: value for name, value in scores.items() if math.isfinite(value)}
        except (Exception, SystemExit) as error:
            self.faults[scorer.name] = describe(error)
            return {}


def outcome_of(marginal: Marginal, origin: date, when: date, actual: float) -> Outcome:
    series, horizon, _, last, mean, quantiles, distribution, point, expiry, _, _ = marginal
    return Outcome(
        series, origin, horizon, when, actual, last, distribution, mean, quantiles, point, expiry
    )


def _number(value: Any) -> float:
    """Whole numbers and booleans are published as they are."""
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, int) else math.fsum([value])
