"""The weekdays on which each market publishes no price."""

from collections.abc import Callable, Iterable
from datetime import date
from functools import partial

from tailcast.calendars._holiday_rules import YEARS, holiday_dates


def nymex() -> Iterable[date]:
    """The New York Stock Exchange's yearly holidays. NYMEX settles through its one-off closures."""
    import holidays

    closures = holidays.financial_holidays("NYSE", years=YEARS, language="en_US")
    one_off = ("Mourning", "Funeral", "Hurricane")
    return [day for day, name in closures.items() if not any(word in name for word in one_off)]


def england() -> Iterable[date]:
    """The bank holidays of England."""
    import holidays

    return holidays.country_holidays("GB", subdiv="ENG", years=YEARS)


def _yearly(rules: str) -> list[date]:
    return [day for rule in rules.split() for day in holiday_dates(rule).tolist()]


MARKETS: dict[str, Callable[[], Iterable[date]]] = {
    "nymex": nymex,
    "ice-endex": partial(_yearly, "jan-1 good-friday easter-monday dec-25 dec-26"),
    "eex": partial(_yearly, "jan-1 good-friday easter-monday may-1 dec-24 dec-25 dec-26 dec-31"),
    "england": england,
}
