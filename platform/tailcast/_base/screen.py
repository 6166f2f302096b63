"""What the screening of bad prices remembers of a series, and its verdicts on a price.

They are apart from the rule, in `numerics`, so that reading a stored state does not import numba.
"""

from typing import NamedTuple

ORDINARY = 0
#: A spike or a misprint. It counts as real, as do those `STILL_AWAY` after it, unless a price has
#: `RETURNED` to where the series was before.
JUMP, STILL_AWAY, RETURNED = 1, 2, 3
#: No model sees a price with one of these.
STALE, ZERO, MISPRINT = 4, 5, 6


class Screen(NamedTuple):
    """In the data's units. Counts are floats too, so that a kernel takes it quickly."""

    last_price: float
    usual_move: float
    unchanged_share: float
    """How often the price usually equals the one before."""
    unchanged_days: float
    price_before_jump: float
    jump: float
    """Its size, in usual moves."""
    days_away: float
    """Days since a jump that may yet prove a misprint, counting its own, or 0 without one."""
    lowest_price: float
    highest_price: float
    prices_taken: float
