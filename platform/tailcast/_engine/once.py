"""The driver behind `forecast` and `fit`: the engine at the last date of a table."""

import numpy as np

from tailcast._base.days import BEFORE_ALL, to_date
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._engine.engine import Engine
from tailcast._engine.fitting import FitTask, fit_now
from tailcast._engine.forecast import CheckedForecast


def forecast_once(engine: Engine, table: PriceTable, wants_paths: bool = False) -> CheckedForecast:
    _require_positive(engine, table)
    origin, awaited = engine.newest_origin(table, final=True)
    step = next(engine.advance(engine.begin(table, origin), table, fit_now, final=True))
    if awaited:
        step.position.warn(
            f"the origin is {to_date(origin)}: later ones need the next day's {', '.join(awaited)}"
        )
    return engine.forecast(step.position, wants_paths)


def whole_history(engine: Engine, table: PriceTable) -> FitTask:
    _require_positive(engine, table)
    aligner = engine.aligner(table, engine.market(table))
    return engine.fit_task(aligner, int(aligner.targets()[0].max(initial=BEFORE_ALL + 1)), None)


def _require_positive(engine: Engine, table: PriceTable) -> None:
    """A running job skips such a price, but here there is someone to choose a better model."""
    if remedy := engine.model.positive_only:
        days, targets = engine.aligner(table, engine.market(table)).targets()
        recent = slice(-(engine.job.window or len(days)), None)
        for row, column in np.argwhere(targets[recent] <= 0):
            raise TailcastError(
                f"{engine.job.targets[column]} is {targets[recent][row, column]:g} on "
                f"{to_date(int(days[recent][row]))}, and {engine.job.model} as set takes only "
                f"positive prices: {remedy}"
            )
