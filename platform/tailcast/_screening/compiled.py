"""The detector over a whole history, compiled."""

from numba.extending import register_jitable

from tailcast._base.days import Days, Floats
from tailcast._screening.detector import JUMP, MISPRINT, RETURNED, STILL_AWAY, distance, judge
from tailcast.numerics import kernel

register_jitable(distance)
register_jitable(judge)


@kernel
def judge_all(
    screen: tuple[float, ...], prices: Floats, finds_stale: bool, verdicts: Days
) -> tuple[float, ...]:
    """Fill in the verdict on each of `prices`, and return the `Screen` after them as a tuple."""
    jump_row = 0
    for row in range(len(prices)):
        verdicts[row], screen = judge(screen, prices[row], True, finds_stale, 0.0)
        if verdicts[row] == JUMP:
            jump_row = row
        elif verdicts[row] == RETURNED:
            for earlier in range(jump_row, row):
                if verdicts[earlier] == JUMP or verdicts[earlier] == STILL_AWAY:
                    verdicts[earlier] = MISPRINT
    return screen
