"""What the benchmarks share: the data, a stopwatch, tables, and arch as the reference."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tailcast.distributions import LEVELS, pinball_loss

_PATHS = 10_000
#: Forecasts beyond a day are made from every so many origins. They then never overlap.
SIMULATED_EVERY = 22


def data_path(name: str) -> Path:
    if not os.environ.get("TAILCAST_DATA"):
        sys.exit("set TAILCAST_DATA to the folder of market data")
    return Path(os.environ["TAILCAST_DATA"]) / name


def market(name: str) -> pd.DataFrame:
    return pd.read_csv(data_path(name), index_col="date", parse_dates=True)


def race(contenders: Mapping[str, Callable[[], object]], seconds: float = 4.0) -> dict[str, float]:
    """The median processor time of a call to each. They take turns, so that load hits all alike."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    calls = {}
    for name, call in contenders.items():
        call()  # The first call may compile.
        calls[name] = max(int(0.02 / _timed(call, 1)), 1)
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline or min(map(len, times.values())) < 3:
        for name, call in contenders.items():
            times[name].append(_timed(call, calls[name]))
    return {name: float(np.median(taken)) for name, taken in times.items()}


def _timed(call: Callable[[], object], count: int) -> float:
    begun = time.process_time()
    for _ in range(count):
        call()
    return max(time.process_time() - begun, 1e-7) / count


def show_ratio(what: str, times: Mapping[str, float]) -> None:
    """`times` has ours first, then the reference."""
    (ours, own), (theirs, other) = times.items()
    print(
        f"{what}: {ours} {1e3 * own:.4g} ms, {theirs} {1e3 * other:.4g} ms, ratio {other / own:.1f}"
    )


def show_table(title: str, table: Any) -> None:
    print(f"\n{title}\n{pd.DataFrame(table).to_string(float_format='{:.4g}'.format, na_rep='')}")


def arch_losses(
    prices: pd.Series, start: Any, horizons: tuple[int, ...] = (1,), egarch: bool = False
) -> pd.DataFrame:
    """The CRPS by origin and horizon of arch's GARCH-t, or its EGARCH skew-t.

    It has a constant mean and is fitted to 100 × log returns, or to differences if any price is
    not positive, on an expanding window, every 21 origins from `start`.
    """
    from arch import arch_model

    prices = prices.dropna()
    values, in_logs = prices.to_numpy(), bool((prices > 0).all())
    levels = 100 * np.log(values) if in_logs else values
    moves, first = np.diff(levels), int(prices.index.searchsorted(pd.Timestamp(start)))
    form: Any = {"vol": "EGARCH", "o": 1, "dist": "skewt"} if egarch else {"dist": "t"}
    losses = np.full((len(values) - 1 - first, len(horizons)), np.nan)

    def score(origin: int, horizon: int, changes: np.ndarray) -> None:
        if origin + horizon < len(values):
            quantiles = (
                np.exp((levels[origin] + changes) / 100) if in_logs else levels[origin] + changes
            )
            loss = 2 * pinball_loss(quantiles, values[origin + horizon]).mean()
            losses[origin - first, horizons.index(horizon)] = np.nan_to_num(loss, nan=np.inf)

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for begin in range(first, len(values) - 1, 21):
            model = arch_model(moves[: min(begin + 20, len(values) - 2)], rescale=False, **form)
            fit = model.fit(last_obs=begin, disp="off", show_warning=False)
            for origin, changes in enumerate(_tomorrows(fit, begin), begin):
                score(origin, 1, changes)
                if len(horizons) > 1 and (origin - first) % SIMULATED_EVERY == 0:
                    fixed = arch_model(moves[:origin], rescale=False, **form).fix(fit.params)
                    paths = _paths(fixed, max(horizons), seed=origin)
                    for horizon in horizons[1:]:
                        score(origin, horizon, np.quantile(paths[:, horizon - 1], LEVELS))
    return pd.DataFrame(losses, prices.index[first:-1], list(horizons))


def _shape(fit: Any) -> np.ndarray:
    return fit.params.to_numpy()[-fit.model.distribution.num_params :]


def _tomorrows(fit: Any, begin: int) -> np.ndarray:
    """Quantiles of the next move, by origin and level."""
    forecast = fit.forecast(horizon=1, start=begin - 1)
    shocks = fit.model.distribution.ppf(LEVELS, _shape(fit))
    return forecast.mean.to_numpy() + np.sqrt(forecast.variance.to_numpy()) * shocks


def _paths(fit: Any, days: int, seed: int) -> np.ndarray:
    """Cumulative moves, by path and day."""
    shocks = type(fit.model.distribution)(seed=seed).simulate(_shape(fit))
    forecast = fit.forecast(horizon=days, method="simulation", simulations=_PATHS, rng=shocks)
    return forecast.simulations.values[-1].cumsum(axis=1)
