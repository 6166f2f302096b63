"""The data of the chart on a job's page. `assets/chart.js` draws it."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from tailcast._base.days import Floats, to_date
from tailcast._monitor.dashboard.events import Event
from tailcast._monitor.dashboard.outcomes import DateOutcome, date_outcomes
from tailcast._monitor.dashboard.subjects import Subject
from tailcast._monitor.dashboard.view import Issued, View
from tailcast.calendars._frequencies import frequency_of, horizon_in_words

#: The percentiles that bound the 98, 90 and 50% intervals, and the median.
PERCENTS = (1, 5, 25, 50, 75, 95, 99)
# How many dates up to the origin are in sight at first. Of an hourly price, only so many are sent.
_DATES_IN_SIGHT, _HOURLY_DATES_IN_SIGHT, _HOURLY_DATES = 50, 2, 21


def decimals_for(outlook: Sequence[DateOutcome], prices: Sequence[float]) -> int:
    """How many decimals all of a subject's prices are shown with, so that columns line up."""
    # A spread may lie near zero, and is then as large as its forecast is wide.
    sizes = [np.ptp(one.quantiles) for one in outlook[:1]]
    sizes += [np.median(np.abs(prices))] if prices else []
    if not (size := max(sizes, default=0.0)) > 0:
        return 2
    digits = math.floor(math.log10(size))
    return min(max(3 - digits, 2 if digits < 3 else 0), 12)


def timeline(
    view: View,
    subject: Subject,
    outlook: Sequence[DateOutcome],
    forecasts: Mapping[int, Issued],
    events: Sequence[Event],
    decimals: int,
) -> dict[str, Any]:
    """A point for each date, or for each period of a date, with all that is known of it.

    A point's `fan` is its forecast from the chosen origin. One without that has its forecast from
    the date before, as `past` or `replayed`.
    """
    prices, origin = view.prices, to_date(view.origin)
    points: dict[tuple[date, str], dict[str, Any]] = {}

    def band(quantiles: Floats) -> list[float]:
        return quantiles[np.array(PERCENTS) - 1].round(decimals + 4).tolist()

    days, choosable = prices.days, {*view.origins}
    if subject.is_hourly:
        days = [day for day in days if day <= view.origin][-_HOURLY_DATES:]
        days += prices.after(view.origin, max(len(outlook) // len(subject.series), 3))
    for series, values in prices.as_published(view.document, subject.series).items():
        for day in filter(values.__contains__, days):
            points[to_date(day), series] = {"price": values[day], "isOrigin": day in choosable}
    for one in outlook:
        points.setdefault((one.priced_on, one.entry.series), {})["fan"] = band(one.quantiles)
    formula = prices.formula_in(view.document, subject.name)
    for issued in forecasts.values():
        if prices.formula_in(issued.newest, subject.name) != formula:
            continue
        for one in date_outcomes(issued.newest, prices, subject.series, horizons=[1]):
            point = points.get((one.priced_on, one.entry.series))
            if point and one.actual is not None and "fan" not in point:
                point["replayed" if issued.is_replay else "past"] = band(one.quantiles)

    keys = sorted(points)
    for event in events:
        own = [key for key in keys if key[0] == event.date]
        # A date on which the series has no price of its own is marked at the one before.
        place = [key for key in own if key[1] == event.series] or own
        if place := place or [key for key in keys if key[0] < event.date][-1:]:
            point = points[place[0]]
            point.setdefault("events", []).append({"kind": event.kind, "words": event.words})
            if event.series in (*subject.targets, subject.name):
                point["isSuspect"] = True
    known = sum(when <= origin for when, _ in keys)
    last = max((place for place, key in enumerate(keys) if "fan" in points[key]), default=known - 1)
    if view.origin == view.origins[-1]:  # Any later prices have no forecast, and may show why.
        last = len(keys) - 1
    in_sight = _HOURLY_DATES_IN_SIGHT if subject.is_hourly else _DATES_IN_SIGHT
    return {
        "name": subject.name,
        "unit": subject.unit,
        "decimals": decimals,
        "originDate": str(origin),
        "isReplay": view.issued.is_replay,
        "stepAhead": horizon_in_words(1, frequency_of(np.array(prices.days))),
        "origin": known - 1,
        "inSight": [max(known - in_sight * len(subject.series), 0), last],
        "points": [
            {"date": str(when), "time": subject.time_of(series), **points[when, series]}
            for when, series in keys
        ],
    }
