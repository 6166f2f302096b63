from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from tailcast.plugin import Floats, History
from tailcast_statespace._model import Flags, SharedOptions, StateSpace
from tailcast_statespace._sample import Form
from tailcast_statespace._seasonal import Days, week_a_year_before


class ArmaxOptions(SharedOptions, frozen=True):
    arma: Annotated[bool, Meta(description="ARMA(1,1) errors")] = True


class ArmaxTgarch(StateSpace):
    """Pappert and Arsova's benchmark: ARMAX on daily changes, with absolute-value TGARCH.

        Δy(t) = ζ′Δx(t−1) + d(t)
        d(t) = φ d(t−1) + θ ε(t−1) + ε(t)               ε(t) ~ skew-t(0, σ(t), ν, τ)
        σ(t) = ω + (α + γ [ε(t−1) < 0]) |ε(t−1)| + β σ(t−1)

    It is `day-ahead` with λ = δ = 1, and its estimates have the same names.
    """

    name = "armax-tgarch"
    options: ArmaxOptions
    year_before = week_a_year_before

    @property
    def form(self) -> Form:
        chosen = self.options
        return Form(
            chosen.volatility, chosen.leverage, elevation=False, has_level=True, arma=chosen.arma
        )

    def own_terms(
        self, known: Floats, following: Floats, before: Days, days: Days
    ) -> tuple[dict[str, Floats], Flags]:
        return {}, np.zeros(len(days), bool)

    def suits(self, history: History) -> bool:
        """No: it would add nothing to `day-ahead`, which nests it."""
        return False

    def ablations(self) -> dict[str, dict[str, Any]]:
        return super().ablations() | self._switches("arma")
