"""Standard errors of both steps of a fit: the equation, and then its errors."""

import math
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from tailcast.numerics import Uncertainty
from tailcast.plugin import Floats
from tailcast_demand import _mean
from tailcast_demand._equation import Equation
from tailcast_demand._errors import ErrorLikelihood
from tailcast_demand._estimation import Estimation
from tailcast_demand._least_squares import Regression, candidate_thresholds
from tailcast_demand._parameters import Parameters
from tailcast_demand._signals import EXPLAINED
from tailcast_demand._terms import Term

# The 80% point of the likelihood ratio of a threshold, from Hansen (2000).
_PLAUSIBLE_RATIO = -2 * math.log(1 - math.sqrt(0.8))
# The step of a numerical derivative, as a share of the errors' size.
_STEP = 0.02


def of_equation(equation: Equation) -> Uncertainty:
    """HC3 errors, widened for a search for the threshold, and with the bias as one more term."""
    found, form = _least_squares(equation, equation.regression), equation.form
    if form.by_level and form.asymmetry != "none":
        if form.threshold is None:
            found, reason = _over_thresholds(equation, found), "its estimate is far from normal"
        else:
            reason = "it was given, not estimated"
        found = replace(found, withheld={"threshold": reason})
    biases = zip(found.influence.items(), _bias(equation.regression), strict=True)
    return replace(found, influence={name: np.append(own, bias) for (name, own), bias in biases})


def _bias(regression: Regression) -> Floats:
    """The leading term of each coefficient's bias, since q(t−1) carries all earlier errors.

    With P the projection on the regressors and C the errors' effects on q(t−1), it is
    −σ² tr(PC) times that regressor's column of (X′X)⁻¹ (Kiviet and Phillips, 1993).
    """
    pairs = zip(regression.terms, regression.coefficients(), strict=True)
    own = {term: value for term, value in pairs if term.signal == EXPLAINED}
    level = Term(EXPLAINED, 1)
    polynomial = np.convolve([1, -1], [1, *(-own[term] for term in sorted(own) if term.change)])
    polynomial[1] -= min(own[level], 0)
    basis, triangle = np.linalg.qr(regression.x)
    trace = np.vdot(basis, lfilter([0, 1], polynomial, basis, axis=0))
    inverse = np.linalg.inv(triangle)
    column = inverse @ inverse[regression.terms.index(level)]
    return np.asarray(-np.mean(_residuals(regression) ** 2) * trace * column)


def _over_thresholds(equation: Equation, found: Uncertainty) -> Uncertainty:
    """Widen each error until its 95% interval holds those of every plausible threshold."""
    reach, table = found.standard_errors, equation.regression.table.copy()
    squares = np.sum(_residuals(equation.regression) ** 2)
    for threshold in candidate_thresholds(table):
        _mean.complete(table, 0, equation.floor, threshold, True)
        regression = Regression(table, equation.regression.terms)
        if regression.redundant():
            continue
        ratio = len(regression.y) * (np.sum(_residuals(regression) ** 2) / squares - 1)
        if ratio < _PLAUSIBLE_RATIO:
            other = _least_squares(equation, regression)
            for name, error in other.standard_errors.items():
                shift = abs(other.estimates[name] - found.estimates[name])
                reach[name] = max(reach[name], error + shift / 1.96)
    errors = found.standard_errors
    influence = {name: own * reach[name] / errors[name] for name, own in found.influence.items()}
    return replace(found, influence=influence)


def of_errors(estimation: Estimation, parameters: Parameters) -> Uncertainty:
    """Sandwich errors that carry the uncertainty of the coefficients, if those are fixed."""
    likelihood, regression = estimation.likelihood, estimation.equation.regression
    free, carried = likelihood.pack(parameters.volatility, parameters.shape), None
    limit = parameters.volatility.limit

    def slopes(regressor: Floats) -> Floats:
        """The derivatives of the summed scores by the coefficient of `regressor`."""
        step = _STEP * likelihood.first_baseline / math.sqrt(np.mean(regressor**2))
        below, above = (
            ErrorLikelihood(estimation.errors - h * regressor, regression.table, limit)(free)[1]
            for h in (-step, step)
        )
        return np.asarray((above - below).sum(axis=1) / (2 * step))

    if parameters.recursion is None:
        # Orthonormal regressors span the same equation, and keep rounding out of the derivatives.
        basis = np.linalg.qr(regression.x)[0].T
        carried = np.transpose([slopes(row) for row in basis]) @ (basis * estimation.errors)
    found = likelihood.uncertainty(free, carried)
    return found.unless_reacting(["reaction"], ["omega", "persistence"])


def _least_squares(equation: Equation, regression: Regression) -> Uncertainty:
    estimates = dict(zip(equation.names, regression.coefficients().tolist(), strict=True))
    return Uncertainty.of_least_squares(estimates, regression.x, _residuals(regression))


def _residuals(regression: Regression) -> Floats:
    return regression.y - regression.x @ regression.coefficients()
