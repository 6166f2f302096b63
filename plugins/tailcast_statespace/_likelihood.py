"""The likelihood of a sample, in whichever parameters the options leave free."""

from collections.abc import Mapping

import numpy as np

from tailcast import numerics
from tailcast.numerics import SKEW_T_PARAMETERS, Maximum, Parameter, Uncertainty
from tailcast.plugin import Floats, TailcastError
from tailcast_statespace import _kernels
from tailcast_statespace._fields import Dynamics
from tailcast_statespace._options import SharedOptions
from tailcast_statespace._sample import Form, Sample

# Start values of φ and θ. The two terms nearly cancel, which leaves a peak on each side.
_ARMA_STARTS = ((0.5, -0.4), (-0.5, 0.4), (0.9, -0.85))
# Days times (1 − φ₁). Dickey and Fuller's 1% point for a random walk is 21.
_CLEAR_REVERSION = 30
_UNIT_ROOT = "the price is near a random walk, under which the estimate is biased"
_ALIKE = "the terms in phi, theta and lambda nearly cancel or repeat each other"


def filter_sample(
    sample: Sample,
    form: Form,
    dynamics: Dynamics,
    coefficients: Floats,
    first_move: float,
    largest_shock: float = np.inf,
) -> tuple[Floats, Floats]:
    """The states that `_kernels.run` gives, and each day's σ, shape (days,)."""
    regression = coefficients.dot(sample.regressors)  # With no regressors, `@` is far slower.
    level = sample.first_price - regression[0] if form.has_level else 0.0
    sigma = dynamics.omega + (dynamics.alpha + dynamics.gamma / 2 + dynamics.beta) * first_move
    first = (level, 0.0, 0.0, sigma)
    states = _kernels.run(tuple(dynamics), first, regression, sample.prices, largest_shock)
    sigmas = states[-1, :-1]
    if dynamics.delta != 1:
        sigmas = np.where(sample.elevated, dynamics.delta * sigmas, sigmas)
    return states, sigmas


