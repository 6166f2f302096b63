"""The four models. `_least_squares` and `_filter` have the equations that they share."""

from tailcast_curve._form import MeanForm
from tailcast_curve._model import CurveModel
from tailcast_curve._options import FourierOptions, TwoFactorOptions


class Schwartz(CurveModel):
    """A futures curve whose log spot price reverts to a constant (Schwartz, 1997).

    d ln S = κ (α − ln S) dt + σ dW
    """

    name = "schwartz"

    @property
    def form(self) -> MeanForm:
        return MeanForm()


class LuciaSchwartz(CurveModel):
    """A mean-reverting futures curve with a yearly season (Lucia and Schwartz, 2002).

    ln S = Re[A e^(2πit)] + Y        dY = κ (α − Y) dt + σ dW
    """

    name = "lucia-schwartz"

    @property
    def form(self) -> MeanForm:
        return MeanForm(terms=1, harmonic=True)


class Fourier(CurveModel):
    """A futures curve with a long-term swing and seasons of estimated periods.

    After Moreno, Novales and Platania (2019):

    ln S = Σₗ Re[Aₗ e^(iωₗt)] + Y        dY = κ (α + Re[B e^(iωt)] − Y) dt + σ dW
    """

    name = "fourier"
    options: FourierOptions

    @property
    def form(self) -> MeanForm:
        terms = self.options.terms
        return MeanForm(self.options.swing, terms, self.options.shared or not terms)

    @property
    def min_history(self) -> int:
        return 250


class TwoFactor(CurveModel):
    """A seasonal futures curve with a short-term and a long-term factor.

    After Schwartz and Smith (2000), with waves of 1, 2 and 3 cycles a year:

    ln S = α + Σₗ Re[Aₗ e^(2πilt)] + χ + ξ        dχ = −κ χ dt + σ dW        dξ = μ dt + σξ dZ
    """

    name = "two-factor"
    options: TwoFactorOptions
    two_factors = True

    @property
    def form(self) -> MeanForm:
        return MeanForm(terms=self.options.terms, harmonic=True)


MODELS: tuple[type[CurveModel], ...] = (Schwartz, LuciaSchwartz, Fourier, TwoFactor)
