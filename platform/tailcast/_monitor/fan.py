"""A fan chart as coordinates for SVG. A plotting library would stall the engine's thread."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime, time
from typing import Any, NamedTuple

WIDTH, HEIGHT = 1080, 300
_LEFT, _RIGHT, _TOP, _BOTTOM = 60, 30, 10, 26


class Band(NamedTuple):
    at: datetime
    """The start of its day, or of its delivery period."""
    quantiles: Sequence[float]


def fan_chart(
    prices: Sequence[tuple[datetime, float]], past: Sequence[Band], future: Sequence[Band]
) -> dict[str, Any]:
    """The `past` one-day-ahead forecasts with their outcomes, then the newest forecast."""
    # Dates are spaced evenly, so that weekends leave no holes.
    places = {at: n for n, at in enumerate(sorted({*dict(prices), *(b.at for b in future)}))}
    values = [*dict(prices).values(), *(b.quantiles[i] for b in (*past, *future) for i in (0, -1))]
    low, span = min(values), max(values) - min(values) or 1.0

    def x(at: datetime) -> float:
        return round(_LEFT + (WIDTH - _LEFT - _RIGHT) * places[at] / max(len(places) - 1, 1), 1)

    def y(value: float) -> float:
        return round(HEIGHT - _BOTTOM - (HEIGHT - _BOTTOM - _TOP) * (value - low) / span, 1)

    def line(points: Iterable[tuple[datetime, float]]) -> str:
        return " ".join(f"{x(at)},{y(value)}" for at, value in points)

    def areas(bands: Sequence[Band]) -> list[str]:
        return [
            line([*((d, q[tail]) for d, q in bands), *((d, q[-1 - tail]) for d, q in bands[::-1])])
            for tail in (0, 4, 24)
        ]

    ahead = [Band(prices[-1][0], [prices[-1][1]] * 99), *future]
    midnights = [at for at in places if at.time() == time()]
    limits = {band.at: band.quantiles for band in past}
    missed = [(d, v) for d, v in prices if d in limits and not limits[d][0] <= v <= limits[d][-1]]
    return {
        "size": (WIDTH, HEIGHT),
        "edges": (_LEFT, WIDTH - _RIGHT),
        "past": areas(past),
        "future": areas(ahead),
        "median": line((band.at, band.quantiles[49]) for band in ahead),
        "prices": line(prices),
        "missed": [(x(at), y(value)) for at, value in missed],
        "origin": x(prices[-1][0]),
        "levels": [(y(level), f"{level:.6g}") for level in _round_levels(low, span)],
        "dates": [(x(at), f"{at:%d %b %y}") for at in midnights[:: len(midnights) // 8 + 1]],
    }


def _round_levels(low: float, span: float) -> list[float]:
    power = 10 ** math.floor(math.log10(span / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= span / 6)
    return [step * n for n in range(math.ceil(low / step), math.floor((low + span) / step) + 1)]
