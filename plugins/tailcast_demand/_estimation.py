"""A whole fit: the equation, the recursion of its coefficients, and then its errors."""

import numpy as np

from tailcast.plugin import Fit, Floats, History
from tailcast_demand import _later_inputs, _stream
from tailcast_demand import _signals as signal
from tailcast_demand._equation import Equation, choose, form_of
from tailcast_demand._errors import ErrorLikelihood
from tailcast_demand._options import ArdlOptions
from tailcast_demand._parameters import MeanParameters, Parameters, Recursion
from tailcast_demand._terms import Term, codes

# In mean absolute residuals. A larger error is more likely a misprint or a gap than weather.
_LARGEST_CREDIBLE_ERROR = 10


class Estimation:
    """The equation fitted to `history`, and the likelihood of the errors that it leaves.

    `coefficients` are those of least squares. `newest` are those in use after the last day, which
    differ if they are recursive.
    """

    def __init__(self, options: ArdlOptions, history: History) -> None:
        self.history = history = history[: len(history) - options.delay]
        self.equation = equation = choose(options, form_of(options), history)
        regression = equation.regression
        self.coefficients = regression.coefficients()
        residuals = regression.y - regression.x @ self.coefficients
        limit = _LARGEST_CREDIBLE_ERROR * float(np.abs(residuals).mean())
        prior, recursion = self.coefficients, None
        recursive = {"auto": equation.corrects_operator, "fixed": False, "recursive": True}
        if recursive[options.coefficients]:
            prior, recursion = _recursion(options, equation, self.coefficients, limit)
        self._mean = MeanParameters(
            terms=codes(regression.terms),
            max_lag=regression.first,
            split=(equation.floor, equation.threshold, equation.form.by_level),
            last_day=int(history.dates.view(np.int64)[-1]),
            last_sums=regression.table[-1, [signal.UPPER, signal.LOWER]],
            coefficients=prior,
            recursion=recursion,
            input_effects=_later_inputs.daily_effects(regression, self.coefficients, history.dates),
        )
        self.newest, _, self.errors = _stream.filter_mean(self._mean, None, regression.table)
        self.likelihood = ErrorLikelihood(self.errors, regression.table, limit)

    def fit(self, previous: Parameters | None) -> Fit[Parameters]:
        equation, likelihood = self.equation, self.likelihood
        warm_start = likelihood.pack(previous.volatility, previous.shape) if previous else None
        found = likelihood.maximum(warm_start)
        volatility, shape = likelihood.unpack(likelihood.with_held(found.values))
        first = likelihood.first_baseline
        estimates = dict(zip(equation.names, self.coefficients.tolist(), strict=True))
        if equation.form.by_level and equation.form.asymmetry != "none":
            estimates["threshold"] = equation.threshold
        logs = equation.regression.table[equation.regression.first :, signal.DEMAND]
        return Fit(
            Parameters(**self._mean, volatility=volatility, shape=shape, first_baseline=first),
            estimates | likelihood.named(found.values),
            found.log_likelihood - float(logs.sum()),
            found.converged,
            found.message and f"for the errors of {self.history.series[0]}, {found.message}",
        )


def _recursion(
    options: ArdlOptions, equation: Equation, fitted: Floats, limit: float
) -> tuple[Floats, Recursion]:
    """The prior that recursive coefficients are shrunk towards, and the recursion's settings.

    Given the operator's forecast, the prior is that forecast less its bias. Otherwise it is the
    `fitted` least-squares coefficients.
    """
    regression, prior = equation.regression, fitted
    if equation.corrects_operator:
        prior = np.zeros(len(fitted))
        prior[regression.terms.index(Term(signal.EXPLAINED, 1))] = -1
        bias = np.mean(regression.y - regression.x @ prior)
        prior[regression.terms.index(Term(signal.ONE))] = bias
    return prior, Recursion(
        typical_day=regression.x.mean(axis=0),
        penalties=options.ridge * regression.x.var(axis=0),
        forgetting=float(options.forgetting),
        typical_load=float(regression.table[:, signal.OPERATOR].mean()),
        limit=limit,
    )
