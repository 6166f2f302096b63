"""Forecast each column of a table on all cores. One has too few prices, and is skipped."""

import pandas as pd
from arch.data import nasdaq, sp500, wti

import tailcast

oil = wti.load()["DCOILWTICO"]
table = pd.DataFrame(
    {
        "wti": oil,
        "sp500": sp500.load()["Close"],
        "nasdaq": nasdaq.load()["Close"],
        "new contract": oil["2018-12-20":],
    }
).loc["2015":"2018"]

# A long table, with columns such as date, hub and price, would do as well.
forecasts = tailcast.forecast(table, each="*", model="garch-t")

print(forecasts[["series", "q05", "q95"]].to_string(index=False, float_format="%.2f"))
print("Skipped:", *forecasts.attrs["failures"])
