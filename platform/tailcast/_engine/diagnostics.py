"""What `fit` reports: the estimates with z-tests, and tests of the prices and residuals."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tailcast._base.days import Floats
from tailcast._contracts.history import History
from tailcast._contracts.results import Diagnosis, Fit, HypothesisTest
from tailcast._engine.fitting import FitTask

_LAGS = (1, 5, 10, 20)
# The energy test takes time and memory in the square of this.
_ENERGY_ROWS = 1000
_PERMUTATIONS = 199


class Estimate(NamedTuple):
    name: str
    estimate: float
    standard_error: float
    null: float
    z: float
    p_value: float


@dataclass(frozen=True)
class FitAnalysis:
    """A fit with everything that `tailcast fit` shows of it."""

    task: FitTask
    fit: Fit
    diagnosis: Diagnosis
    estimates: list[Estimate]
    tests: list[HypothesisTest]
    tables: dict[str, list[dict[str, Any]]]
    residuals: dict[str, Floats]

    @property
    def message(self) -> str:
        roll = self.task.request.roll
        inferred = roll.note() if roll and roll.inferred else ""
        return "; ".join(filter(None, [self.task.note, inferred, self.fit.message]))


def analyse_fit(task: FitTask) -> FitAnalysis:
    """Run the fit, the model's own diagnosis, and the tests that suit any model."""
    fit, history = task.fit(), task.history
    diagnosis = task.model.diagnose(fit, history, task.context)
    residuals = {}
    if diagnosis.residuals is not None:
        columns = diagnosis.residuals.reshape(len(diagnosis.residuals), -1).T
        residuals = dict(zip(history.series, columns, strict=False))
    tables = {title: [dict(row) for row in rows] for title, rows in diagnosis.tables.items()}
    if residuals:
        tables["Autocorrelation"] = [
            row for item in residuals.items() for row in _correlations(*item)
        ]
    tests = [*_general_tests(history, residuals, task.context.rng), *diagnosis.tests]
    estimates = [_estimate(name, value, diagnosis) for name, value in fit.estimates.items()]
    return FitAnalysis(task, fit, diagnosis, estimates, tests, tables, residuals)


def _estimate(name: str, value: float, diagnosis: Diagnosis) -> Estimate:
    error = float(diagnosis.standard_errors.get(name, math.nan))
    null = diagnosis.null_values.get(name, 0.0)
    z = (value - null) / error if error > 0 else math.nan
    return Estimate(name, float(value), error, null, float(z), math.erfc(abs(z) / math.sqrt(2)))


def autocorrelation(values: Floats, lags: int) -> Floats:
    from statsmodels.tsa.stattools import acf

    return np.asarray(acf(values[np.isfinite(values)], nlags=lags)[1:])


def _correlations(series: str, residuals: Floats) -> Iterator[dict[str, Any]]:
    plain, absolute = (autocorrelation(v, max(_LAGS)) for v in (residuals, np.abs(residuals)))
    for lag in (lag for lag in _LAGS if lag <= len(plain)):
        yield {
            "series": series,
            "lag": lag,
            "residuals": plain[lag - 1],
            "absolute": absolute[lag - 1],
        }


def _general_tests(
    history: History, residuals: dict[str, Floats], rng: np.random.Generator
) -> Iterator[HypothesisTest]:
    for series, prices in zip(history.series, history.targets.T, strict=True):
        prices = prices[np.isfinite(prices)]
        for name, values in ((series, prices), (f"changes in {series}", np.diff(prices))):
            yield _run_test(f"ADF, {name}", "unit root", _unit_root, "ADF", values)
            yield _run_test(
                f"Phillips-Perron, {name}", "unit root", _unit_root, "PhillipsPerron", values
            )
    for series, errors in residuals.items():
        for name, values in (("residuals", errors), ("absolute residuals", np.abs(errors))):
            yield _run_test(
                f"Ljung-Box (10), {name} of {series}", "no autocorrelation", _ljung_box, values
            )
        for role, columns in history.inputs.items():
            for name, values in zip(history.input_series[role], columns.T, strict=True):
                pair = (errors, values[-len(errors) :], rng)
                yield _run_test(
                    f"Energy, residuals of {series} and {name}", "independence", energy_test, *pair
                )


def _run_test(
    name: str, null: str, test: Callable[..., tuple[float, float]], *arguments: Any
) -> HypothesisTest:
    """The result of `test`, or a note of why it failed, so that the other tests still show."""
    try:
        with warnings.catch_warnings(action="ignore"):
            statistic, p_value = test(*arguments)
    except Exception as error:
        return HypothesisTest(name, math.nan, None, f"not computed: {error}".splitlines()[0])
    return HypothesisTest(name, float(statistic), float(p_value), f"null: {null}")


def _unit_root(kind: str, values: Floats) -> tuple[float, float]:
    from arch import unitroot

    result = getattr(unitroot, kind)(values)
    return result.stat, result.pvalue


def _ljung_box(values: Floats) -> tuple[float, float]:
    from statsmodels.stats.diagnostic import acorr_ljungbox

    statistic, p_value = acorr_ljungbox(values[np.isfinite(values)], [10]).iloc[0]
    return statistic, p_value


def energy_test(x: Floats, y: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """Székely and Rizzo's test of independence: n·dCov², and its p-value by permutation."""
    rows = np.flatnonzero(np.isfinite(x + y))[-_ENERGY_ROWS:]
    a, b = (_centred_distances(values[rows]) for values in (x, y))
    statistic = float(np.vdot(a, b))
    orders = (rng.permutation(len(rows)) for _ in range(_PERMUTATIONS))
    # With one side centred the other need not be, so a permutation only redoes its distances.
    as_large = sum(np.vdot(a, _distances(y[rows][order])) >= statistic for order in orders)
    return statistic / len(rows), (1 + int(as_large)) / (1 + _PERMUTATIONS)


def _distances(values: Floats) -> Floats:
    differences = values[:, None] - values
    return np.abs(differences, out=differences)


def _centred_distances(values: Floats) -> Floats:
    distances = _distances(values)
    means = distances.mean(axis=0)
    return np.asarray(distances - means - means[:, None] + means.mean())
