import numpy as np

from tailcast.plugin import Floats

_LARGEST_IN_MEDIANS = 20


def winsorised(moves: Floats) -> Floats:
    """`moves` clipped at 20 times their median size, so that a misprint cannot sway a mean."""
    if not moves.any():
        return moves
    limit = _LARGEST_IN_MEDIANS * np.median(np.abs(moves[moves != 0]))
    return np.asarray(moves.clip(-limit, limit))
