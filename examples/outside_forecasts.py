"""Is a model better than what the desk has? Compare GARCH-t with two forecasts made elsewhere."""

import pandas as pd
from arch.data import wti

import tailcast

prices = wti.load()["DCOILWTICO"].dropna().rename("wti")["2015":].rename_axis("origin")

# The desk gives three quantiles of tomorrow's price, from the last 60 changes.
changes = prices.diff().rolling(60)
desk = pd.DataFrame({f"q{p}": prices + changes.quantile(p / 100) for p in (10, 50, 90)}).dropna()

# The broker gives one number: the mean of the last five prices.
broker = prices.rolling(5).mean().dropna().to_frame("point")

result = tailcast.backtest(
    prices,
    model="garch-t",
    forecasts={"desk": desk.assign(horizon=1), "broker": broker.assign(horizon=1)},
    start="2017-01-01",
    refit_every=63,
)

# The desk meets the model on its three quantiles. All three meet on the mean absolute error.
scores = result.scores[["job", "n", "quantile_score", "mae"]]
print(scores.to_string(index=False, float_format="%.3f"))
print(result.verdict)
