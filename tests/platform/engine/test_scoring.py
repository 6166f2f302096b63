from datetime import date

import numpy as np
import pytest

from tailcast._contracts.loader import installed
from tailcast._engine.scoring import Scorers
from tailcast.distributions import LEVELS, Normal
from tailcast.plugin import Outcome, Outcomes

DAY, NORMAL = date(2024, 3, 1), Normal(1.0, 2.0)
ACTUALS, POINTS = [0.0, -7.5, 1.0, 3.0], [None, 2.0, None, 1.5]
EXPIRIES = [None, DAY, date(2024, 2, 29), None]
OUTCOMES = [
    Outcome("gas", DAY, 1, DAY, actual, 0.5, NORMAL, 1.0, NORMAL.quantile(LEVELS), point, expiry)
    for actual, point, expiry in zip(ACTUALS, POINTS, EXPIRIES, strict=True)
]
ARRAYS = Outcomes(
    np.array(ACTUALS),
    np.full(4, 0.5),
    np.ones(4),
    np.array([o.quantiles for o in OUTCOMES]),
    np.array(POINTS, float),
    np.array([False, False, True, False]),
    [NORMAL] * 4,
)
SCORERS = installed().registry.scorers


@pytest.mark.parametrize("name", SCORERS)
def test_scores_of_many_outcomes_are_those_of_each(name):
    scorer = SCORERS[name]()
    columns = Scorers([scorer]).columns(lambda: OUTCOMES, ARRAYS, {})
    for row, outcome in enumerate(OUTCOMES):
        found = {key: v[row] for (_, key), v in columns.items() if not np.isnan(v[row])}
        assert found == pytest.approx(scorer.score(outcome))


def test_a_subclass_that_changes_only_score_is_asked_for_each_outcome():
    class Doubled(SCORERS["mae"]):
        def score(self, outcome):
            return {"doubled": 2 * outcome.actual}

    columns = Scorers([Doubled()]).columns(lambda: OUTCOMES, ARRAYS, {})
    assert {key: v.tolist() for key, v in columns.items()} == {("mae", "doubled"): [0, -15, 2, 6]}
