"""From prices and dates to what `linked` learns from: moves, features and groups of days."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tailcast.numerics import starting_move, typical_move
from tailcast.plugin import Context, Dates, Flags, Floats, History
from tailcast_auto import _linked_kernels as kernels
from tailcast_auto._fields import Features, LinkedForm, StoredScale
from tailcast_auto._linked_schedule import Schedule
from tailcast_auto._scales import scale_for, scaled_or_nan

#: The roles whose prices are links, in the order in which the features hold them.
LINK_ROLES = ("future", "related", "next")

_ROLLING_ROLES = ("future", "next")
_DATES_TO_JUDGE_THE_WEEK = 56
_TWO_MONTHS = np.full(43, 1 / 43)
# The standard deviation of the belief that the expiry exponent is 1, and the limits of its value.
_EXPONENT_DOUBT, _EXPONENT_LIMITS = 1.0, (-3.0, 3.0)


class Sample(NamedTuple):
    """Some days, each with its move."""

    moves: Floats
    features: Features
    """With a row before the first day, and one after each."""
    schedule: Schedule
    unknown_rolls: Flags
    """The days whose move includes a gap between contracts that is not known."""


def form_of(history: History, context: Context) -> LinkedForm:
    typical_move(np.diff(history.target), history.series[0])  # It refuses a price that never moves.
    scale = scale_for(history.target)
    link_scales = [scale_for(link[link != 0]) for link in _links(history.targets, history.inputs).T]
    weekend_share = 1 - np.is_busday(history.dates[-_DATES_TO_JUDGE_THE_WEEK:]).mean()
    sizes = np.abs(np.diff(scale.forward(history.target)))
    return LinkedForm(
        scale=StoredScale(scale.name, scale.unit),
        link_scales=[StoredScale(one.name, one.unit) for one in link_scales],
        weekly=bool(weekend_share > 0.2),
        typical_move=float(sizes.mean()),
        expiry_exponent=_expiry_exponent(history.dates, sizes, context),
    )


def first_features(form: LinkedForm, history: History) -> Features:
    """The features after the first day of `history`."""
    prices, quotes = (
        form.scale.scale.forward(history.target),
        _link_quotes(form, history.targets, history.inputs),
    )
    link_prices, link_moves = np.zeros((2, 1, quotes.shape[1]))
    for link, column in enumerate(quotes.T):
        early = column[np.isfinite(column)][:_DATES_TO_JUDGE_THE_WEEK]
        if (moves := np.abs(np.diff(early))).any():
            link_moves[0, link] = np.median(moves[moves > 0])
        link_prices[0, link] = np.median(early[:3]) if len(early) else 0.0
    usual_move = max(starting_move(np.diff(prices)), form.typical_move / 4)
    return Features(
        price=prices[:1],
        recent_moves=np.zeros((1, 6)),
        level_gap=np.zeros(1),
        usual_move=np.array([usual_move]),
        day_range=np.zeros(1),
        profile=np.zeros((1, kernels.HOLIDAY + 1)),
        link_price=link_prices,
        link_age=0 * link_moves,
        link_usual_move=link_moves,
        link_move=0 * link_moves,
        link_gap=0 * link_moves,
        link_roll=0 * link_moves,
    )


def sample_of(
    form: LinkedForm,
    before: Features,
    targets: Floats,
    inputs: Mapping[str, Floats],
    schedule: Schedule,
) -> Sample:
    """The days of `schedule`, which follow the one row of `before`.

    `targets` and `inputs` are as in a `History` of those days.
    """
    scale, count = form.scale.scale, len(targets)
    ranges = np.full(count, np.nan)
    if "high" in inputs and "low" in inputs:
        ranges = (scaled_or_nan(scale, inputs["high"]) - scaled_or_nan(scale, inputs["low"]))[:, 0]
    rolling = [
        role in _ROLLING_ROLES for role in LINK_ROLES if role in inputs for _ in inputs[role].T
    ]
    observed = kernels.Observed(
        np.array(scale.forward(targets[:, 0])),
        np.ascontiguousarray(ranges),
        _link_quotes(form, targets, inputs),
        schedule.weekdays,
        schedule.expiry_factors,
        schedule.target_rolls,
        schedule.rolls[:, None] & np.array(rolling, bool),
    )
    features = Features(*(array.repeat(count + 1, axis=0) for array in before))
    moves, unknown_rolls = np.empty(count), np.empty(count, bool)
    kernels.fill_features(features, observed, form.weekly, "next" in inputs, moves, unknown_rolls)
    return Sample(moves, features, schedule, unknown_rolls)


def _expiry_exponent(dates: Dates, sizes: Floats, context: Context) -> float:
    """From how the `sizes` of moves vary over each contract's life, beside their neighbours'.

    A contract that settles on an average calms down as it expires, so this can be negative. One
    contract alone cannot tell its expiry from a change in the market, and keeps about 1.
    """
    if context.roll is None or not context.targets_roll or len(sizes) < len(_TWO_MONTHS):
        return 1.0
    usable = context.roll.rolls_between(dates[:-1], dates[1:]) == 0
    usual = np.log(context.roll.relative_volatility(dates[1:]))
    middle = slice(len(_TWO_MONTHS) // 2, -(len(_TWO_MONTHS) // 2))
    x = (usual[middle] - np.convolve(usual, _TWO_MONTHS, "valid"))[usable[middle]]
    around = np.maximum(np.convolve(sizes * usable, _TWO_MONTHS, "valid"), 1e-300)
    y = np.minimum(sizes[middle] / around, 4)[usable[middle]] - 1
    prior = _EXPONENT_DOUBT**-2
    return float(np.clip(((x - x.mean()) @ y + prior) / (x @ x + prior), *_EXPONENT_LIMITS))


def _links(targets: Floats, inputs: Mapping[str, Floats]) -> Floats:
    given = [inputs[role] for role in LINK_ROLES if role in inputs]
    return np.concatenate([targets[:, :0], *given], axis=1)


def _link_quotes(form: LinkedForm, targets: Floats, inputs: Mapping[str, Floats]) -> Floats:
    """Each link on its scale. The next contract is on the target's, since it becomes the target."""
    quotes = _links(targets, inputs)
    scales = [*form.link_scales[:-1], form.scale] if "next" in inputs else form.link_scales
    for link, stored in enumerate(scales):
        quotes[:, link] = scaled_or_nan(stored.scale, quotes[:, link])
    return quotes
