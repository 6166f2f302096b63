"""Numerical parts that models share. Importing this module imports numba."""

from tailcast.numerics._kernel import kernel
from tailcast.numerics._likelihood import Likelihood
from tailcast.numerics._optimiser import Constraint, Maximum, Parameter, maximise
from tailcast.numerics._sandwich import standard_errors
from tailcast.numerics._shocks import Singles, normal_shocks, shocks
from tailcast.numerics._skew_t import SKEW_T_PARAMETERS, SkewTLikelihood, skew_t_likelihood
from tailcast.numerics._uncertainty import Uncertainty
from tailcast.numerics._volatility import (
    TGARCH_CONSTRAINTS,
    positive_price,
    starting_move,
    tgarch_parameters,
    tgarch_scores,
    tgarch_step,
    typical_move,
)

__all__ = [
    "SKEW_T_PARAMETERS",
    "TGARCH_CONSTRAINTS",
    "Constraint",
    "Likelihood",
    "Maximum",
    "Parameter",
    "Singles",
    "SkewTLikelihood",
    "Uncertainty",
    "kernel",
    "maximise",
    "normal_shocks",
    "positive_price",
    "shocks",
    "skew_t_likelihood",
    "standard_errors",
    "starting_move",
    "tgarch_parameters",
    "tgarch_scores",
    "tgarch_step",
    "typical_move",
]
