"""What the check finds, and how a warning says it."""

from collections.abc import Sequence

from tailcast._base.days import to_date
from tailcast._base.notices import Notice, Repair, Span

_MOST_NAMED = 12


def suspect_prices(
    kind: Repair, series: str, spans: list[Span], what: str, effect: str = "leaves them out"
) -> Notice:
    text = f"suspect price: {series} {what}; correct the prices"
    with_flag = f"{text}, or read them with --repair {kind}, which {effect}"
    return Notice(kind, series, tuple(spans), with_flag, text)


def suspect_dates(kind: Repair, series: str, spans: list[Span], what: str, effect: str) -> Notice:
    text = f"suspect dates: {series} {what}; add what is missing"
    with_flag = f"{text}, or read the prices with --repair {kind}, which {effect}"
    return Notice(kind, series, tuple(spans), with_flag, text)


def incomplete_days(series: str, days: Sequence[int]) -> Notice:
    what = f"lacks some of its hours on {named([str(to_date(day)) for day in days])}"
    spans = [(day, day) for day in days]
    return suspect_dates("incomplete", series, spans, what, "leaves those days out")


def named(places: Sequence[str]) -> str:
    """The places in order. Of a long list, the first few and the newest."""
    if len(places) <= _MOST_NAMED:
        return ", ".join(places)
    first, newest = places[: _MOST_NAMED // 3], places[-2 * _MOST_NAMED // 3 :]
    return ", ".join([*first, f"{len(places) - _MOST_NAMED} more", *newest])
