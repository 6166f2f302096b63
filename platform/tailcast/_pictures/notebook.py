"""How results show in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

_PERCENTS_SHOWN = ("q01", "q05", "q25", "q50", "q75", "q95", "q99")
_MOST_ROWS = 60


def summary_html(title: str, tables: Sequence[Any], remarks: Iterable[str] = ()) -> str:
    """A title, those DataFrames that have rows, and the remarks. Of 99 quantiles, seven show."""
    parts = [f"<p><b>{escape(title)}</b></p>"]
    for table in tables:
        hidden = [name for name in table if _is_hidden(str(name))]
        if len(table):
            parts.append(
                table.drop(columns=hidden).to_html(
                    index=False, na_rep="", max_rows=_MOST_ROWS, float_format=_number, border=0
                )
            )
    parts += [f"<p>{escape(remark)}</p>" for remark in remarks if remark]
    # A notebook would otherwise set whatever lies between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _is_hidden(column: str) -> bool:
    is_quantile = column[:1] == "q" and column[1:].isdigit()
    return column == "distribution" or (is_quantile and column not in _PERCENTS_SHOWN)


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:#.4g}".removesuffix(".")
