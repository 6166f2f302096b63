"""The templates of the report and the dashboard. Everything put into them is escaped."""

import math
import re
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

_DATE = re.compile(r"(\d{4}-\d\d-\d\d)")


def _number(value: float | None, digits: int = 4) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    if abs(value) < 1e-15:  # An estimate at its bound of zero, but for rounding.
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}".replace("-", "−")
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    return f"{value:,.{decimals}f}".replace("-", "−")


def _fixed(value: float | None, decimals: int) -> str:
    return "–" if value is None else f"{value:z,.{decimals}f}".replace("-", "−")


def _percent(value: float | None, sign: str = "") -> str:
    return "–" if value is None or math.isnan(value) else f"{value:{sign}.1%}".replace("-", "−")


def _chance(value: float) -> str:
    """A forecast is never certain, so its odds are not rounded to nothing or to everything."""
    return "<0.1%" if value < 0.001 else ">99.9%" if value > 0.999 else _percent(value)


def _p_value(value: float) -> str:
    return "–" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def _unbroken(text: object) -> Markup:
    """The text, escaped, with its dates kept whole. A browser would break a line at a hyphen."""
    parts = enumerate(_DATE.split(str(text)))
    return Markup().join(Markup("<time>%s</time>") % part if n % 2 else part for n, part in parts)


pages = Environment(
    loader=PackageLoader("tailcast._pictures.pages", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
pages.filters |= {
    "number": _number,
    "fixed": _fixed,
    "percent": _percent,
    "chance": _chance,
    "p_value": _p_value,
    "unbroken": _unbroken,
}


@cache
def assets() -> dict[str, bytes]:
    """The dashboard's scripts and style sheets, by their path under `assets`."""
    folder = Path(__file__).with_name("assets")
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
