"""Fitting `linked`: its mean by robust, sparse regression, and its volatility by likelihood."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tailcast import numerics
from tailcast.numerics import Constraint, Maximum, Parameter
from tailcast.plugin import Days, Flags, Floats
from tailcast_auto import _linked_kernels as kernels
from tailcast_auto._fields import LinkedForm, LinkedParameters, Volatility
from tailcast_auto._linked_calibration import HORIZONS
from tailcast_auto._linked_equations import (
    filtered,
    growth_rate,
    regressors,
    sigmas_and_slopes,
    volatility_drivers,
)
from tailcast_auto._linked_mean import OWN_TERMS, WEEKLY_TERMS
from tailcast_auto._linked_sample import Sample
from tailcast_auto._linked_schedule import GROUP_COUNT

# Markets change: a day counts half as much as one so many days later.
_HALF_LIFE = 1500
# A term stays in the mean only if its squared t-statistic is above this. Reversion to the price's
# own level needs more, because its effect adds up over weeks and a random walk often mimics it.
_EVIDENCE, _LEVEL_EVIDENCE = 2.0, 6.0
# On fewer days than this, which may all belong to one episode, the evidence must be stronger.
_DAYS_OF_AN_EPISODE = 500
_SLOWEST_DECAY = 0.999
# The weight, in days, of the belief that a group of days is as volatile as any other.
_PRIOR_DAYS = 30
_ROUNDS = 2
_DAYS_FOR_LINKS = 250
# σ stays below this, or below so many typical moves if that is more. No market has kept up daily
# moves of 20% for weeks, and on a log scale a forecast that did would explode.
_CEILING, _CEILING_MOVES = 0.5, 12
# With E|z| near 0.75, at least 4% of a shock to σ fades each day. The usual move carries the rest.
_REVERTS = Constraint({"rise": -0.37, "fall": -0.37, "beta": -1.0}, -0.96)


def estimate(
    form: LinkedForm,
    sample: Sample,
    has_range: bool,
    is_mostly_unchanged: bool,
    previous: LinkedParameters | None,
) -> tuple[LinkedParameters, Maximum]:
    """The parameters before calibration, and the maximum of the volatility's likelihood."""
    terms, links = regressors(sample), sample.features.link_move.shape[1]
    age_weights = 0.5 ** (np.arange(len(sample.moves))[::-1] / _HALF_LIFE)
    searched = _searched_parameters(sample, is_mostly_unchanged)
    values = [one.start for one in searched]
    if previous is not None:
        values = [*previous.volatility, previous.skew, previous.dof]
    parameters = LinkedParameters(
        form=form,
        coefficients=np.zeros(terms.shape[1]),
        day_factors=np.ones(GROUP_COUNT),
        volatility=Volatility(*values[:-2]),
        first_sigma=1.3 * float(sample.features.usual_move[0]),
        ceiling=max(_CEILING, _CEILING_MOVES * form.typical_move),
        skew=1.0,
        dof=6.0,
        link_slopes=np.zeros(links),
        link_noise=np.zeros(links),
        roll_jump=0.0,
        horizon_factors=np.ones(len(HORIZONS)),
    )
    # The mean is weighted by the volatility, which is driven by the mean's errors.
    for _ in range(_ROUNDS):
        errors, factors, sigmas = filtered(parameters, sample, parameters.first_sigma)
        groups, errors, sigmas = sample.schedule.groups, errors * factors, sigmas[:-1]
        standard = errors / (sigmas * sample.schedule.expiry_factors)
        parameters = parameters.replace(
            day_factors=_day_factors(groups, standard, age_weights * ~sample.unknown_rolls),
            roll_jump=_roll_jump(sample, errors, sigmas, age_weights),
        )
        spreads = sigmas * filtered(parameters, sample, parameters.first_sigma).factors
        scaled = (terms / spreads[:, None], sample.moves / spreads)
        parameters = parameters.replace(
            coefficients=_mean_coefficients(*scaled, age_weights, form.weekly)
        )
    parameters = _stabilised(parameters)

    errors = filtered(parameters, sample, parameters.first_sigma).errors
    held = dict.fromkeys(["range"] * (not has_range) + ["gap_size"] * (not links), 0.0)
    drivers = volatility_drivers(sample, errors)
    likelihood = Likelihood(
        errors, drivers, parameters.first_sigma, parameters.ceiling, searched, held
    )
    found = likelihood.maximum(None if previous is None else np.array(values)[likelihood.is_free])
    *weights, skew, dof = likelihood.with_held(found.values).tolist()
    slopes, noise = _link_responses(sample, errors)
    return parameters.replace(
        volatility=Volatility(*weights),
        skew=skew,
        dof=dof,
        link_slopes=slopes,
        link_noise=noise,
    ), found


