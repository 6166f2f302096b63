"""What tells one curve model's mean from another's."""

from typing import NamedTuple


class MeanForm(NamedTuple):
    """Which waves the mean of the log price has."""

    swing: bool = False
    """Whether it has the paper's long-term swing: one wave with a period of two years or more."""
    terms: int = 0
    """The number of seasonal waves."""
    shared: bool = True
    """Whether all maturities have the same seasonal waves."""
    harmonic: bool = False
    """Whether the seasonal waves have 1, 2 and 3 cycles a year, or else estimated frequencies."""

    @property
    def waves(self) -> int:
        return self.swing + self.terms
