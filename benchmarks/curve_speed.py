"""The curve models' Kalman filter against statsmodels', on the paper's form of `lucia-schwartz`.

statsmodels is given its matrices ready made, and the one state that the system needs.
"""

from functools import partial

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel

from common import market, race, show_ratio
from tailcast.plugin import context_for, history_of
from tailcast_curve._delivery import WEEKDAYS_A_YEAR, YEAR, maturity
from tailcast_curve._likelihood import FilterLikelihood
from tailcast_curve._models import LuciaSchwartz
from tailcast_curve._panel import panel_of

CONTRACTS = [f"m{place}" for place in range(1, 7)]


class Reference(MLEModel):
    def __init__(self, endog, **matrices):
        super().__init__(endog, k_states=1, initialization="approximate_diffuse")
        self["selection"] = [[1.0]]
        for name, values in matrices.items():
            self[name] = values

    def clone(self, endog, exog=None, **matrices):
        return Reference(endog, **matrices)


def matrices_of(likelihood: FilterLikelihood, values: np.ndarray) -> dict[str, np.ndarray]:
    """With time along the last axis. Those of a transition lead to the next date."""
    (dynamics, _, noise, offsets), (days, fronts, waves) = (
        likelihood.system(values),
        likelihood.schedule,
    )
    alpha, kappa, sigma = dynamics.alpha, dynamics.kappa, dynamics.sigma
    weights = np.exp(-kappa * (maturity(fronts[1:] + offsets[:, None]) - days[1:] / YEAR))
    dates = np.append(days[1:], days[-1] + 1).astype("datetime64[D]")
    traded = np.busday_count(dates[:-1], dates[1:]) / WEEKDAYS_A_YEAR
    return {
        "design": weights[:, None],
        "obs_intercept": alpha + waves.T + sigma**2 / (4 * kappa) * (1 - weights**2),
        "obs_cov": np.diag(noise),
        "transition": np.exp(-kappa * np.diff(dates).astype(int) / YEAR)[None, None],
        "state_cov": (sigma**2 * -np.expm1(-2 * kappa * traded) / (2 * kappa))[None, None],
    }


def rows_of(matrices: dict[str, np.ndarray], rows: slice) -> dict[str, np.ndarray]:
    return {k: v if k == "obs_cov" else v[..., rows] for k, v in matrices.items()}


def main() -> None:
    history = history_of(
        market("german_power_curve.csv")[:"2021-07-20"], CONTRACTS, {"spot": "spot"}
    )
    model, context = LuciaSchwartz(errors="white"), context_for()
    parameters = model.fit(history, None, context).parameters
    panel, values = panel_of(history, "month-start", ()), parameters.free
    likelihood = FilterLikelihood(panel, parameters.mean, model.options, model.two_factors)
    matrices = matrices_of(likelihood, values)
    reference = Reference(panel.logs, **matrices)
    ours, theirs = likelihood.by_day(values).sum(), reference.ssm.loglikeobs()[1:].sum()
    print(f"log-likelihood of {len(history)} days: tailcast {ours:.2f}, statsmodels {theirs:.2f}")
    times = race(
        {"tailcast": lambda: likelihood.by_day(values).sum(), "statsmodels": reference.ssm.loglike}
    )
    show_ratio("likelihood", times)

    earlier = Reference(panel.logs[:-1], **rows_of(matrices, slice(-1))).filter([], cov_type="none")
    newest, day = rows_of(matrices, slice(-1, None)), history.day(-1)
    for errors in ("white", "persistent"):
        model = LuciaSchwartz(errors=errors)
        parameters = model.fit(history, None, context).parameters
        arguments = (parameters, model.start(parameters, history[:-1], None, context), day, context)
        contenders = {
            "tailcast": partial(model.update, *arguments),
            "statsmodels": lambda: earlier.extend(panel.logs[-1:], **newest),
        }
        show_ratio(f"daily update, our errors {errors}", race(contenders))


if __name__ == "__main__":
    main()
