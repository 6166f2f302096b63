"""From the state of `linked` to its distributions and paths."""

import numpy as np

from tailcast.distributions import LEVELS_WITH_TAILS, Quantiles, SkewT
from tailcast.numerics import shocks
from tailcast.plugin import Ahead, Context, Floats, Prediction
from tailcast_auto._binned_quantiles import binned_quantiles
from tailcast_auto._fields import LinkedParameters, LinkedState
from tailcast_auto._linked_calibration import factors_by_day
from tailcast_auto._linked_equations import volatility_factors, with_unknown_rolls
from tailcast_auto._linked_kernels import next_is_known
from tailcast_auto._linked_schedule import Schedule
from tailcast_auto._linked_simulation import Course, Simulation, crisis_drift


def predict(
    parameters: LinkedParameters,
    state: LinkedState,
    schedule: Schedule,
    paths: int,
    ahead: Ahead,
    context: Context,
) -> Prediction:
    """The first day's distribution is exact, and later ones are read off simulated paths."""
    features, scale, days = state.features, parameters.form.scale.scale, len(ahead.dates)
    profiles, shape = features.profile.take(schedule.weekdays, 1), (parameters.skew, parameters.dof)
    factors, known_jumps = _with_rolls(parameters, state, schedule)
    unmoved = profiles[0] + (features.price.item() + known_jumps)
    mean = unmoved.item(0) + _expected_move(parameters, state, profiles.item(0))
    sigma = parameters.horizon_factors.item(0) * factors.item(0) * state.sigma
    distributions = [[scale.to_prices(SkewT(mean, sigma, *shape))]]
    if days == 1:
        return Prediction(distributions)

    course = Course(features, np.array([state.sigma]), profiles, factors[None])
    simulation = Simulation(parameters, course)
    drawn = shocks(SkewT(0, 1, *shape), days, paths, context.monthly_seed)
    (expected,) = simulation.expected_moves()
    (moves,) = simulation.moves(drawn[None], context.monthly_seed)
    widening = factors_by_day(parameters.horizon_factors, days)[:, None]

    def as_prices(moves: np.typing.NDArray[np.floating], first: int = 0) -> Floats:
        centres = unmoved[first:, None] + expected[first:]
        return scale.inverse(centres + widening[first:] * (moves - expected[first:]))

    if ahead.skips_paths:
        later = as_prices(binned_quantiles(moves[1:]), first=1)
        return Prediction(distributions + [[Quantiles(LEVELS_WITH_TAILS, one)] for one in later])
    simulated = [Quantiles(LEVELS_WITH_TAILS, one) for one in as_prices(binned_quantiles(moves))]
    distributions += [[one] for one in simulated[1:]]
    # Beyond 0.1% the published tails are exponential, and no path may be further out than a draw
    # from those would be. A few draws of a t variable would otherwise decide the paths' mean.
    ends = np.array([one.quantile([0.5 / paths, 1 - 0.5 / paths]) for one in simulated])
    return Prediction(distributions, as_prices(moves).T.clip(*ends.T)[:, :, None])


def _expected_move(parameters: LinkedParameters, state: LinkedState, profile: float) -> float:
    """Tomorrow's, as the first day of a simulation would have it."""
    mean, features = parameters.mean, state.features
    by_excess, calm_variance = crisis_drift(parameters)
    move = features.recent_moves.dot(mean.recent_moves).item()
    move += features.level_gap.item() * mean.level_gap + profile * mean.profile
    if len(mean.link_moves):
        move += features.link_move.dot(mean.link_moves).item()
        move += features.link_gap.dot(mean.link_gaps).item()
    return float(move + by_excess * max(state.sigma**2 - calm_variance, 0.0))


def _with_rolls(
    parameters: LinkedParameters, state: LinkedState, schedule: Schedule
) -> tuple[Floats, Floats | float]:
    """Each day's factor on σ, and how far known rolls have moved the price by then.

    The next contract's price gives the first roll's jump. Later ones can only widen the forecast.
    """
    features, factors = state.features, volatility_factors(parameters, schedule)
    if not np.count_nonzero(schedule.target_rolls):
        return factors, 0.0
    price, rolls_so_far = features.price.item(0), schedule.target_rolls.cumsum()
    is_known = state.has_next and next_is_known(
        price, features.link_price[0, -1], features.link_age[0, -1]
    )
    unknown = schedule.target_rolls & (rolls_so_far > is_known)
    factors = with_unknown_rolls(
        parameters, factors, unknown, features.usual_move, np.array(state.sigma)
    )
    jump = features.link_price[0, -1] - price if is_known else 0.0
    return factors, np.where(rolls_so_far > 0, jump, 0.0)
