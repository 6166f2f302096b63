"""Compiled kernels on a system where numba cannot cache them."""

import os
import subprocess
import sys


def test_without_a_writable_cache_kernels_run_with_one_warning():
    script = "from tailcast.numerics import tgarch_step; print(tgarch_step(1., 1., 1., 1., 1., 0.))"
    # With only the locator for notebooks, numba finds no folder, as on a read-only system.
    env = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert done.stdout == "3.0\n" and done.stderr.count("no writable folder") == 1
