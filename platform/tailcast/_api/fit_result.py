"""What `fit` hands back."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from tailcast._base.days import AFTER_ALL
from tailcast._base.errors import TailcastError
from tailcast._base.prices import PriceTable
from tailcast._diagnostics.analysis import analyse_fit
from tailcast._engine.once import whole_history_fit
from tailcast._jobs.job import Job
from tailcast._pictures.notebook import summary_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class FitResult:
    """A model fitted to all of the data, as `fit` returns it."""

    parameters: pd.Series
    """The estimates by name, as the model's page in the manual defines them."""
    log_likelihood: float | None
    """Of the prices in the data's units, or None for a model that has none."""
    converged: bool
    message: str
    """Why it did not converge, or anything else to know about this fit."""
    estimates: pd.DataFrame = field(repr=False)
    """By parameter: `estimate`, `standard_error`, and the z-test's `null`, `z` and `p_value`."""
    tests: pd.DataFrame = field(repr=False)
    """By name of the test: `statistic`, `p_value` and `note`."""
    tables: dict[str, pd.DataFrame] = field(repr=False)
    """Further results, by title."""
    withheld: dict[str, str] = field(default_factory=dict, repr=False)
    """For each parameter without a standard error, the reason."""

    def plot(self) -> "Axes":
        """Draw what `tailcast fit --plot` does, and return the first panel's axes.

        It fits the model again: a model's own panels cannot be pickled, and a result can.
        """
        from tailcast._pictures.fits import show_fit

        if "_source" not in vars(self):
            raise TailcastError("only a result that `fit` returned can be drawn")
        return show_fit(analyse_fit(whole_history_fit(*vars(self)["_source"])))

    def _repr_html_(self) -> str:
        title = "Converged" if self.converged else "NOT converged"
        if self.log_likelihood is not None:
            title += f", log-likelihood {self.log_likelihood:.3f}"
        tables = [
            self.estimates.reset_index(names="parameter"),
            self.tests.reset_index(names="test"),
        ]
        withheld = (f"{name} has no standard error: {why}" for name, why in self.withheld.items())
        return summary_html(title, tables, [self.message, *withheld])


def fit_result(job: Job, prices: PriceTable) -> FitResult:
    """Fit the job's model to all of `prices`."""
    found = analyse_fit(whole_history_fit(job, prices))
    result = FitResult(
        pd.Series(found.fit.estimates, dtype=float),
        found.fit.log_likelihood,
        bool(found.fit.converged),
        found.message,
        pd.DataFrame({e.name: e._asdict() for e in found.estimates}).T.iloc[:, 1:].astype(float),
        pd.DataFrame(map(asdict, found.tests)).set_index("name"),
        {title: pd.DataFrame(rows) for title, rows in found.tables.items()},
        found.withheld,
    )
    # It is no field, since programs may go through the fields, as `dataclasses.asdict` does.
    vars(result)["_source"] = job, prices.only(job.series(), AFTER_ALL)
    return result
