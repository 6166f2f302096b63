"""The one exception that users see, and the wording shared by its messages."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches

_MOST_CHOICES_SHOWN = 20


class TailcastError(ValueError):
    """Something the user can put right. The message names the cause and, if known, the remedy."""


@contextmanager
def errors_in(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any `TailcastError` that the block raises."""
    try:
        yield
    except TailcastError as error:
        raise TailcastError(f"{place}: {error}") from None


def unknown(what: str, name: str, choices: Iterable[str]) -> TailcastError:
    """The error for a name that is not among `choices`, with the likeliest intended one."""
    names = list(choices)
    message = f"unknown {what} {name!r}"
    if not names:
        return TailcastError(f"{message}; there are none to choose from")
    if close := get_close_matches(name, names, n=1):
        message += f" (did you mean {close[0]!r}?)"
    return TailcastError(f"{message}; choose from {listed(names)}")


def listed(names: Iterable[str]) -> str:
    """The names with commas between them. A long list is cut short."""
    names = list(names)
    shown = ", ".join(names[:_MOST_CHOICES_SHOWN])
    hidden = len(names) - _MOST_CHOICES_SHOWN
    return f"{shown} and {hidden} more" if hidden > 0 else shown


def counted(count: int, noun: str) -> str:
    """The count and the noun, which takes an "s" unless there is one: "1 job", "1,200 jobs"."""
    return f"{count:,} {noun}" + "s" * (count != 1)


def skipped(causes: Mapping[str, str]) -> list[str]:
    """A warning for each series that failed."""
    return [f"skipped {series}: {cause}" for series, cause in causes.items()]


def describe(error: BaseException) -> str:
    """An error in one line. Any but a `TailcastError` keeps its type, often the only clue."""
    if isinstance(error, TailcastError):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")
