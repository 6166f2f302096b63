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
    """Fit a curve model to futures prices, and return its curve on the last date.

    Args:
        data: A DataFrame with a row for each date, or the path of a file. The contracts' prices
            must be positive and in one unit, such as EUR/MWh. Any may be missing on any day.
        target: The columns of the monthly contracts, in order of maturity.
        model: `schwartz`, `lucia-schwartz`, `fourier` or `two-factor`.
        spot: The column of the spot price. Without it the first contract stands in.
        options: The model's options, such as `{"roll": "ice-ttf"}`.

    Raises:
        TailcastError: If the data cannot be used, or the fit does not converge.

    >>> import pandas as pd
    >>> dates = pd.bdate_range(end="2024-03-15", periods=120)
    >>> moves = np.random.default_rng(0).normal(0, 0.01, (120, 2))
    >>> prices = pd.DataFrame(30 * np.exp(moves.cumsum(axis=0)), dates, ["m1", "m2"])
    >>> curve = fit_curve(prices, ["m1", "m2"], model="schwartz")
    >>> curve.origin, curve.expiry("2024-04")
    (datetime.date(2024, 3, 15), datetime.date(2024, 3, 31))
    >>> april = curve.average("2024-04")
    >>> print(f"{april:.2f}, quoted at {prices['m1'].iloc[-1]:.2f}")
    25.34, quoted at 25.34
    >>> call, put = (curve.option("2024-04", 30, kind) for kind in ("call", "put"))
    >>> abs(call - put - (april - 30)) < 1e-9  # Put-call parity.
    True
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
    """The days on which a contract has a price.

    The spot is read as one more target, since an input would be carried over its gaps.
    """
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
