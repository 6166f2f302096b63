"""The right-hand side of the equation, as a list of terms."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tailcast_demand import _signals as signal
from tailcast_demand._options import ArdlOptions

Codes = np.typing.NDArray[np.int64]

# Buildings take more than a day to cool.
_TEMPERATURE_CHANGES = 2


class Term(NamedTuple):
    """A signal's value, or its change from the day before, `lag` days ago."""

    signal: int
    lag: int = 0
    change: bool = False


class Orders(NamedTuple):
    """The paper's p, q₁ and q₂: how many changes of q, s and the gas price appear."""

    own: int
    spark: int
    gas: int


def codes(terms: Sequence[Term]) -> Codes:
    """The terms as the kernels take them, shape (terms, 3): signal, lag, and whether a change."""
    return np.array(terms, np.int64)


def max_lag(terms: Iterable[Term]) -> int:
    """How many earlier days the terms read."""
    return max(term.lag + term.change for term in terms)


def controls(options: ArdlOptions) -> list[Term]:
    """The constant and the calendar's terms."""
    terms = [Term(signal.ONE), Term(signal.WINTER), Term(signal.WINTER, change=True)]
    if options.weekdays:
        terms += [Term(signal.MONDAY + day) for day in range(1, len(signal.WEEKDAYS))]
    if options.holidays:
        terms += [Term(kind, lag) for kind in (signal.HOLIDAY, signal.BRIDGE) for lag in (0, 1)]
    return terms


def weather() -> list[Term]:
    columns = (signal.COLD, signal.WARMTH)
    return [term for column in columns for term in _distributed(column, _TEMPERATURE_CHANGES)]


def dynamics(orders: Orders) -> list[Term]:
    """The levels and changes of equation 1. The gas price is absent if its order is 0."""
    own = [Term(signal.EXPLAINED, lag, change=True) for lag in range(1, orders.own + 1)]
    prices = [*_distributed(signal.SPARK, orders.spark), *_distributed(signal.GAS, orders.gas)]
    return [Term(signal.EXPLAINED, 1), *own, *prices]


def to_split(terms: Iterable[Term], asymmetry: str) -> list[Term]:
    """The spark ratio's terms that have two coefficients under `asymmetry`."""
    changes = {"none": (), "short": (True,), "long": (False,), "both": (True, False)}[asymmetry]
    return [term for term in terms if term.signal == signal.SPARK and term.change in changes]


def split(terms: Sequence[Term], asymmetry: str) -> list[Term]:
    """The terms, with the partial sums in place of the spark ratio where it is asymmetric."""
    chosen, halves = to_split(terms, asymmetry), (signal.UPPER, signal.LOWER)
    return [
        term._replace(signal=column)
        for term in terms
        for column in (halves if term in chosen else [term.signal])
    ]


def signal_names(by_level: bool, corrects_operator: bool) -> dict[int, str]:
    return {
        signal.EXPLAINED: "error" if corrects_operator else "demand",
        signal.SPARK: "spark",
        signal.UPPER: "spark_above" if by_level else "spark_up",
        signal.LOWER: "spark_below" if by_level else "spark_down",
        signal.GAS: "gas",
        signal.COLD: "cold",
        signal.WARMTH: "warmth",
        signal.ONE: "constant",
        signal.WINTER: "winter",
        signal.HOLIDAY: "holiday",
        signal.BRIDGE: "bridge",
        **dict(enumerate(signal.WEEKDAYS, signal.MONDAY)),
    }


def name_of(term: Term, names: dict[int, str]) -> str:
    """Such as `gas_lag1` for p(t−1), and `d_gas` for Δp(t)."""
    return "d_" * term.change + names[term.signal] + (f"_lag{term.lag}" if term.lag else "")


def _distributed(column: int, order: int) -> Iterator[Term]:
    """Yesterday's level of a signal and its newest `order` changes, or nothing if that is 0."""
    if order:
        yield Term(column, 1)
        yield from (Term(column, lag, change=True) for lag in range(order))
