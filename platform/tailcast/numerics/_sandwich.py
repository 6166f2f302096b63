"""Sandwich standard errors at the maximum of a likelihood."""

from collections.abc import Sequence

import numpy as np

from tailcast._base.days import Floats
from tailcast.numerics._optimiser import Constraint, Objective, Parameter, Search
from tailcast.numerics._uncertainty import Uncertainty


def standard_errors(
    objective: Objective,
    parameters: Sequence[Parameter],
    values: Floats,
    constraints: Sequence[Constraint] = (),
) -> Floats:
    """Standard errors at a maximum, from the sandwich H⁻¹ (scores·scores′) H⁻¹.

    `values` is the maximum, and the other arguments are as they were given to `maximise`. The
    result has shape (parameters,), and each parameter's own units. It holds even if the errors'
    distribution is misjudged. It is NaN for a parameter at a bound, and for all of them if the
    likelihood is flat in some direction.
    """
    errors = _errors(_influence(Search(objective, parameters, constraints), values, None))
    return np.where(errors > 0, errors, np.nan)


def sandwich(
    objective: Objective,
    parameters: Sequence[Parameter],
    values: Floats,
    constraints: Sequence[Constraint],
    carried: Floats | None,
) -> Uncertainty:
    """The same as an `Uncertainty`. See `Likelihood.uncertainty`."""
    names = [one.name for one in parameters]
    influence = _influence(Search(objective, parameters, constraints), values, carried)
    found = Uncertainty(
        dict(zip(names, values.tolist(), strict=True)), dict(zip(names, influence, strict=True))
    )
    if not influence.any():
        return found.without(names, "the likelihood is flat in some direction")
    for one, value, error in zip(parameters, values, _errors(influence), strict=True):
        if not error:
            found = found.without([one.name], "it is at a limit of its range")
        elif one.reciprocal and 2 * error > value:
            found = found.without([one.name], "it cannot be told from infinity")
        elif 4 * error > one.upper - one.lower:
            found = found.without([one.name], "its interval would be wider than its range")
    return found


def _errors(influence: Floats) -> Floats:
    return np.asarray(np.linalg.norm(influence, axis=1))


def _influence(search: Search, values: Floats, carried: Floats | None) -> Floats:
    """H⁻¹ times each observation's scores, shape (parameters, observations).

    It is zero for a parameter at a bound, and for all if the likelihood is flat in some direction.
    """
    point = search.evaluate(search.position(values))
    binding = search.rows[search.slack(point.position) < 1e-8]
    # Differences are taken along the binding limits, over a share of a standard error: wide
    # enough to average over kinks, and narrow enough to stay local.
    _, singular, basis = np.linalg.svd(np.vstack([binding, np.zeros(len(values))]))
    free = basis[np.count_nonzero(singular > 1e-10) :].T
    information, axes = np.linalg.eigh(free.T @ point.outer_product() @ free)
    if not len(information) or information[0] <= 1e-14 * information[-1]:
        return np.zeros(point.scores.shape)
    directions = free @ axes / np.sqrt(information)
    hessian_rows = []
    with np.errstate(all="ignore"):
        for direction in directions.T:
            moving = np.abs(search.rows @ direction) > 1e-9
            room = search.slack(point.position)[moving] / np.abs(search.rows @ direction)[moving]
            width = min(0.1, room.min(initial=np.inf) / 2)
            below, above = (
                search.evaluate(point.position + w * direction) for w in (-width, width)
            )
            hessian_rows.append(directions.T @ (below.gradient - above.gradient) / (2 * width))
    hessian = (np.array(hessian_rows) + np.array(hessian_rows).T) / 2
    if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] <= 0:
        # A ridge leaves H indefinite. The outer product alone, the identity here, still serves.
        hessian = np.eye(len(hessian))
    scores, slopes = point.scores + (0 if carried is None else carried), point.slopes[:, None]
    influence = directions @ np.linalg.solve(hessian, directions.T @ (scores * slopes))
    return np.where(_errors(influence)[:, None] > 1e-10, influence * slopes, 0.0)
