"""The top of the report: which model is best, by how much, how surely, and whether its tails hold.

It rests on the same tests as the verdict and the tables below it.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from tailcast._backtest.comparison import Comparison
from tailcast._backtest.decision_rows import (
    NO_TAILS,
    TIE,
    TOO_FEW,
    Row,
    row_across,
    row_of,
)
from tailcast._backtest.ranking import Ranking

#: So many fit on one screen. With more comparisons, those of several series are summed up.
MOST_ROWS = 6


class Decision(NamedTuple):
    headline: str
    on_tails: str
    rows: list[Row]


def decide(comparisons: Sequence[Comparison]) -> Decision:
    """The two sentences are on all rows, although the report may show only the first few."""
    alike: dict[tuple[str, str, str], dict[Comparison, Ranking]] = defaultdict(dict)
    for one in sorted(comparisons, key=lambda one: (one.period, one.horizon, not one.own_place)):
        alike[one.ahead, one.main.title, one.own_place][one] = one.main
    has_several = len({one.series for one in comparisons}) > 1
    if len(comparisons) <= MOST_ROWS or not has_several:
        rows = [row_of(one, has_several) for one in comparisons]
    else:
        rows = [
            row_across(group, *key[:2]) if len(group) > 1 else row_of(next(iter(group)), True)
            for key, group in alike.items()
        ]
    return Decision(_headline(rows), _on_tails(rows), rows)


def _headline(rows: Sequence[Row]) -> str:
    if not (contested := [row for row in rows if row.has_rival]):
        if len({row.best for row in rows}) > 1:
            return "No two forecasters meet on the same terms, so there is no winner."
        return f"Only {rows[0].best} was scored, so there is no winner to name."
    clear = Counter(row.best for row in contested if row.certainty.tone == "good")
    name, *others = dict.fromkeys(row.best for row in contested)
    if all(row.certainty == TIE for row in contested):
        return "The best forecasters tie exactly."
    if all(row.certainty == TOO_FEW for row in contested):
        return "There are too few forecasts to name a winner."
    if not clear and others:
        return "There is no clear winner."
    if not clear:
        return f"{name} has the lowest loss, but its lead is not proven."
    if len(clear) > 1:
        return "No one model is best throughout: the choice depends on the row below."
    ((name, count),) = clear.items()
    if count == len(contested):
        return f"{name} is best, by a significant margin{' throughout' * (count > 1)}."
    rest = "Elsewhere there is no clear winner" if others else "Its other leads are not proven"
    return f"{name} is clearly best in {count} of {len(contested)} comparisons. {rest}."


def _on_tails(rows: Sequence[Row]) -> str:
    if not (judged := [row for row in rows if row.tails != NO_TAILS]):
        return "A point forecast has no tails to test."
    names = {row.best for row in judged}
    whose = f"The tails of {judged[0].best}" if len(names) == 1 else "The leaders' tails"
    tones = Counter(row.tails.tone for row in judged)

    def where(count: int) -> str:
        return f" in {count} of {len(judged)} comparisons" * (len(judged) > 1)

    if tones["fault"]:
        return f"{whose} fail a test{where(tones['fault'])}."
    if tones["chance"]:
        return f"{whose} fail a test in some series, but in no more than chance would explain."
    is_whole = not any(row.tails.is_partial for row in judged)
    if tones["good"] == len(judged):
        return f"{whose} hold{', though the rarest outcomes need a longer test' * (not is_whole)}."
    if tones["good"]:
        return f"{whose} fail no test, and are shown to hold{where(tones['good'])}."
    return f"{whose} fail no test, but the evidence is too thin to say that they hold."
