"""Draw a forecast, scenarios and a backtest of WTI oil prices.

Each `# %%` begins a notebook's cell. There a result shows as a table, and a plot shows by itself.
"""

# %%
from arch.data import wti

import tailcast

prices = wti.load()["DCOILWTICO"].dropna().rename("wti")["2015":]

# %%
forecast = tailcast.forecast(prices, model="garch-t", horizon=21)
forecast.plot().figure.savefig("forecast.png")

# %%
scenarios = tailcast.scenarios(prices, model="garch-t", horizon=21)
scenarios.plot().figure.savefig("scenarios.png")

# %%
result = tailcast.backtest(prices, model=["garch-t", "random-walk"], start="2018-07", workers=1)
result.plot().figure.savefig("backtest.png")
