"""Compiling numerical loops with numba."""

import hashlib
import inspect
import logging
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from tailcast._base.activity import this_process

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it assumes that there is no NaN, and gaps are NaN.
# Nothing calls a kernel from C, and that wrapper would take time to compile.
_SETTINGS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _SaysWhenCompiling(event.Listener):  # type: ignore[misc]
    """numba tells it of each compilation, and of none that the cache has saved."""

    def on_start(self, started: Any) -> None:
        this_process.made_progress()  # A first compilation is slow, and no hang.
        if started.data["dispatcher"].py_func in _KERNELS:
            _say_compiling()

    def on_end(self, ended: Any) -> None:
        pass


_KERNELS: set[Callable[..., Any]] = set()
event.register("numba:compile", _SaysWhenCompiling())


def kernel(function: Function) -> Function:
    """Compile `function` with numba, and cache the result on disk where that is possible.

    Use it as a decorator. Unlike numba's own, the cache notices an edit to a kernel that this one
    calls, or to a `NamedTuple` that it takes, whether in the same folder or in `tailcast.numerics`.
    Arithmetic follows numpy: a division by zero gives inf or NaN, and raises nothing.
    """
    folders = (Path(__file__).parent, Path(inspect.getfile(function)).parent)
    # numba names its cache files after the function.
    function.__qualname__ += "_" + "".join(map(_digest_of_kernels, folders))
    _KERNELS.add(function)
    try:
        return cast(Function, numba.njit(cache=True, **_SETTINGS)(function))
    except RuntimeError:
        _warn_of_no_cache()
        return cast(Function, numba.njit(**_SETTINGS)(function))


@cache
def _digest_of_kernels(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    # Compiled code reads a NamedTuple by position, so it depends on the order of the fields too.
    compiled = (text for text in sources if b"@kernel" in text or b"(NamedTuple)" in text)
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:6]


@cache
def _say_compiling() -> None:
    logging.getLogger("tailcast.compile").warning(
        "compiling the models, which takes some seconds this once; `tailcast compile` does it ahead"
    )


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "no writable folder for the compile cache, so every start compiles the models again; "
        "set NUMBA_CACHE_DIR to one",
        stacklevel=3,
    )
