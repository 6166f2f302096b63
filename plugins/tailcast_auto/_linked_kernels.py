"""One day of `linked`, and the two loops over it.

What the model remembers of prices depends on no parameter, so a fit reads its regressors off one
pass. The memory is one array: the slots below, then `PER_LINK` for each related price.
"""

from typing import Any

import numpy as np

from tailcast.numerics import kernel
from tailcast.plugin import Floats

LAGS = 7
#: Monday to Sunday, then a holiday.
KINDS_OF_DAY = 8
LEVEL, USUAL, RANGE = LAGS, LAGS + 1, LAGS + 2
PROFILE = LAGS + 3
LINKS = PROFILE + KINDS_OF_DAY
PRICE, MOVE, GAP, PER_LINK = 0, 1, 2, 3

OWN_TERMS = ("last_move", "move_before", "rest_of_week", "same_weekday", "level", "profile")
LINK_TERMS = ("move", "gap")
VOLATILITY_TERMS = ("omega", "rise", "fall", "usual", "range", "gap_size")

_LEVEL_GAIN = 1 / 30
_USUAL_GAIN = 1 / 100
_PROFILE_GAIN, _HOLIDAY_GAIN = 1 / 25, 4 / 25
_GAP_GAIN = 1 / 60
# In usual moves. A spike beyond it is news of one day, and would otherwise be felt for months.
_LARGEST_SHOCK = 20.0


@kernel
def regressors(memory: Floats, kind: int, out: Floats) -> None:
    """The terms of the mean move to a day of this `kind`. `memory[0]` is the newest price."""
    out[0] = memory[0] - memory[1]
    out[1] = memory[1] - memory[2]
    out[2] = (memory[2] + memory[3] + memory[4] + memory[5]) / 4 - memory[0]
    out[3] = memory[6] - memory[0]
    out[4] = memory[LEVEL] - memory[0]
    out[5] = memory[PROFILE + kind]
    for link in range((len(memory) - LINKS) // PER_LINK):
        at = LINKS + PER_LINK * link
        out[6 + 2 * link] = memory[at + MOVE]
        out[7 + 2 * link] = memory[0] - memory[at + PRICE] - memory[at + GAP]


@kernel
def remember(
    memory: Floats, price: float, kind: int, weekly: bool, links: Floats, span: float
) -> None:
    """Take in a day. Prices are kept less the weekly profile. `span` is high less low, or NaN."""
    plain = price - memory[PROFILE + kind]
    move = min(abs(plain - memory[0]), _LARGEST_SHOCK * memory[USUAL])
    for lag in range(LAGS - 1, 0, -1):
        memory[lag] = memory[lag - 1]
    memory[0] = plain
    if weekly:
        gain = _HOLIDAY_GAIN if kind == KINDS_OF_DAY - 1 else _PROFILE_GAIN
        memory[PROFILE + kind] += gain * (plain - memory[:LAGS].mean())
    memory[LEVEL] += _LEVEL_GAIN * (plain - memory[LEVEL])
    memory[USUAL] += _USUAL_GAIN * (move - memory[USUAL]) * (move > 0)
    memory[RANGE] = min(span, _LARGEST_SHOCK * memory[USUAL]) if span >= 0 else 2 * move
    for link, linked in enumerate(links):
        at = LINKS + PER_LINK * link
        memory[at + MOVE], memory[at + PRICE] = linked - memory[at + PRICE], linked
        memory[at + GAP] += _GAP_GAIN * (plain - linked - memory[at + GAP])


@kernel
def volatility_terms(memory: Floats, error: float, out: Floats) -> None:
    """What drives tomorrow's volatility, once the day with this `error` is remembered."""
    largest = _LARGEST_SHOCK * memory[USUAL]
    out[0] = 1.0
    out[1], out[2] = min(max(error, 0.0), largest), min(max(-error, 0.0), largest)
    out[3], out[4], out[5] = memory[USUAL], memory[RANGE], 0.0
    if len(memory) > LINKS:
        out[5] = min(abs(memory[0] - memory[LINKS + PRICE] - memory[LINKS + GAP]), largest)


@kernel
def run(
    memory: Floats, prices: Floats, kinds: Any, weekly: bool, links: Floats, spans: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each day its move, its regressors, and the memory after it. `memory` is moved on."""
    moves, memories = np.empty(len(prices)), np.empty((len(prices), len(memory)))
    terms = np.empty((len(prices), len(OWN_TERMS) + len(LINK_TERMS) * links.shape[1]))
    for t in range(len(prices)):
        regressors(memory, kinds[t], terms[t])
        moves[t] = prices[t] - memory[PROFILE + kinds[t]] - memory[0]
        remember(memory, prices[t], kinds[t], weekly, links[t], spans[t])
        memories[t] = memory
    return moves, terms, memories


@kernel
def drivers(memories: Floats, errors: Floats) -> Floats:
    terms = np.empty((len(errors), len(VOLATILITY_TERMS)))
    for t in range(len(errors)):
        volatility_terms(memories[t], errors[t], terms[t])
    return terms


@kernel
def sigmas_and_slopes(
    terms: Floats, weights: Floats, beta: float, first: float
) -> tuple[Floats, Floats]:
    """σ(t+1) = weights·terms(t) + β σ(t) from `first` on, and its slopes in the weights, then β."""
    count, width = terms.shape
    sigmas, slopes = np.empty(count + 1), np.zeros((width + 1, count + 1))
    sigmas[0] = first
    for t in range(count):
        sigma = beta * sigmas[t]
        for term in range(width):
            sigma += weights[term] * terms[t, term]
            slopes[term, t + 1] = terms[t, term] + beta * slopes[term, t]
        sigmas[t + 1], slopes[width, t + 1] = sigma, sigmas[t] + beta * slopes[width, t]
    return sigmas, slopes


@kernel
def expect(memory: Floats, coefficients: Floats, kind: int, scratch: Floats) -> float:
    regressors(memory, kind, scratch)
    mean = memory[0] + memory[PROFILE + kind]
    for term in range(len(coefficients)):
        mean += coefficients[term] * scratch[term]
    return mean


@kernel
def next_sigma(
    memory: Floats, volatility: Floats, sigma: float, error: float, scratch: Floats
) -> float:
    """`volatility` holds the terms' weights, then β."""
    volatility_terms(memory, error, scratch)
    sigma *= volatility[-1]
    for term in range(len(VOLATILITY_TERMS)):
        sigma += volatility[term] * scratch[term]
    return sigma


@kernel
def simulate(
    origin: Floats,
    first_sigma: float,
    coefficients: Floats,
    volatility: Floats,
    kinds: Any,
    weekly: bool,
    stretches: Floats,
    following: Floats,
    draws: Floats,
    link_draws: Floats,
) -> None:
    """Turn `draws`, by path and day, into prices.

    A related price moves by `following[0]` times the error, plus `following[1]` times its own draw.
    """
    scratch, memory = np.empty(len(coefficients)), origin.copy()
    for path in range(draws.shape[0]):
        memory[:] = origin
        sigma, links = first_sigma, origin[LINKS + PRICE :: PER_LINK].copy()
        for day in range(draws.shape[1]):
            error = sigma * draws[path, day]
            price = expect(memory, coefficients, kinds[day], scratch) + stretches[day] * error
            for link in range(len(links)):
                links[link] += (
                    following[0, link] * error + following[1, link] * link_draws[path, day, link]
                )
            remember(memory, price, kinds[day], weekly, links, np.nan)
            sigma, draws[path, day] = next_sigma(memory, volatility, sigma, error, scratch), price
