"""The curve as `tailcast fit` shows it."""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from tailcast.plugin import TailcastError
from tailcast_curve._curve import Curve
from tailcast_curve._panel import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Row = dict[str, float | str]

_MONTHS_DRAWN_BEYOND = 12
_QUARTERS, _YEARS = 4, 2


def contracts(curve: Curve, panel: Panel) -> list[Row]:
    """Each target's quote and fitted price, and an option at the money that expires with it."""
    rows = []
    quotes = np.exp(panel.logs[-1]).tolist()
    for series, month, quote in zip(panel.series, map(str, _months(panel)), quotes, strict=True):
        fitted = curve.average(month)
        row: Row = {"contract": series, "delivery": month, "quote": quote, "fitted": fitted}
        row |= {"expiry": "", "volatility": np.nan, "call_at_the_money": np.nan}
        with suppress(TailcastError):  # A file of expiries may end before the curve does.
            row["expiry"], row["volatility"] = str(curve.expiry(month)), curve.volatility(month)
            row["call_at_the_money"] = curve.option(month, fitted)
        rows.append(row)
    return rows


def averages(curve: Curve, panel: Panel) -> list[Row]:
    """The coming quarters and years, and how many of their months are among the targets."""
    year, month = curve.origin.year, curve.origin.month
    rows: list[Row] = []
    for length, count in ((3, _QUARTERS), (12, _YEARS)):
        for ahead in range(1, count + 1):
            later, start = divmod(((month - 1) // length + ahead) * length, 12)
            period = f"{year + later}" + (f"-Q{start // 3 + 1}" if length == 3 else "")
            months = np.datetime64(f"{year + later}-01") + start + np.arange(length)
            quoted = f"{np.isin(months, _months(panel)).sum()} of {length}"
            rows.append({"period": period, "price": curve.average(period), "months_quoted": quoted})
    return rows


def draw(curve: Curve, panel: Panel, axes: "Axes") -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    months = _months(panel)
    starts, ends = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]")
    days = np.arange(np.datetime64(curve.origin), months[-1] + 1 + _MONTHS_DRAWN_BEYOND)
    prices, quoted = np.array([curve.price(day) for day in days.tolist()]), days < ends[-1]
    axes.plot(days[quoted], prices[quoted], color="C0", label=f"fitted on {curve.origin}")
    axes.plot(days[~quoted], prices[~quoted], color="C0", linestyle=":", label="extrapolated")
    axes.hlines(np.exp(panel.logs[-1]), starts, ends, color="C1", linewidth=2, label="quotes")
    locator = AutoDateLocator()
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    axes.set(xlabel="delivery", ylabel="price")
    axes.legend(frameon=False)


def _months(panel: Panel) -> np.typing.NDArray[np.datetime64]:
    return np.asarray(panel.fronts[-1] + panel.offsets).astype("datetime64[M]")
