"""A whole fit: the equation, the recursion of its coefficients, and then its errors."""

import numpy as np

from tailcast.plugin import Fit, Floats, History, Values
from tailcast_demand import _later_inputs, _stream
from tailcast_demand import _signals as signal
from tailcast_demand._equation import Equation, Form, choose
from tailcast_demand._errors import ErrorLikelihood
from tailcast_demand._options import ArdlOptions
from tailcast_demand._terms import Term, codes

# In mean absolute residuals. A larger error is more likely a misprint or a gap than weather.
_LARGEST_CREDIBLE_ERROR = 10


class Estimation:
    def __init__(self, options: ArdlOptions, form: Form, history: History) -> None:
        self.history = history = history[: len(history) - options.delay]
        self.equation = equation = choose(options, form, history)
        regression = equation.regression
        self.coefficients = regression.coefficients()
        residuals = regression.y - regression.x @ self.coefficients
        limit = _LARGEST_CREDIBLE_ERROR * float(np.abs(residuals).mean())
        recursive = {"auto": equation.corrects, "fixed": False, "recursive": True}
        self._mean: Values = {
            "terms": codes(regression.terms),
            "reach": regression.first,
            "split": [equation.floor, equation.threshold, form.by_level],
            "last_day": int(history.dates.view(np.int64)[-1]),
            "last_sums": regression.table[-1, [signal.UPPER, signal.LOWER]],
            "coefficients": self.coefficients,
            "recursion": None,
            "input_effects": _later_inputs.daily_effects(
                regression, self.coefficients, history.dates
            ),
        }
        if recursive[options.coefficients]:
            self._mean |= _recursion(options, equation, self.coefficients, limit)
        self.learnt, self.errors = _stream.learn(
            self._mean, _stream.untaught(self._mean), regression.table, regression.first
        )
        self.likelihood = ErrorLikelihood(self.errors, regression.table, limit)

    def fit(self, previous: Values | None) -> Fit:
        equation, found = self.equation, self.likelihood.maximum(previous)
        estimates = dict(zip(equation.names, self.coefficients.tolist(), strict=True))
        if equation.form.by_level and equation.form.asymmetry != "none":
            estimates["threshold"] = equation.threshold
        logs = equation.regression.table[equation.regression.first :, signal.DEMAND]
        return Fit(
            self._mean | self.likelihood.parameters(found.values),
            estimates | self.likelihood.named(found.values),
            found.log_likelihood - float(logs.sum()),
            found.converged,
            found.message and f"for the errors of {self.history.series[0]}, {found.message}",
        )


def _recursion(options: ArdlOptions, equation: Equation, fitted: Floats, limit: float) -> Values:
    """Ridge regression, shrunk to the operator's forecast less its bias, or to least squares."""
    regression, prior = equation.regression, fitted
    if equation.corrects:
        prior = np.zeros(len(fitted))
        prior[regression.terms.index(Term(signal.EXPLAINED, 1))] = -1
        prior[regression.terms.index(Term(signal.ONE))] = np.mean(
            regression.y - regression.x @ prior
        )
    recursion = {
        "typical_day": regression.x.mean(axis=0),
        "penalties": options.ridge * regression.x.var(axis=0),
        "forgetting": float(options.forgetting),
        "typical_load": float(regression.table[:, signal.OPERATOR].mean()),
        "limit": limit,
    }
    return {"coefficients": prior, "recursion": recursion}
