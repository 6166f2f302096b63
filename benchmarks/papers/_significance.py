"""The backtest's Diebold-Mariano test, for losses that a study has put together itself."""

import pandas as pd

from tailcast._backtest.statistics import diebold_mariano


def p_value(losses: pd.Series, rival: pd.Series | float, horizon: int = 1) -> float:
    """The two-sided p-value that the means are equal, on the dates that both have."""
    return diebold_mariano((losses - rival).dropna().sort_index().to_numpy(), horizon).p_value


def p_values(losses: pd.DataFrame, rival: str, horizon: int = 1) -> pd.Series:
    """Of each other column against the column `rival`."""
    return losses.drop(columns=rival).apply(p_value, args=(losses[rival], horizon))
