"""What a user should know about a forecast or its data. Code asks for the kind, and never reads the
text, which is for the terminal, the document or the page."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

from tailcast._base.delivery import stem_of

#: The findings of the check of a whole history that `--repair` has a remedy for.
Repair = Literal["zeros", "stale", "misprints", "units", "gaps", "incomplete"]
Finding = Literal[Repair, "frequency"]
#: "alarm" is for a new price or date that is suspect, and "screened" for a price that a model has
#: left out. An "assumption" says what was inferred, and warns of nothing.
Kind = Literal[Finding, "alarm", "screened", "period left out", "assumption", "other"]
#: The first and the last day.
Span = tuple[int, int]

# Of the notices about one price, that with the highest rank tells the most.
_RANKS = {"screened": 1, "alarm": 2, **dict.fromkeys(get_args(Finding), 3)}


class Notice(NamedTuple):
    """This is a stored format."""

    kind: Kind
    series: str
    """Empty unless it is about one. Delivery periods may share their bare name."""
    spans: tuple[Span, ...]
    text: str
    flagless_text: str = ""
    """If `text` advises a flag of the commands that read files, the same without that advice."""

    @classmethod
    def of(cls, text: str, kind: Kind = "other") -> "Notice":
        """One that is about no particular price."""
        return cls(kind, "", (), text)

    @property
    def is_of_suspect_data(self) -> bool:
        return self.kind in _RANKS

    def without_flags(self) -> "Notice":
        """As the service gives it, since its prices come from feeds."""
        return self._replace(text=self.flagless_text or self.text, flagless_text="")

    def covers(self, other: "Notice") -> bool:
        """Whether it is about the same price as `other`, and tells more."""
        return (
            other.is_of_suspect_data
            and _RANKS.get(self.kind, 0) > _RANKS[other.kind]
            and self.series in (other.series, stem_of(other.series))
            and any(a <= d and c <= b for a, b in self.spans for c, d in other.spans)
        )


def without_repeats(notices: Sequence[Notice]) -> list[Notice]:
    """Each suspect price is told once, together with whether the model has left it out."""
    found = []
    for one in notices:
        if not any(other.covers(one) for other in notices):
            if any(other.kind == "screened" and one.covers(other) for other in notices):
                which = "that price" if one.kind == "alarm" else "the newest"
                one = one._replace(text=f"{one.text}; the model has itself left out {which}")
            found.append(one)
    return found