class Likelihood(numerics.Likelihood):
    """Of `errors`, in the weights of `drivers`, β, the skew and the tail index."""

    def __init__(
        self,
        errors: Floats,
        drivers: Floats,
        first_sigma: float,
        ceiling: float,
        parameters: Sequence[Parameter],
        held: Mapping[str, float],
    ) -> None:
        super().__init__(parameters, [_REVERTS], held)
        self._errors, self._drivers, self._limits = errors, drivers[:-1], (first_sigma, ceiling)

    def evaluate(self, values: Floats) -> tuple[float, Floats]:
        sigmas, slopes = sigmas_and_slopes(self._drivers, values[:-2], *self._limits)
        found = numerics.skew_t_likelihood(self._errors, sigmas, *values[-2:].tolist())
        return found.total, np.vstack([slopes * found.by_sigma, found.by_skew, found.by_dof])


def _searched_parameters(sample: Sample, is_mostly_unchanged: bool) -> list[Parameter]:
    unit = float(np.abs(sample.moves).mean())
    skew, dof = numerics.SKEW_T_PARAMETERS
    parameters = [
        Parameter("omega", 0.02 * unit, 1e-3 * unit, unit=unit),
        Parameter("rise", 0.12, 0.0, 1.5),
        Parameter("fall", 0.12, 0.0, 1.5),
        Parameter("usual", 0.1, 0.0, 2.0),
        Parameter("range", 0.0, 0.0, 1.5),
        Parameter("gap_size", 0.0, 0.0, 1.5),
        Parameter("beta", 0.8, 0.0, 0.995),
        skew,
        dof._replace(lower=2.5),
    ]
    if not is_mostly_unchanged:
        return parameters
    # Left free, the likelihood of mostly unchanged prices peaks at a forecast of no width.
    spread = float(np.sqrt(np.mean(sample.moves**2)))
    limits: dict[str, dict[str, Any]] = {
        "omega": {"start": spread, "lower": spread},
        "beta": {"start": 0.1},
        "skew": {"lower": 0.99, "upper": 1.01},
        "dof": {"lower": 3.0},
    }
    return [parameter._replace(**limits.get(parameter.name, {})) for parameter in parameters]


def _day_factors(groups: Days, standard_errors: Floats, age_weights: Floats) -> Floats:
    """Each group's mean size of error over that of all days, shrunk towards 1."""
    sizes = np.minimum(np.abs(standard_errors), 4)
    relative = sizes / np.average(sizes, weights=age_weights)
    totals = np.bincount(groups, age_weights * relative, GROUP_COUNT)
    return (totals + _PRIOR_DAYS) / (np.bincount(groups, age_weights, GROUP_COUNT) + _PRIOR_DAYS)