class Likelihood(numerics.Likelihood):
    """Its parameters are the `Dynamics`, the regressors' coefficients, ν and τ, in that order."""

    def __init__(self, sample: Sample, form: Form, options: SharedOptions) -> None:
        self.sample, self.form, self._igarch = sample, form, options.volatility == "igarch"
        moves = np.diff(np.concatenate([[sample.first_price], sample.prices]))
        unit, moving = numerics.typical_move(moves, sample.series), options.volatility != "constant"
        self.first_move = numerics.starting_move(moves)
        self._zero, self._elevated = np.zeros(len(moves)), sample.elevated.astype(float)
        omega, alpha, beta, gamma = numerics.tgarch_parameters(unit, moving)
        # Each parameter, whether it is estimated, and its value if not.
        dynamics = [
            (Parameter("lambda", 1.0, 0.02, 1.98), form.smoothing, float(form.has_level)),
            (Parameter("phi", 0.5, -0.98, 0.98), form.arma, 0.0),
            (Parameter("theta", -0.4, -0.98, 0.98), form.arma, 0.0),
            (omega, True, 0.0),
            (alpha._replace(upper=1.0) if self._igarch else alpha, moving, 0.0),
            (beta, options.volatility == "tgarch", 0.0),
            (gamma, moving and options.leverage, 0.0),
            (Parameter("delta", 1.0, 0.2, 10.0), form.elevation, 1.0),
        ]
        held = {one.name: value for one, estimated, value in dynamics if not estimated}
        falls_raise_volatility, stationary = numerics.TGARCH_CONSTRAINTS
        needed = {"gamma": falls_raise_volatility, "beta": stationary}
        constraints = [constraint for name, constraint in needed.items() if name not in held]
        parameters = [one for one, _, _ in dynamics] + _coefficients(sample, form, unit)
        super().__init__([*parameters, *SKEW_T_PARAMETERS], constraints, held)

    def split(self, values: Floats) -> tuple[Dynamics, Floats, float, float]:
        """From the values of all parameters: the dynamics, the coefficients, ν and τ."""
        numbers, count = values.tolist(), len(Dynamics._fields)
        dynamics = Dynamics._make(numbers[:count])
        if self._igarch:
            dynamics = dynamics._replace(beta=1 - dynamics.alpha)
        return dynamics, values[count:-2], numbers[-2], numbers[-1]

    def evaluate(self, values: Floats) -> tuple[float, Floats]:
        sample, form, first_move = self.sample, self.form, self.first_move
        dynamics, coefficients, skew, dof = self.split(values)
        states, sigmas = filter_sample(sample, form, dynamics, coefficients, first_move)
        # Column t of the states is from before day t, and column t + 1 from after it.
        _, deviations, all_errors, all_sigmas = states
        errors, unelevated, zero = all_errors[1:], all_sigmas[:-1], self._zero
        terms = numerics.skew_t_likelihood(errors, sigmas, skew, dof)
        by_sigma = terms.by_sigma if dynamics.delta == 1 else terms.by_sigma * sigmas / unelevated
        first_slopes = (1.0, first_move, first_move, first_move / 2)
        tgarch = numerics.tgarch_scores(errors, unelevated, by_sigma, dynamics.beta, first_slopes)
        scores = dict(zip(("omega", "alpha", "beta", "gamma"), tgarch, strict=False))
        scores["skew"], scores["dof"] = terms.by_skew, terms.by_dof
        if self._igarch:
            scores["alpha"] -= scores["beta"]
        if form.elevation:
            scores["delta"] = terms.by_sigma * unelevated * self._elevated
        effects = {name: (zero, zero, sample.regressors[i]) for i, name in enumerate(sample.names)}
        if form.smoothing or form.arma:
            effects["lambda"] = (deviations[1:], zero, zero)
            effects["phi"] = (zero, deviations[:-1], zero)
            effects["theta"] = (zero, all_errors[:-1], zero)
        rows, shared = np.empty((len(self.free), len(errors))), (errors, terms.by_error, by_sigma)
        for i, one in enumerate(self.free):
            if one.name in scores:
                rows[i] = scores[one.name]
            else:
                effect = effects[one.name]
                _kernels.fill_mean_scores(rows[i], tuple(dynamics), *shared, effect, form.has_level)
        return terms.total, rows

    def maximum(self, warm_start: Floats | None = None) -> Maximum:
        """With ARMA errors and no warm start that converges, the best of three searches."""
        found = super().maximum(warm_start) if warm_start is not None else None
        if not self.form.arma:
            return found or super().maximum()
        if found is None or not found.converged:
            peaks = [self._search_from(phi=phi, theta=theta) for phi, theta in _ARMA_STARTS]
            found = max(peaks, key=lambda peak: (peak.converged, peak.log_likelihood))
        # λ − 1 and θ can trade places and change no forecast. As in the paper, θ is the larger.
        named = self.named(found.values)
        if self.form.smoothing and abs(named["lambda"] - 1) > abs(named["theta"]):
            named["lambda"], named["theta"] = named["theta"] + 1, named["lambda"] - 1
        return found._replace(values=np.array(list(named.values())))

    def uncertainty(self, free: Floats, carried: Floats | None = None) -> Uncertainty:
        """Also withholds the errors of parameters that the sample does not identify.

        With a level, changes follow (1 − φL) Δy = (1 + θL)(1 + (λ − 1) L) ε. If two of the three
        factors are alike, the likelihood has a ridge, and its curvature at one point misleads.
        """
        found = super().uncertainty(free, carried)
        found = found.unless_reacting(["alpha", "gamma"], ["omega", "beta"])
        if len(self.sample.prices) * (1 - found.estimates.get("last_price", 0)) < _CLEAR_REVERSION:
            found = found.without(["last_price", "constant"], _UNIT_ROOT)
        if not self.form.arma:
            return found

        def gaps(estimates: Mapping[str, float]) -> list[float]:
            phi, theta = estimates["phi"], estimates["theta"]
            if not self.form.smoothing:
                return [phi + theta]
            # θ and λ − 1 can trade places, so the data tell only of the square of their gap.
            other = estimates["lambda"] - 1
            return [phi + theta, phi + other, (theta - other) ** 2]

        return found.unless_distinct(gaps, ["phi", "theta", "lambda"], _ALIKE)

    def _search_from(self, **starts: float) -> Maximum:
        free = [one._replace(start=starts.get(one.name, one.start)) for one in self.free]
        return numerics.maximise(self, free, self.constraints)


def _coefficients(sample: Sample, form: Form, unit: float) -> list[Parameter]:
    """A parameter for each regressor. Refuses regressors that are constant or collinear."""
    if not sample.names:
        return []
    # A moving level absorbs a regressor's own level, so only its changes count.
    columns = np.diff(sample.regressors) if form.has_level else sample.regressors
    sizes = np.sqrt(np.mean(columns**2, axis=1))
    columns = columns / np.where(sizes > 0, sizes, 1)[:, None]
    spreads, directions = np.linalg.eigh(columns @ columns.T / columns.shape[1])
    if spreads[0] < 1e-11:
        labels = [sample.labels[i] for i in np.flatnonzero(np.abs(directions[:, 0]) > 1e-3)]
        fault = "never changes" if len(labels) == 1 else "are collinear"
        raise TailcastError(
            f"{' and '.join(labels)} {fault} from {sample.dates[0]} to {sample.dates[-1]}, "
            "so the effect cannot be estimated: leave one input out"
        )
    return [
        Parameter(name, float(name == "last_price"), unit=unit / size)
        for name, size in zip(sample.names, sizes, strict=True)
    ]
