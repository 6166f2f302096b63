"""From the state of `linked` to its distributions and paths."""

import numpy as np

from tailcast.distributions import Quantiles, SkewT
from tailcast.plugin import Floats, Prediction
from tailcast_auto._fields import LinkedParameters, LinkedState
from tailcast_auto._linked_calibration import factors_by_day
from tailcast_auto._linked_equations import simulate_moves, volatility_factors, with_unknown_rolls
from tailcast_auto._linked_sample import Schedule

# Paths may leave the history's range by its own width or, on a short or calm history, by so many
# typical moves times the root of the horizon. Prices of any sign get more room above, where the
# spikes are.
_FEWEST_MOVES_OF_ROOM = 8
_WIDTHS_ABOVE = 3


def predict(
    parameters: LinkedParameters,
    state: LinkedState,
    schedule: Schedule,
    paths: int,
    rng: np.random.Generator | None,
) -> Prediction:
    """The first day's distribution is exact, and later ones are read off simulated paths."""
    features, scale, days = state.features, parameters.form.scale.scale, len(schedule.groups)
    profiles = features.profile[:, schedule.weekdays]
    factors, known_jumps = _with_rolls(parameters, state, schedule)
    start = (parameters, features, np.array([state.sigma]), profiles, factors[None])
    expected = simulate_moves(*start, np.zeros((1, days, 1)), None)[0]
    centres = features.price[0] + profiles[0] + known_jumps + expected[:, 0]
    widening = factors_by_day(parameters.horizon_factors, days)
    sigma = float(widening[0] * factors[0] * state.sigma)
    tomorrow = scale.to_prices(SkewT(float(centres[0]), sigma, parameters.skew, parameters.dof))
    if days == 1:
        return Prediction([[tomorrow]])

    shocks = SkewT(0, 1, parameters.skew, parameters.dof).sample((1, days, paths), rng)
    moves = simulate_moves(*start, shocks, rng)[0]
    prices = scale.inverse(centres[:, None] + widening[:, None] * (moves - expected))
    lowest, highest = _limits(parameters, state, days)
    distributions, clipped = [], False
    for day, samples in enumerate(prices):
        found = Quantiles.from_samples(samples)
        # Beyond 0.1% the published tails are exponential, and no path may be further out than a
        # draw from those would be. A few draws of a t variable would otherwise decide the mean.
        ends = found.quantile([0.5 / paths, 1 - 0.5 / paths])
        np.clip(samples, *ends, out=samples)
        if samples.min() < lowest[day] or samples.max() > highest[day]:
            np.clip(samples, lowest[day], highest[day], out=samples)
            limited = Quantiles(found.levels, found.values.clip(lowest[day], highest[day]))
            found, clipped = limited, True
        distributions.append([found if day else tomorrow])
    warning = "some paths went far beyond the range of the history, and were clipped"
    return Prediction(distributions, prices.T[:, :, None], [warning] if clipped else [])


def _with_rolls(
    parameters: LinkedParameters, state: LinkedState, schedule: Schedule
) -> tuple[Floats, Floats]:
    """Each day's factor on σ, and how far known rolls have moved the price by then.

    The next contract's price gives the first roll's jump. Later ones can only widen the forecast.
    """
    features, rolls_so_far = state.features, schedule.target_rolls.cumsum()
    unknown = schedule.target_rolls & (rolls_so_far > state.has_next)
    factors = volatility_factors(parameters, schedule)
    factors = with_unknown_rolls(
        parameters, factors, unknown, features.usual_move, np.array(state.sigma)
    )
    jump = features.link_price[0, -1] - features.price[0] if state.has_next else 0.0
    return factors, np.where(rolls_so_far > 0, jump, 0.0)


def _limits(parameters: LinkedParameters, state: LinkedState, days: int) -> tuple[Floats, Floats]:
    """The last guard: the lowest and highest price that a path may have on each day."""
    scale, low, high = parameters.form.scale.scale, state.lowest_price, state.highest_price
    moves, typical = (
        _FEWEST_MOVES_OF_ROOM * np.sqrt(np.arange(1, days + 1)),
        parameters.form.typical_move,
    )
    if scale.name == "log":
        factor = np.maximum(high / low, scale.inverse(moves * max(typical, state.sigma)))
        return low / factor, high * factor
    width = np.maximum(high - low, scale.unit * moves * typical)
    return low - width, high + _WIDTHS_ABOVE * width
