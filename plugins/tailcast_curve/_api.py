"""From a table of prices to a `Curve`."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tailcast.plugin import History, TailcastError, context_for, history_of
from tailcast_curve._curve import Curve
from tailcast_curve._models import MODELS


def fit_curve(
    data: Any,
    target: Sequence[str],
    *,
    model: str = "lucia-schwartz",
    spot: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Curve:
    """Fit a curve model, and give its curve on the last date.

    `data` is a DataFrame by date or a file's path, `target` names the contracts' columns in order
    of maturity, and `spot` the spot price's.
    """
    by_name = {one.name: one for one in MODELS}
    if model not in by_name:
        raise TailcastError(f"{model!r} is not a curve model; choose from {', '.join(by_name)}")
    chosen, context = by_name[model](**(options or {})), context_for()
    history = _history(data, [target] if isinstance(target, str) else list(target), spot)
    if len(history) < chosen.min_history:
        raise TailcastError(
            f"there are prices on {len(history)} days, and {model} needs {chosen.min_history}"
        )
    fit = chosen.fit(history, None, context)
    if not fit.converged:
        raise TailcastError(f"{model} did not converge: {fit.message}")
    if fit.message:
        warnings.warn(fit.message, stacklevel=2)
    state = chosen.start(fit.parameters, history, None, context)
    return Curve(fit.parameters, state, chosen.options.roll)


def _history(data: Any, targets: list[str], spot: str | None) -> History:
    """The spot is read as one more target, since an input would be carried over its gaps."""
    count = len(targets)
    if not count or len({*targets, spot}) <= count:
        raise TailcastError(f"name each contract once and the spot apart from them, not {targets}")
    table = history_of(data, targets if spot is None else [*targets, spot])
    prices = table.targets[:, :count]
    for row, column in np.argwhere(prices <= 0):
        raise TailcastError(
            f"{table.series[column]} is {prices[row, column]:g} on {table.dates[row]}: "
            "the curve models work in logs, so leave that price out"
        )
    inputs = {} if spot is None else {"spot": table.targets[:, count:]}
    traded = np.asarray(np.isfinite(prices).any(axis=1))
    return History(table.dates, table.series[:count], prices, inputs)[traded]
