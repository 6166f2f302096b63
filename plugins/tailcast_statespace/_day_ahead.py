from typing import Annotated, Any

from msgspec import Meta

from tailcast.plugin import Floats
from tailcast_statespace._model import Flags, SharedOptions, StateSpace
from tailcast_statespace._sample import Form
from tailcast_statespace._seasonal import Days, week_a_year_before

_FIRST_MONDAY = 4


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

    s is the mean of five prices around the same date a year before, and x holds the inputs. In
    estimates ψ is `seasonal`, each ζ has its role's name, ν is `skew` and τ is `dof`.
    """

    name = "day-ahead"
    options: DayAheadOptions
    year_before = week_a_year_before

    @property
    def form(self) -> Form:
        chosen = self.options
        return Form(
            chosen.volatility,
            chosen.leverage,
            elevation=chosen.monday,
            has_level=True,
            smoothing=chosen.smoothing,
            arma=chosen.arma,
        )

    def own_terms(
        self, known: Floats, following: Floats, before: Days, days: Days
    ) -> tuple[dict[str, Floats], Flags]:
        return {}, days % 7 == _FIRST_MONDAY

    def ablations(self) -> dict[str, dict[str, Any]]:
        return super().ablations() | self._switches("smoothing", "arma", "monday")
