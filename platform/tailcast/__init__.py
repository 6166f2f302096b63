"""Forecast distributions for daily energy prices.

This module is for those who use forecasts. Plugin authors start at `tailcast.plugin`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tailcast._base.errors import TailcastError

if TYPE_CHECKING:
    from tailcast._api.client import Client
    from tailcast._api.fit_result import FitResult
    from tailcast._api.forecaster import Forecaster
    from tailcast._api.functions import backtest, fit, forecast, scenarios
    from tailcast._api.published import Forecast
    from tailcast._backtest.results import BacktestResult

__all__ = [
    "BacktestResult",
    "Client",
    "FitResult",
    "Forecast",
    "Forecaster",
    "TailcastError",
    "backtest",
    "fit",
    "forecast",
    "scenarios",
]

# Imported on first use: pandas and redis would slow every command and worker.
_HOMES = {
    "Client": "_api.client",
    "Forecast": "_api.published",
    "Forecaster": "_api.forecaster",
    "FitResult": "_api.fit_result",
    "BacktestResult": "_backtest.results",
    "backtest": "_api.functions",
    "fit": "_api.functions",
    "forecast": "_api.functions",
    "scenarios": "_api.functions",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tailcast' has no attribute {name!r}")
    return getattr(import_module(f"tailcast.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
