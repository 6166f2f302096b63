"""A model's parameters and state outside a worker: pickled, and passed on as they are.

The service then loads none of the model's classes, and runs none of its code.
"""

import copyreg
import io
import pickle
from functools import lru_cache
from typing import Any

import numpy as np

from tailcast._contracts.results import Values

_KEY = "\0pickled"
# Parameters up to this size are kept unpickled for a whole fleet, and larger ones for a few jobs.
_SMALL_BYTES = 2000


def pickled(values: Values | None) -> Values | None:
    if values is None:
        return None
    pickler = pickle.Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = {**copyreg.dispatch_table, np.ndarray: _reduced}
    pickler.dump(values)
    return {_KEY: file.getvalue()}


def is_pickled(values: Values | None) -> bool:
    return values is not None and _KEY in values


def unpickled(values: Values | None) -> Values | None:
    """Values that come straight from the store are not pickled, and are given back as they are."""
    return pickle.loads(values[_KEY]) if values and _KEY in values else values


def unpickled_parameters(job: str, values: Values | None) -> Values | None:
    """They seldom change, and a model may have cached results on them, so they are kept."""
    if not (values and _KEY in values):
        return values
    return (_small if len(values[_KEY]) <= _SMALL_BYTES else _large)(job, values[_KEY])


def _loaded(job: str, content: bytes) -> Values:
    return pickle.loads(content)


_small, _large = lru_cache(maxsize=2**14)(_loaded), lru_cache(maxsize=16)(_loaded)


def _reduced(array: np.ndarray[Any, Any]) -> Any:
    """numpy's own way takes several times as long for the short arrays of a state."""
    if array.dtype.kind not in "biuf" or not array.flags.c_contiguous:
        return array.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
    return np.ndarray, (array.shape, array.dtype.str, bytearray(array.tobytes()))
