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
    for begin in range(first, len(values) - 1, 21):
        stop = min(begin + 21, len(values) - 1)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            model = arch_model(moves[: stop - 1], rescale=False, **form)
            fit = model.fit(last_obs=begin, disp="off", show_warning=False)
            for origin, changes in enumerate(_changes(fit, begin, horizons), begin):
                quantiles = levels[origin] + changes
                quantiles = np.exp(quantiles / 100) if in_logs else quantiles
                for column, horizon in enumerate(horizons):
                    if origin + horizon < len(values):
                        loss = pinball_loss(quantiles[column], values[origin + horizon])
                        losses[origin - first, column] = 2 * loss.mean()
    return pd.DataFrame(losses, prices.index[first:-1], list(horizons))


def _changes(fit: Any, begin: int, horizons: tuple[int, ...]) -> np.ndarray:
    """Quantiles of the cumulative move, by origin, horizon and level."""
    distribution, count = fit.model.distribution, fit.model.distribution.num_params
    shape = fit.params.to_numpy()[-count:]
    tomorrow = fit.forecast(horizon=1, start=begin - 1)
    sigmas = np.sqrt(tomorrow.variance.to_numpy())
    exact = tomorrow.mean.to_numpy() + sigmas * distribution.ppf(LEVELS, shape)
    if horizons == (1,):
        return exact[:, None]
    # One set of shocks serves every origin of a fit, as drawing them costs the most.
    seeded = type(distribution)(seed=begin)
    shocks = seeded.simulate(shape)((_PATHS, max(horizons)))
    simulated = fit.forecast(
        horizon=max(horizons),
        start=begin - 1,
        method="simulation",
        simulations=_PATHS,
        rng=lambda _: shocks,
    ).simulations.values.cumsum(axis=2)
    later = np.quantile(simulated[:, :, np.array(horizons) - 1], LEVELS, axis=1).transpose(1, 2, 0)
    later[:, np.array(horizons) == 1] = exact[:, None]
    return later
