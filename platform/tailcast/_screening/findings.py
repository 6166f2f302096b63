"""What the check finds, and how a warning says it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from tailcast._base.days import to_date

Repair = Literal["zeros", "stale", "misprints", "units", "gaps", "incomplete"]
Span = tuple[int, int]

_MOST_NAMED = 12


class Finding(NamedTuple):
    """All that is suspect in one way about one series. This is a stored format."""

    kind: str
    """A `Repair`, or "frequency"."""
    series: str
    """Delivery periods share their bare name."""
    spans: list[Span]
    """The first and last day of each place."""
    warning: str

    def covers(self, day: int) -> bool:
        return any(first <= day <= last for first, last in self.spans)


def suspect_prices(
    kind: Repair, series: str, spans: list[Span], what: str, effect: str = "leaves them out"
) -> Finding:
    remedy = f"correct the prices, or read them with --repair {kind}, which {effect}"
    return Finding(kind, series, spans, f"suspect price: {series} {what}; {remedy}")


def suspect_dates(kind: Repair, series: str, spans: list[Span], what: str, effect: str) -> Finding:
    remedy = f"add what is missing, or read the prices with --repair {kind}, which {effect}"
    return Finding(kind, series, spans, f"suspect dates: {series} {what}; {remedy}")


def incomplete_days(series: str, days: Sequence[int]) -> Finding:
    what = f"lacks some of its hours on {named([str(to_date(day)) for day in days])}"
    spans = [(day, day) for day in days]
    return suspect_dates("incomplete", series, spans, what, "leaves those days out")


def named(places: Sequence[str]) -> str:
    """The places in order. Of a long list, the first few and the newest."""
    if len(places) <= _MOST_NAMED:
        return ", ".join(places)
    first, newest = places[: _MOST_NAMED // 3], places[-2 * _MOST_NAMED // 3 :]
    return ", ".join([*first, f"{len(places) - _MOST_NAMED} more", *newest])
