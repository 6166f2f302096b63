"""Simulate a month of WTI oil prices, and answer questions that depend on the whole path."""

from arch.data import wti

import tailcast

prices = wti.load()["DCOILWTICO"].dropna().rename("wti")["2015":]

scenarios = tailcast.scenarios(prices, model="egarch", horizon=21, calendar="nymex", seed=1)
paths = scenarios["wti"].unstack("date")  # A row for each path, and a column for each date.

low, high = paths.mean(axis="columns").quantile([0.05, 0.95])
print(f"{len(paths)} paths of {len(paths.columns)} days, from {prices.iloc[-1]:.2f}")
print(f"90% interval of the month's average price: {low:.2f} to {high:.2f}")
print(f"Chance of ending below 40: {(paths.iloc[:, -1] < 40).mean():.1%}")
print(f"Chance of closing below 40 on any day: {(paths.min(axis='columns') < 40).mean():.1%}")
