from typing import Annotated

from msgspec import Meta
from tailcast.plugin import Options, Outcome, Scorer, hookimpl

TAILCAST_API = 1


class MyScorerOptions(Options, frozen=True):
    tail: Annotated[float, Meta(gt=0, lt=0.5, description="The share left on each side")] = 0.05


class MyScorer(Scorer):
    """The interval score: a central interval's width, plus a penalty for missing the outcome."""

    name = "my-scorer"
    options: MyScorerOptions

    def score(self, outcome: Outcome) -> dict[str, float]:
        tail = self.options.tail
        low, high = outcome.distribution.quantile([tail, 1 - tail])
        miss = max(low - outcome.actual, outcome.actual - high, 0.0)
        return {self.name: float(high - low + miss / tail)}


@hookimpl
def tailcast_scorers() -> list[type[Scorer]]:
    return [MyScorer]
