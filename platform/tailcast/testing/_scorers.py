"""The checks of a scorer."""

import math
from collections.abc import Mapping
from datetime import date, timedelta
from itertools import pairwise
from numbers import Real

import numpy as np

from tailcast._base.days import Floats
from tailcast._contracts.scorer import Outcome, Scorer
from tailcast.distributions import LEVELS, Distribution, Normal, Quantiles, Scale, SkewT
from tailcast.testing._setup import CheckSetup, require


def _outcome(distribution: Distribution, actual: float, last: float, day: int = 0) -> Outcome:
    origin = date(2024, 3, 1) + timedelta(day)
    forecast = (distribution, distribution.mean(), distribution.quantile(LEVELS))
    return Outcome("gas", origin, 1, origin + timedelta(1), actual, last, *forecast)


def _ordinary_outcomes() -> list[Outcome]:
    prices = (25 + np.random.default_rng(0).standard_normal(41).cumsum() / 2).tolist()
    return [
        _outcome(SkewT(last + 0.3 * (-1) ** day, 0.5, 1.1, 5.0), actual, last, day)
        for day, (last, actual) in enumerate(pairwise(prices))
    ]


def _joint_outcome() -> tuple[Floats, Floats]:
    """Draws of three series, shape (200, 3), and their actual values, shape (3,)."""
    return 25 + np.random.default_rng(0).standard_normal((200, 3)), np.array([25.5, 24.0, 26.0])


def _require_finite(scores: object, method: str, case: str) -> None:
    require(
        isinstance(scores, Mapping)
        and all(
            isinstance(k, str) and isinstance(v, Real) and math.isfinite(v)
            for k, v in scores.items()
        ),
        f"`{method}` must give a dict of finite numbers by name, leaving out any that is "
        f"undefined; for {case} it gave {scores!r:.100}",
    )


def finite_scores(setup: CheckSetup[Scorer]) -> None:
    """Scores are finite or left out, also for zero, negative and impossible prices."""
    scorer = setup.make()
    for case, outcome in {
        "an ordinary forecast": _ordinary_outcomes()[0],
        "a price of zero": _outcome(Normal(1.0, 2.0), 0.0, 0.0),
        "negative prices": _outcome(Normal(-5.0, 2.0), -36.98, -3.0),
        "an outcome that was thought impossible": _outcome(
            Scale("log").to_prices(Normal(3.0, 0.1)), -1.0, 20.0
        ),
        "a forecast without spread or density": _outcome(
            Quantiles(LEVELS, np.full(99, 5.0)), 5.0, 5.0
        ),
    }.items():
        with np.errstate(all="ignore"):
            _require_finite(scorer.score(outcome), "score", case)
    _require_finite(scorer.score_jointly(*_joint_outcome()), "score_jointly", "three series")


def no_memory(setup: CheckSetup[Scorer]) -> None:
    """A score does not depend on what was scored before it."""
    scorer = setup.make()
    forwards = [dict(scorer.score(outcome)) for outcome in _ordinary_outcomes()]
    backwards = [dict(scorer.score(outcome)) for outcome in reversed(_ordinary_outcomes())]
    require(
        forwards == backwards[::-1]
        and scorer.score_jointly(*_joint_outcome()) == scorer.score_jointly(*_joint_outcome()),
        "a score must depend on its outcome alone, as outcomes are scored in any process and may "
        "be scored again: put whatever spans dates into `summarise`",
    )


def arguments_unchanged(setup: CheckSetup[Scorer]) -> None:
    """Scoring does not modify the arrays that it is given."""
    scorer, outcome, joint = setup.make(), _ordinary_outcomes()[0], _joint_outcome()
    scorer.score(outcome)
    scorer.score_jointly(*joint)
    require(
        np.array_equal(outcome.quantiles, _ordinary_outcomes()[0].quantiles)
        and all(map(np.array_equal, joint, _joint_outcome())),
        "it changed an array that the other scorers read too: copy it before writing to it",
    )


def summarises_any_length(setup: CheckSetup[Scorer]) -> None:
    """`summarise` gives finite numbers for many rows and for a single one."""
    scorer = setup.make()
    rows = [
        {**scorer.score(outcome), **scorer.score_jointly(*_joint_outcome())}
        for outcome in _ordinary_outcomes()
    ]
    require(any(rows), "it gave no score for any ordinary forecast, of one series or several")
    for some, horizon in ((rows, 1), (rows, 5), ([next(filter(None, rows))], 1)):
        names = {name for row in some for name in row}
        columns = {name: np.array([row[name] for row in some if name in row]) for name in names}
        with np.errstate(all="ignore"):
            _require_finite(scorer.summarise(columns, horizon), "summarise", f"{len(some)} rows")


CHECKS = (finite_scores, no_memory, arguments_unchanged, summarises_any_length)