def _mean_coefficients(terms: Floats, moves: Floats, age_weights: Floats, weekly: bool) -> Floats:
    """A gap may only close. With the other sign it would extrapolate a rally, and is dropped."""
    links, level = (terms.shape[1] - len(OWN_TERMS)) // 2, OWN_TERMS.index("level")
    usable = np.array(
        [weekly or name not in WEEKLY_TERMS for name in OWN_TERMS] + [True] * 2 * links
    )
    evidence, signs = np.full(len(usable), _EVIDENCE), np.zeros(len(usable))
    evidence[level], signs[level], signs[len(OWN_TERMS) + links :] = _LEVEL_EVIDENCE, 1, -1
    evidence *= max(1, _DAYS_OF_AN_EPISODE / len(moves))
    while True:
        coefficients = np.zeros(len(usable))
        coefficients[usable] = _sparse_regression(
            terms[:, usable], moves, age_weights, evidence[usable]
        )
        wrong_sign: Flags = coefficients * signs < 0
        if not wrong_sign.any():
            return coefficients
        usable &= ~wrong_sign


def _stabilised(parameters: LinkedParameters) -> LinkedParameters:
    """With the mean shrunk until no gap is overshot and every disturbance dies out."""
    while (mean := parameters.mean).link_gaps.sum() < -1 or growth_rate(mean) > _SLOWEST_DECAY:
        parameters = parameters.replace(coefficients=0.8 * parameters.coefficients)
    return parameters


def _sparse_regression(x: Floats, y: Floats, weights: Floats, evidence: Floats) -> Floats:
    """Least squares with Student's weights, and a ridge penalty for each column.

    The penalties follow MacKay's evidence updates, made stricter by `evidence`. That of a column
    with too small a squared t-statistic grows without limit, which sets its coefficient to zero.
    """
    sizes = np.maximum(np.sqrt(np.mean(x * x, axis=0)), 1e-12)
    x, found, penalties = x / sizes, np.zeros(len(sizes)), np.full(len(sizes), 10.0)
    for _ in range(4):
        errors = y - x @ found
        width = max(float(np.abs(errors).mean()), 1e-6)
        weighted = x.T * (weights * 1.25 / (width**2 + errors**2 / 4))
        information, pull = weighted @ x, weighted @ y
        for _ in range(5):
            covariance = np.linalg.inv(information + np.diag(penalties))
            found = covariance @ pull
            determined = np.maximum(1 - penalties * np.diag(covariance), 1e-9)
            penalties = np.clip(evidence * determined / (found**2 + 1e-18), 1e-3, 1e9)
    return np.where(penalties < 1e9, found / sizes, 0)


def _link_responses(sample: Sample, errors: Floats) -> tuple[Floats, Floats]:
    """Over the last year: each link's slope in the error, and the size of the rest of its move."""
    errors = errors[-_DAYS_FOR_LINKS:]
    moves = sample.features.link_move[-len(errors) :]
    slopes = errors @ moves / max(float(errors @ errors), 1e-300)
    # A normal variable's standard deviation is 1.25 times its mean size.
    return slopes, 1.25 * np.abs(moves - np.outer(errors, slopes)).mean(axis=0)


def _roll_jump(sample: Sample, errors: Floats, sigmas: Floats, age_weights: Floats) -> float:
    """From the gaps to the next contract if those are known, or else from the roll days' errors."""
    rolls, before = sample.schedule.target_rolls, sample.features.rows(slice(-1))
    if not rolls.any():
        return 0.0

    def mean_size(values: Floats, days: Flags) -> float:
        sizes = np.minimum(np.abs(values) / before.usual_move, 2 * kernels.LARGEST_SHOCK)
        return float(np.average(sizes, weights=age_weights * days))

    ordinary, known = mean_size(errors, ~rolls), rolls & ~sample.unknown_rolls
    if known.sum() > sample.unknown_rolls.sum():
        gap = mean_size(before.link_price[:, -1] - before.price, known)
    else:
        gap = np.sqrt(max(mean_size(errors, sample.unknown_rolls) ** 2 - ordinary**2, 0))
    return float(gap * mean_size(sigmas, ~rolls) / ordinary)
