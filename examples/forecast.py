"""Forecast the WTI oil price for the next five trading days."""

from arch.data import wti

import tailcast

# Dollars a barrel, to January 2019. Any Series or DataFrame by date will do, or a file's path.
prices = wti.load()["DCOILWTICO"].dropna().rename("wti")["2015":]

forecast = tailcast.forecast(prices, horizon=5, calendar="nymex")

print(f"WTI closed at {prices.iloc[-1]:.2f} on {prices.index[-1]:%Y-%m-%d}")
print(forecast[["date", "q05", "q50", "q95"]].to_string(index=False, float_format="%.2f"))

# Each row also has its whole distribution.
in_five_days = forecast["distribution"].iloc[-1]
print(f"Chance of a price below 45 in five days: {in_five_days.cdf(45):.1%}")
