"""What `fit` reports: the estimates with z-tests, and tests of the prices and residuals."""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tailcast._base.days import Floats
from tailcast._contracts.results import Diagnosis, Fit, HypothesisTest
from tailcast._diagnostics.descriptive import autocorrelation, tables_of, targets_of
from tailcast._diagnostics.independence import energy_test
from tailcast._engine.fitting import FitTask

_LAGS = (1, 5, 10, 20)
# Degrees of freedom, as in `dof`, `spread_dof`, `dof:gas` or `egarch.dof`. Above four, the
# kurtosis is finite.
_DOF_NAME, _DOF_NULL = re.compile(r"([^:]*[._])?dof(:.*)?"), 4.0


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
    withheld: dict[str, str]
    tests: list[HypothesisTest]
    tables: dict[str, list[dict[str, Any]]]
    residuals: dict[str, Floats]

    @property
    def message(self) -> str:
        roll = self.task.request.roll
        inferred = roll.notice().text if roll and roll.inferred else ""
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
    withheld = _withheld(fit, diagnosis)
    estimates = [_estimate(*item, diagnosis, withheld) for item in fit.estimates.items()]
    tests = [*_general_tests(task, diagnosis, residuals), *diagnosis.tests]
    tests += [_tail_test(one, withheld) for one in estimates if _DOF_NAME.fullmatch(one.name)]
    tables |= {title: rows for title, rows in tables_of(history).items() if title not in tables}
    return FitAnalysis(task, fit, diagnosis, estimates, withheld, tests, tables, residuals)


def _withheld(fit: Fit, diagnosis: Diagnosis) -> dict[str, str]:
    """For each estimate that is shown without a standard error, the reason."""
    if not fit.converged:
        return dict.fromkeys(fit.estimates, "the fit did not converge")
    return {
        name: diagnosis.withheld.get(name, "the model gives none")
        for name in fit.estimates
        if name in diagnosis.withheld or not diagnosis.standard_errors.get(name, math.nan) >= 0
    }


def _estimate(name: str, value: float, diagnosis: Diagnosis, withheld: dict[str, str]) -> Estimate:
    error = math.nan if name in withheld else float(diagnosis.standard_errors[name])
    null = diagnosis.null_values.get(name, _DOF_NULL if _DOF_NAME.fullmatch(name) else 0.0)
    z = (value - null) / error if error > 0 else math.nan
    return Estimate(name, float(value), error, null, float(z), math.erfc(abs(z) / math.sqrt(2)))


def _tail_test(dof: Estimate, withheld: dict[str, str]) -> HypothesisTest:
    """The one-sided test for more than four degrees of freedom."""
    name = f"{dof.name} > {_DOF_NULL:g}"
    if not dof.standard_error > 0:
        reason = withheld.get(dof.name, "it is not estimated")
        return HypothesisTest(name, math.nan, None, f"not computed: {reason}")
    z = (dof.estimate - _DOF_NULL) / dof.standard_error
    return HypothesisTest(name, z, math.erfc(z / math.sqrt(2)) / 2, f"null: at most {_DOF_NULL:g}")


def _correlations(series: str, residuals: Floats) -> Iterator[dict[str, Any]]:
    plain, absolute = (autocorrelation(v) for v in (residuals, np.abs(residuals)))
    for lag in (lag for lag in _LAGS if lag <= len(plain)):
        yield {
            "series": series,
            "lag": lag,
            "residuals": plain[lag - 1],
            "absolute": absolute[lag - 1],
        }


def _general_tests(
    task: FitTask, diagnosis: Diagnosis, residuals: dict[str, Floats]
) -> Iterator[HypothesisTest]:
    history, rng = task.history, task.context.rng
    for target in targets_of(history):
        for name, values in target.levels_and_changes().items():
            yield _run_test(f"ADF, {name}", "unit root", _unit_root, "ADF", values)
            yield _run_test(
                f"Phillips-Perron, {name}", "unit root", _unit_root, "PhillipsPerron", values
            )
    for (series, errors), prices in zip(residuals.items(), history.targets.T, strict=False):
        for name, values in (("residuals", errors), ("absolute residuals", np.abs(errors))):
            yield _run_test(
                f"Ljung-Box (10), {name} of {series}", "no autocorrelation", _ljung_box, values
            )
        others = {"its price": prices, "the residual before": _day_before(errors)}
        for name, values in (others | _regressors(task, diagnosis, errors)).items():
            pair = (errors, values[-len(errors) :], rng)
            yield _run_test(
                f"Energy, residuals of {series} and {name}", "independence", energy_test, *pair
            )


def _regressors(task: FitTask, diagnosis: Diagnosis, residuals: Floats) -> dict[str, Floats]:
    """By name, what entered the forecast of each of the newest dates."""
    history, found = task.history, {}
    for role, columns in history.inputs.items():
        for name, values in zip(history.input_series[role], columns.T, strict=True):
            found[name] = values if task.model.roles[role].lead else _day_before(values)
    for name, values in diagnosis.regressors.items():
        found[name] = np.full(len(residuals), np.nan)
        found[name][np.isfinite(residuals)] = values
    return found


def _day_before(values: Floats) -> Floats:
    return np.append(np.nan, values[:-1])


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
