"""Find the price that a person means by a hub, a product, a ticker or a contract."""

import re
from collections.abc import Mapping, Sequence

from tailcast._reader import words

_KINDS_OF_PRICE = (*words.PRICE[:2], words.BENCHMARK, *words.PRICE[2:])


def series_about(
    wanted: str, names: Sequence[str], aliases: Mapping[str, Sequence[str]]
) -> dict[str, str]:
    """The series that have every word of `wanted`, each with the rest of its name.

    >>> series_about("ttf", ["TTF close", "TTF volume", "NBP close"], {})
    {'TTF close': 'close', 'TTF volume': 'volume'}
    """
    # A unit that is typed first tells series apart. The file may also leave it out.
    unitless = words.without_unit(wanted)
    unbracketed = re.sub(r"[()\[\]]", " ", wanted).split()
    for typed in (wanted.split(), unbracketed, unitless.split(), [words.plain(unitless)]):
        found = {}
        for name in names if any(typed) else ():
            for text in (name, *(f"{alias} {name}" for alias in aliases.get(name, ()))):
                text = text if typed[0] in wanted.split() else words.plain(text)
                if (rest := _without(typed, text)) is not None:
                    found[name] = rest
                    break
        has_unit = typed in (wanted.split(), unbracketed)
        if found and (unitless == wanted or has_unit or _agree(found)):
            return found
    return {}


def _agree(found: Mapping[str, str]) -> bool:
    """Whether the unit that was typed, and not found, contradicts no unit in the names."""
    return all(words.without_unit(name) == name for name in found if not is_beside_price(name))


def _without(typed: Sequence[str], text: str) -> str | None:
    for word in typed:
        pattern = rf"(?<![^\W_]){re.escape(word)}(?![^\W_])"
        text, count = re.subn(pattern, " ", text, count=1, flags=re.IGNORECASE)
        if not count:
            return None
    return " ".join(text.split())


def price_among(descriptions: Mapping[str, str]) -> str | None:
    """Of series that differ only in these descriptions, the price, if one clearly is."""
    rest = {
        name: words.without_unit(text)
        for name, text in descriptions.items()
        if not is_beside_price(text)
    }
    if len(rest) == 1:
        return next(iter(rest))
    ranks = {name: _rank(text) for name, text in rest.items()}
    best = [name for name in ranks if ranks[name] == min(ranks.values())]
    # A description that is no kind of price, such as a month, may name another product.
    return best[0] if len(best) == 1 and max(ranks.values()) < len(_KINDS_OF_PRICE) else None


def _rank(description: str) -> int:
    if not words.plain(description):
        return -1
    ranks = (rank for rank, kind in enumerate(_KINDS_OF_PRICE) if kind.matches(description))
    return next(ranks, len(_KINDS_OF_PRICE))


def is_beside_price(name: str) -> bool:
    """Whether the name is that of a high, a volume, a change or the like."""
    return words.BESIDE_PRICE.occurs_in(name)
