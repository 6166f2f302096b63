"""What the benchmarks share: the data, a stopwatch, tables, and arch as the reference."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tailcast.distributions import LEVELS, pinball_loss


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


def arch_losses(prices: pd.Series, start: Any, egarch: bool = False) -> pd.Series:
    """The CRPS a day ahead, by origin, of arch's GARCH-t or its EGARCH skew-t.

    It is refitted every 21 origins from `start`; `arch_fits` describes it further.
    """
    prices, losses = prices.dropna(), []
    first = int(prices.index.searchsorted(pd.Timestamp(start)))
    for origins, fit, variances in arch_fits(prices, first, 21, egarch):
        shape = fit.params.to_numpy()[-fit.model.distribution.num_params :]
        with np.errstate(all="ignore"):
            shocks = np.sqrt(variances)[:, None] * fit.model.distribution.ppf(LEVELS, shape)
            quantiles = prices_after(prices, origins, fit.params["mu"] + shocks)
            loss = crps(quantiles, prices.to_numpy()[origins + 1])
        losses.append(np.nan_to_num(loss, nan=np.inf))
    return pd.Series(np.concatenate(losses), prices.index[first:-1])


def arch_fits(
    prices: pd.Series, first: int, refit_every: int, egarch: bool = False
) -> Iterator[tuple[np.ndarray, Any, np.ndarray]]:
    """For each refit from the row `first` on: its origins' rows, the fit, and tomorrow's variances.

    The model has a constant mean and an expanding window. It is fitted to 100 × log returns, or
    to differences if any price is not positive.
    """
    from arch import arch_model

    moves = np.diff(100 * np.log(prices) if (prices > 0).all() else prices)
    form: Any = {"vol": "EGARCH", "o": 1, "dist": "skewt"} if egarch else {"dist": "t"}
    for begin in range(first, len(moves), refit_every):
        origins = np.arange(begin, min(begin + refit_every, len(moves)))
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            model = arch_model(moves[: origins[-1]], rescale=False, **form)
            fit = model.fit(last_obs=begin, disp="off", show_warning=False)
            variances = fit.forecast(horizon=1, start=begin - 1).variance.to_numpy()[:, 0]
        yield origins, fit, variances


def prices_after(prices: pd.Series, origins: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The prices that `moves` on the scale of `arch_fits` lead to, by origin and level."""
    last = prices.to_numpy()[origins, None]
    return last * np.exp(moves / 100) if (prices > 0).all() else last + moves


def crps(quantiles: np.ndarray, actuals: np.ndarray) -> np.ndarray:
    return 2 * pinball_loss(quantiles, actuals[:, None]).mean(axis=1)
