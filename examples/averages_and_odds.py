"""Forecast next week's and next month's average WTI price, and the odds of crossing a limit."""

from arch.data import wti

import tailcast

prices = wti.load()["DCOILWTICO"].dropna().rename("wti")["2015":]

forecast = tailcast.forecast(
    prices, horizon=21, calendar="nymex", averages=["next-week", "next-month"], below=40
)

for row in forecast.averages().itertuples():
    print(f"{row.period}, {row.first:%d %b} to {row.last:%d %b}: {row.q05:.2f} to {row.q95:.2f}")

odds = forecast.probabilities().iloc[-1]
print(f"Below 40 on {odds['date']:%d %b}: {odds['on_date']:.1%}")
print(f"Below 40 on any day until then: {odds['by_date']:.1%}")
