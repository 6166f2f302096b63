from typing import Annotated

from msgspec import Meta

from tailcast.plugin import Values
from tailcast_statespace._model import StateSpace
from tailcast_statespace._options import SharedOptions
from tailcast_statespace._sample import Form


class DayAheadOptions(SharedOptions, frozen=True):
    smoothing: Annotated[bool, Meta(description="Estimate λ; otherwise it is 1")] = True
    arma: Annotated[bool, Meta(description="ARMA(1,1) errors")] = True
    monday: Annotated[bool, Meta(description="Mondays have their own volatility")] = True


class DayAhead(StateSpace):
    """Berrisch and Ziel's day-ahead model: a smoothed level with ARMA errors and TGARCH.

        y(t) = ℓ(t−1) + ψ s(t) + ζ′x(t−1) + d(t)        ℓ(t) = ℓ(t−1) + λ d(t)
        d(t) = φ d(t−1) + θ ε(t−1) + ε(t)               ε(t) ~ skew-t(0, σ(t), ν, τ)
        σ̃(t) = ω + (α + γ [ε(t−1) < 0]) |ε(t−1)| + β σ̃(t−1)
        σ(t) = δ σ̃(t) on Mondays, else σ̃(t)

    y is the price on the chosen scale, ℓ its level, and d its deviation from that level.
    s is the mean of five prices around the same date a year before, and x holds the inputs. In
    estimates ψ is `seasonal`, each ζ has its role's name, ν is `skew` and τ is `dof`.
    """

    name = "day-ahead"
    options: DayAheadOptions
    switches = ("smoothing", "arma", "monday")
    member_paths = 1000

    @classmethod
    def member_options(cls, stays_positive: bool) -> Values:
        """Without a smoothed level and ARMA errors, its forecast is free of drift."""
        return {"scale": "log" if stays_positive else "level", "smoothing": False, "arma": False}

    @property
    def form(self) -> Form:
        smoothing, arma, monday = self.options.smoothing, self.options.arma, self.options.monday
        return Form(has_level=True, smoothing=smoothing, arma=arma, elevation=monday)
