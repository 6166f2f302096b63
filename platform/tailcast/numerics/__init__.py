"""Numerical parts that models share. Importing this module imports numba."""

from tailcast.numerics._kernel import kernel
from tailcast.numerics._likelihood import (
    Constraint,
    Maximum,
    Parameter,
    maximise,
    standard_errors,
)
from tailcast.numerics._skew_t import SKEW_T_PARAMETERS, SkewTLikelihood, skew_t_likelihood
from tailcast.numerics._volatility import starting_move, tgarch_step, typical_move

__all__ = [
    "SKEW_T_PARAMETERS",
    "Constraint",
    "Maximum",
    "Parameter",
    "SkewTLikelihood",
    "kernel",
    "maximise",
    "skew_t_likelihood",
    "standard_errors",
    "starting_move",
    "tgarch_step",
    "typical_move",
]
