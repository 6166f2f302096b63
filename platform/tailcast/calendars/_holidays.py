"""The weekdays on which each market publishes no price."""

from collections.abc import Callable, Iterable
from datetime import date, timedelta

_YEARS = range(1970, 2101)


def nymex() -> Iterable[date]:
    """The New York Stock Exchange's yearly holidays. NYMEX settles through its one-off closures."""
    import holidays

    closures = holidays.financial_holidays("NYSE", years=_YEARS, language="en_US")
    one_off = ("Mourning", "Funeral", "Hurricane")
    return [day for day, name in closures.items() if not any(word in name for word in one_off)]


def england() -> Iterable[date]:
    """The bank holidays of England."""
    import holidays

    return holidays.country_holidays("GB", subdiv="ENG", years=_YEARS)


def ice_endex() -> Iterable[date]:
    """New Year's Day, Good Friday and Christmas Day; one on a Sunday closes the Monday."""
    for year in _YEARS:
        yield _easter(year) - timedelta(2)
        for day in (date(year, 1, 1), date(year, 12, 25)):
            yield day + timedelta(day.isoweekday() == 7)


def eex() -> Iterable[date]:
    """New Year's Day, Good Friday, Easter Monday, 1 May, and 24, 25, 26 and 31 December."""
    for year in _YEARS:
        yield from (_easter(year) - timedelta(2), _easter(year) + timedelta(1))
        for month, day in ((1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31)):
            yield date(year, month, day)


def _easter(year: int) -> date:
    from dateutil.easter import easter

    return easter(year)


MARKETS: dict[str, Callable[[], Iterable[date]]] = {
    "nymex": nymex,
    "ice-endex": ice_endex,
    "eex": eex,
    "england": england,
}
