"""Looking into the machine code that numba makes of a kernel."""

import re

import numba

# Multiplying several single-precision numbers at once: on x86 (SSE, AVX, FMA), and on ARM (NEON).
_PACKED_MULTIPLY = re.compile(r"\b(v?mulps|vfn?m(add|sub)\d+ps)\b|\bfm(ul|la)(\.4s|\s+v\d+\.4s)")


def uses_vector_instructions(kernel, *arguments):
    """Whether `kernel`, compiled for such `arguments`, has vector arithmetic in single precision.

    It is compiled again, because numba cannot show the code of a kernel from its cache.
    """
    signature = tuple(map(numba.typeof, arguments))
    options = {name: value for name, value in kernel.targetoptions.items() if name != "nopython"}
    compiled = numba.njit(signature, **options)(kernel.py_func)
    return bool(_PACKED_MULTIPLY.search(compiled.inspect_asm(signature)))
