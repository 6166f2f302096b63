"""Backtest a scikit-learn regressor beside GARCH-t on WTI oil prices.

statsforecast's and sktime's forecasters enter in the same way, as in {"ets": AutoETS()}.
"""

from arch.data import wti
from sklearn.linear_model import Ridge

import tailcast

prices = wti.load()["DCOILWTICO"].dropna().rename("wti")["2015":]

# The regressor gives no intervals, so it gets them from its errors on dates that it had not seen.
result = tailcast.backtest(
    prices,
    model={"ridge": Ridge(alpha=100), "garch-t": "garch-t"},
    options={"ridge": {"lags": 3, "scale": "log"}},
    start="2018",
    workers=1,
)

print(result.scores[["job", "crps", "coverage_90"]].to_string(index=False, float_format="%.3f"))
