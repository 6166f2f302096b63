"""The likelihood of a sample, in whichever parameters the options leave free."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tailcast.numerics import (
    SKEW_T_PARAMETERS,
    Constraint,
    Maximum,
    Parameter,
    maximise,
    skew_t_likelihood,
    standard_errors,
    starting_move,
    typical_move,
)
from tailcast.plugin import Floats, TailcastError, Values
from tailcast_statespace import _kernels
from tailcast_statespace._kernels import (
    ALPHA,
    BETA,
    DELTA,
    DYNAMICS,
    GAMMA,
    LAMBDA,
    OMEGA,
    THETA,
    State,
)
from tailcast_statespace._sample import Form, Sample

# The ARMA terms nearly cancel, which leaves the likelihood with a peak on each side.
_ARMA_STARTS = ((0.5, -0.4), (-0.5, 0.4), (0.9, -0.85))


class Filtered(NamedTuple):
    states: Floats
    errors: Floats
    sigmas: Floats


def filter_sample(sample: Sample, parameters: Values, has_level: bool) -> Filtered:
    dynamics = parameters["dynamics"]
    regression = parameters["coefficients"] @ sample.regressors
    persistence = dynamics[ALPHA] + dynamics[GAMMA] / 2 + dynamics[BETA]
    sigma = dynamics[OMEGA] + persistence * parameters["first_move"]
    first: State = (sample.first - regression[0] if has_level else 0.0, 0.0, 0.0, sigma)
    states = _kernels.run(dynamics, first, regression, sample.prices)
    sigmas = states[3, :-1]
    if dynamics[DELTA] != 1:
        sigmas = np.where(sample.elevated, dynamics[DELTA] * sigmas, sigmas)
    return Filtered(states, states[2, 1:], sigmas)


class Likelihood:
    def __init__(self, sample: Sample, form: Form) -> None:
        self.sample, self.form = sample, form
        moves = np.diff(sample.prices, prepend=sample.first)
        unit = typical_move(moves, sample.series)
        self.first_move = starting_move(moves)
        self.free = [*_dynamics(form, unit), *_coefficients(sample, form, unit), *SKEW_T_PARAMETERS]
        self.constraints = _constraints(form)
        order = [*DYNAMICS, *sample.names, "skew", "dof"]
        self._slots = [order.index(parameter.name) for parameter in self.free]
        held = {"lambda": float(form.has_level), "delta": 1.0}
        self._held = np.array([held.get(name, 0.0) for name in order])

    def parameters(self, values: Floats) -> Values:
        everything = self._held.copy()
        everything[self._slots] = values
        if self.form.volatility == "igarch":
            everything[BETA] = 1 - everything[ALPHA]
        return {
            "dynamics": everything[: len(DYNAMICS)],
            "coefficients": everything[len(DYNAMICS) : -2],
            "skew": float(everything[-2]),
            "dof": float(everything[-1]),
            "first_move": self.first_move,
        }

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        sample, parameters = self.sample, self.parameters(values)
        dynamics = parameters["dynamics"]
        states, errors, sigmas = filter_sample(sample, parameters, self.form.has_level)
        terms = skew_t_likelihood(errors, sigmas, parameters["skew"], parameters["dof"])
        by_sigma = terms.by_sigma
        if dynamics[DELTA] != 1:
            by_sigma = by_sigma * sigmas / states[3, :-1]
        volatility = _kernels.volatility_scores(dynamics[BETA], states, by_sigma, self.first_move)
        if self.form.volatility == "igarch":
            volatility[ALPHA - OMEGA] -= volatility[BETA - OMEGA]
        scores = np.empty((len(values), len(errors)))
        scores[-2], scores[-1] = terms.by_skew, terms.by_dof
        for row, slot in zip(scores, self._slots[:-2], strict=False):
            if OMEGA <= slot <= GAMMA:
                row[:] = volatility[slot - OMEGA]
            elif slot == DELTA:
                row[:] = terms.by_sigma * states[3, :-1] * sample.elevated
            else:
                regressor = sample.regressors[slot - len(DYNAMICS)] if slot > DELTA else errors
                first = -regressor[0] if slot > DELTA and self.form.has_level else 0.0
                _kernels.mean_scores(
                    row, dynamics, states, terms.by_error, by_sigma, slot, regressor, first
                )
        return terms.total, scores

    def maximum(self, warm_start: Floats | None) -> Maximum:
        found = self._search(warm_start)
        # λ − 1 and θ can trade places and change no forecast. As in the paper, θ is the larger.
        values = found.values
        if self.form.smoothing and self.form.arma and abs(values[LAMBDA] - 1) > abs(values[THETA]):
            values[LAMBDA], values[THETA] = values[THETA] + 1, values[LAMBDA] - 1
        return found

    def _search(self, warm_start: Floats | None) -> Maximum:
        if warm_start is not None or not self.form.arma:
            found = maximise(self, self.free, self.constraints, warm_start=warm_start)
            if found.converged or not self.form.arma:
                return found
        starts = (_starting(self.free, {"phi": phi, "theta": theta}) for phi, theta in _ARMA_STARTS)
        peaks = [maximise(self, free, self.constraints) for free in starts]
        return max(peaks, key=lambda peak: (peak.converged, peak.log_likelihood))

    def standard_errors(self, values: Floats) -> Floats:
        return standard_errors(self, self.free, values, self.constraints)


def _starting(free: Sequence[Parameter], starts: Mapping[str, float]) -> list[Parameter]:
    return [one._replace(start=starts.get(one.name, one.start)) for one in free]


def _dynamics(form: Form, unit: float) -> list[Parameter]:
    moving = form.volatility != "constant"
    offered = [
        (form.smoothing, Parameter("lambda", 1.0, 0.02, 1.98)),
        (form.arma, Parameter("phi", 0.5, -0.98, 0.98)),
        (form.arma, Parameter("theta", -0.4, -0.98, 0.98)),
        (True, Parameter("omega", (0.03 if moving else 1.4) * unit, 1e-4 * unit, unit=unit)),
        (moving, Parameter("alpha", 0.14, 0.0, 1.0 if form.volatility == "igarch" else 2.0)),
        (form.volatility == "tgarch", Parameter("beta", 0.87, 0.0, 0.9995)),
        (moving and form.leverage, Parameter("gamma", 0.0, -2.0, 2.0)),
        (form.elevation, Parameter("delta", 1.0, 0.2, 10.0)),
    ]
    return [parameter for wanted, parameter in offered if wanted]


def _constraints(form: Form) -> list[Constraint]:
    constraints = []
    if form.volatility != "constant" and form.leverage:
        constraints.append(Constraint({"alpha": 1, "gamma": 1}))
    if form.volatility == "tgarch":
        # Stationarity needs β + (α + γ/2) E|z| < 1, and E|z| is near 1/2 for the heaviest tails.
        constraints.append(Constraint({"beta": -1, "alpha": -0.5, "gamma": -0.25}, -1.0))
    return constraints


def _coefficients(sample: Sample, form: Form, unit: float) -> list[Parameter]:
    if not sample.names:
        return []
    # A moving level absorbs a regressor's own level, so only its changes count.
    columns = np.diff(sample.regressors) if form.has_level else sample.regressors
    sizes = np.sqrt(np.mean(columns**2, axis=1))
    _require_distinct(columns / np.where(sizes > 0, sizes, 1)[:, None], sample)
    return [
        Parameter(name, float(name == "last_price"), unit=unit / size)
        for name, size in zip(sample.names, sizes, strict=True)
    ]


def _require_distinct(columns: Floats, sample: Sample) -> None:
    spreads, directions = np.linalg.eigh(columns @ columns.T / columns.shape[1])
    if spreads[0] < 1e-11:
        labels = [sample.labels[i] for i in np.flatnonzero(np.abs(directions[:, 0]) > 1e-3)]
        fault = "never changes" if len(labels) == 1 else "are collinear"
        raise TailcastError(
            f"{' and '.join(labels)} {fault} from {sample.dates[0]} to {sample.dates[-1]}, "
            "so the effect cannot be estimated: leave one input out"
        )
