"""Pictures of how the first series' move depends on the day before."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator
from scipy import special

from tailcast.plugin import Floats
from tailcast_copula._marginals import GRID
from tailcast_copula._process import Process

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 40_000
_YESTERDAYS = (0.01, 0.5, 0.99)


def plots_of(
    process: Process, uniforms: Floats, name: str, rng: Generator
) -> dict[str, Callable[["Axes"], object]]:
    """By title. `uniforms` are those of the first series, which is called `name`."""
    return {
        f"Uniforms of {name} on consecutive days": partial(_pairs, uniforms),
        f"Density of {name}'s next move, as a normal score": partial(_conditionals, process, rng),
    }


def _pairs(uniforms: Floats, axes: "Axes") -> None:
    axes.plot(uniforms[:-1], uniforms[1:], ".", markersize=2)
    axes.set(xlabel="yesterday", ylabel="today")


def _conditionals(process: Process, rng: Generator, axes: "Axes") -> None:
    """After a day on which every series moved to one of three percentiles."""
    knots, copula = process.parameters.knots, process.copula
    for level in _YESTERDAYS:
        drawn = copula.draw(copula.scores(np.full((1, knots.shape[1]), level)), _DRAWS, rng)
        scores = np.interp(drawn[:, 0], knots[:, 0], special.ndtri(GRID))
        density, edges = np.histogram(scores, 40, (-4, 4), density=True)
        axes.plot((edges[:-1] + edges[1:]) / 2, density, label=f"after the {level:.0%} move")
    axes.legend(fontsize="small")
