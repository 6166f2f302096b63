from typing import Annotated

from msgspec import Meta

from tailcast.plugin import History
from tailcast_statespace._model import StateSpace
from tailcast_statespace._options import SharedOptions
from tailcast_statespace._sample import Form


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
    switches = ("arma",)

    @property
    def form(self) -> Form:
        return Form(has_level=True, arma=self.options.arma)

    def suits(self, history: History) -> bool:
        """No: it would add nothing to `day-ahead`, which nests it."""
        return False
