"""The templates of the report and the dashboard. Everything put into them is escaped."""

import math

from jinja2 import Environment, PackageLoader, StrictUndefined


def _number(value: float | None, digits: int = 4) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    if abs(value) < 1e-15:  # An estimate at its bound of zero, but for rounding.
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}".replace("-", "−")
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    return f"{value:,.{decimals}f}".replace("-", "−")


def _percent(value: float | None, sign: str = "") -> str:
    return "–" if value is None or math.isnan(value) else f"{value:{sign}.1%}".replace("-", "−")


def _p_value(value: float) -> str:
    return "–" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


pages = Environment(
    loader=PackageLoader("tailcast._pictures.pages", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
pages.filters |= {"number": _number, "percent": _percent, "p_value": _p_value}
