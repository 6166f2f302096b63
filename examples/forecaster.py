"""Keep a forecaster of WTI oil prices: update it each day, save it, and correct a misprint."""

from arch.data import wti

import tailcast

prices = wti.load()["DCOILWTICO"].dropna().rename("wti")["2015":]

live = tailcast.Forecaster(prices[:-3], model="garch-t", calendar="nymex")


def show(what):
    tomorrow = live.forecast().iloc[0]
    print(f"{what} from {live.origin}: {tomorrow['q05']:.2f} to {tomorrow['q95']:.2f}")


live.update(prices[-3:-2])
show("A new price,")

live.update(prices[-2:-1] + 3)
show("A misprint,")

live.save("wti.tailcast")
live = tailcast.Forecaster.load("wti.tailcast")  # Tomorrow, say, in another process.

# Rows that it has seen may come again. One that differs is a correction.
live.update(prices[-5:])
show("Corrected,")
