"""What tells one curve model from another."""

from typing import NamedTuple


class Form(NamedTuple):
    """The waves in the mean of the log price."""

    swing: bool = False
    terms: int = 0
    """The number of seasonal waves."""
    shared: bool = True
    """All maturities have the same seasonal waves."""
    harmonic: bool = False
    """The seasonal waves have 1, 2 and 3 cycles a year, instead of estimated frequencies."""

    @property
    def waves(self) -> int:
        return self.swing + self.terms


class Motion(NamedTuple):
    """What moves at random."""

    two_factors: bool
    persistent_errors: bool
    moving_volatility: bool
