"""What a column's name says about it, in the languages of the main energy markets."""

import re
import unicodedata


def plain(name: str) -> str:
    """Reduce a name to lower-case words without accents, bracketed text or punctuation."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    letters = unicodedata.normalize("NFKD", re.sub(r"[(\[][^)\]]*[)\]]", " ", name).casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare))


def without_unit(name: str) -> str:
    """The name less a unit at its end, such as EUR/MWh, with or without brackets."""
    return _UNIT_AT_END.sub("", f" {name[:200]}").strip() + name[200:]


class NamePattern:
    """A regular expression for whole words, applied to the `plain` form of a column's name."""

    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(rf"\b(?:{pattern})\b")

    def occurs_in(self, name: str) -> bool:
        return self._pattern.search(plain(name)) is not None

    def matches(self, name: str) -> bool:
        return self._pattern.fullmatch(plain(name)) is not None


DATE = NamePattern(
    r"\w*dat(?:e|es|um|a|o)|\w*day|\w*tag|fecha|jour|dia|giorno|\w*time|timestamp|period|ds|dt|ts"
)
#: What a column of bare numbers must be called to count as dates. "Day ahead" and "$/day" are not.
SERIAL_DATE = NamePattern(
    r".*(?:dates?|datum|fecha|timestamp|datetime).*|data(?: .*)?|dato|jour|dia|giorno|period"
    r"|ds|dt|ts|(?:gas|delivery|trade|trading|business|liefer|handels)? ?(?:day|tag)|.*time"
    r"|expiry|expiration|expires|maturity|(?:delivery )?(?:start|end)|updated|published"
)
#: A further date for the same row, such as its delivery date. It has no series of its own.
SECOND_DATE = NamePattern(r"deliver\w*|liefer\w*|settle\w*|value|payment|start|from|utc|gmt")
DATE_PARTS = [
    NamePattern("year|jahr|annee|ano|anno|jaar"),
    NamePattern("month|monat|mois|mes|mese|maand"),
    NamePattern("day|tag|jour|dia|giorno|dag"),
]
REVISION = NamePattern(
    r"generated|updated?|published|publication|revised|revision|version|vintage|created|modified"
    r"|issued|released?|loaded|retrieved|downloaded|as of|asof|realtime start|stand"
)
LATER_DATE = NamePattern(r"expiry|expiration|expires|maturity|end|ends|to|until|bis|fin|last trade")
HOUR = NamePattern(
    r"(?:(?:delivery |settlement |trading |opr )?"
    r"(?:hours?|hr|he|periodo?|interval|stunde|heure|hora|ora|uur)"
    r"(?: ending| beginning| of day)? ?)+"
)
SERIES = NamePattern(
    r"series|symbol|ticker|contract|product|instrument|tenor|maturity|expiry|hub|zone|id"
    r"|strip|(?:contract|delivery) (?:month|year)"
)
REMARK = NamePattern(
    r"status|quality|flags?|comments?|notes?|remarks?|units?|currency|source|revision"
)
COUNTER = NamePattern(
    r"|unnamed \d+|index|row|no|nr|(?:\w+ )?id|(?:contract |delivery )?(?:year|month)|day|week"
    r"|weekday|version|revision|jahr|monat|tag|annee|mois|jour|ano|mes|dia|anno|mese|giorno"
)

#: Names of the price itself, the most telling first.
PRICE = [
    NamePattern(r"(?:daily |official )?settle(?:ment)?(?: price)?|px settle"),
    NamePattern(
        r"close|closing price|close price|close last|last|last price|px last|ultimo|cierre"
        r"|dernier|cloture|zuletzt|schluss(?:kurs)?|chiusura|laatste|slot|fechamento"
    ),
    NamePattern(
        r"price|preis|prix|precio|prezzo|preco|prijs|kurs|value|obs value|valor|wert|valeur"
    ),
    NamePattern(r"adj close|adjusted close|mid|mid price|base|baseload"),
]
PRICE_WORD = NamePattern(r"prices?|\w*preise?|prix|precio|prezzo|preco|prijs")
#: Columns that accompany a price, such as its high, low and volume.
AUXILIARY = NamePattern(
    r"(?:px )?(?:open|high|low|bid|ask|offer|volume|vol|change|chg|net change|pct change"
    r"|open interest|open int|oi|trades|turnover|adj close|dividends|stock splits|apertura|maximo"
    r"|minimo|var|eroffnung|eroffn|hoch|tief|volumen|ouv|ouverture|plus haut|plus bas|variation"
    r"|massimo|abertura|maxima|minima|)(?: price)?"
)
#: The day's price where a market publishes an index. Forecasting libraries call their target `y`.
BENCHMARK = NamePattern(
    r"(?:daily )?(?:index|reference|(?:volume )?weighted average|wtd avg|average|avg|vwap|fixing)"
    r"(?: price)?|referenzpreis|y|target"
)
#: A word that makes a column, whatever else its name says, something other than the price.
BESIDE_PRICE = NamePattern(
    r"open|opening|high|highest|low|lowest|max|maximum|min|minimum|bid|ask|offer|change|chg"
    r"|volume(?! weighted)|vol|volumen|quantity|oi|trades|deals|count|number of|turnover|previous"
    r"|dividends|splits|capital gains"
)
PLAN = NamePattern(r"budget\w*|plan\w*|forecasts?|scenarios?|projections?|outlook|prognose\w*")
_UNIT_AT_END = re.compile(
    r"(?:[ ,_]+in)?[ ,_]+[(\[]?(?:(?:EUR|USD|GBP|[€$£]|p|ct?|pence)(?: ?/ ?| per |_)[a-z]+\d?"
    r"|EUR|USD|GBP|[€$£%]|[kMGT]Wh?(?:/\w+)?)[)\]]?$",
    re.IGNORECASE,
)
UNIT = re.compile(
    r"[(\[].*[)\]]|[%€$£]|°?[CF]|(?:EUR|USD|GBP|[€$£]|p|ct|pence) ?(?:/|per ).*"
    r"|EUR|USD|GBP|[kMGT]Wh?(?:/\w+)?|units?",
    re.IGNORECASE,
)
