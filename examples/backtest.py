"""Replay 2018 to compare two models of the WTI oil price. Writes its report to ./results."""

from arch.data import wti

import tailcast

prices = wti.load()["DCOILWTICO"].dropna().rename("wti")["2015":]

result = tailcast.backtest(
    prices,
    model=["egarch", "garch-t"],
    start="2018-01-01",
    end="2018-12-31",
    refit_every=63,
)

# The CRPS is in dollars, and lower is better. A calibrated model's coverage_90 is near 0.9.
scores = result.scores[["job", "n", "crps", "coverage_90"]]
print(scores.to_string(index=False, float_format="%.3f"))
print(result.verdict)
result.write("results")
