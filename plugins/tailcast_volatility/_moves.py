import numpy as np

from tailcast.plugin import Floats

_WILD = 20


def tamed(moves: Floats) -> Floats:
    """`moves` cut off at 20 times their median size, for measures that a misprint must not sway."""
    if not moves.any():
        return moves
    limit = _WILD * np.median(np.abs(moves[moves != 0]))
    return np.asarray(moves.clip(-limit, limit))
