"""What a model predicts and a client reads back."""

from tailcast.distributions._base import LEVELS, Distribution, pinball_loss
from tailcast.distributions._parametric import Normal, SkewT
from tailcast.distributions._quantiles import LEVELS_WITH_TAILS, Quantiles, sample_quantiles
from tailcast.distributions._transformed import Scale, Transformed, asinh_unit

__all__ = [
    "LEVELS",
    "LEVELS_WITH_TAILS",
    "Distribution",
    "Normal",
    "Quantiles",
    "Scale",
    "SkewT",
    "Transformed",
    "asinh_unit",
    "pinball_loss",
    "sample_quantiles",
]
