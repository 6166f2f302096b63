"""A forecast's period averages and probabilities as pandas tables."""

from collections.abc import Sequence
from datetime import date

import msgspec
import pandas as pd

from tailcast._api.distribution_column import DistributionArray
from tailcast._base.csv_columns import QUANTILE_COLUMNS
from tailcast._contracts.documents import ProbabilityEntry
from tailcast._engine.marginal import Marginal


def averages_frame(origin: date, averages: Sequence[Marginal]) -> pd.DataFrame:
    """A row for each period and series."""
    rows = [(a.series, origin, a.period, a.first, a.date, a.mean, *a.quantiles) for a in averages]
    head = ["series", "origin", "period", "first", "last", "mean"]
    frame = pd.DataFrame(rows, columns=[*head, *QUANTILE_COLUMNS])
    frame["distribution"] = DistributionArray([one.distribution for one in averages])
    return frame.assign(**{key: pd.to_datetime(frame[key]) for key in ("origin", "first", "last")})


def probabilities_frame(origin: date, probabilities: Sequence[ProbabilityEntry]) -> pd.DataFrame:
    """A row for each series, side, level and horizon."""
    rows = [msgspec.structs.astuple(entry) for entry in probabilities]
    frame = pd.DataFrame(rows, columns=ProbabilityEntry.__struct_fields__)
    frame.insert(1, "origin", origin)
    return frame.assign(**{key: pd.to_datetime(frame[key]) for key in ("origin", "date")})
