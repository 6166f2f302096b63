"""The linear algebra of one step of the optimiser."""

import numpy as np

from tailcast._base.days import Floats
from tailcast.numerics._kernel import kernel

# Keeps the step finite along directions in which the likelihood is flat.
_RIDGE = 1e-9


def constrained_step(curvature: Floats, gradient: Floats, rows: Floats, slack: Floats) -> Floats:
    """The d that maximises g′d − d′Hd/2 subject to rows·d + slack ≥ 0, where slack ≥ 0.

    A primal active-set method: walk towards the optimum on the current constraints, adding the
    first one met and releasing any that pushes the wrong way.
    """
    # The kernel is given its working arrays, since numba is slow to compile their allocation.
    step, most = np.zeros(len(gradient)), len(gradient) + len(slack)
    working = (
        np.empty((most, most + 1)),
        np.zeros(len(slack), np.bool_),
        np.empty(len(slack), np.intp),
    )
    _fill_step(curvature, gradient, rows, slack, step, *working)
    return step


@kernel
def _fill_step(
    curvature: Floats,
    gradient: Floats,
    rows: Floats,
    slack: Floats,
    step: Floats,
    system: Floats,
    active: np.typing.NDArray[np.bool_],
    binding: np.typing.NDArray[np.intp],
) -> None:
    size = len(gradient)
    for _ in range(4 * len(slack) + 1):
        # The optimum where the active constraints hold exactly, and then their multipliers, solve
        # a linear system. Its right-hand side is the column `last`.
        last = size
        for row in range(len(slack)):
            if active[row]:
                binding[last - size], last = row, last + 1
        for i in range(last):
            for j in range(last):
                if i < size and j < size:
                    system[i, j] = curvature[i, j]
                elif i < size or j < size:
                    system[i, j] = (
                        rows[binding[j - size], i] if i < j else rows[binding[i - size], j]
                    )
                else:
                    system[i, j] = 0.0
            if i < size:
                system[i, i] += _RIDGE * (curvature[i, i] + 1e-3)
            system[i, last] = gradient[i] if i < size else -slack[binding[i - size]]
        # numba's own solver would load LAPACK at every start. The positive definite block comes
        # first, so no pivoting is needed.
        for pivot in range(last):
            for row in range(last):
                if row != pivot:
                    factor = system[row, pivot] / system[pivot, pivot]
                    for column in range(pivot, last + 1):
                        system[row, column] -= factor * system[pivot, column]
        for row in range(last):
            system[row, last] /= system[row, row]

        share, blocking = 1.0, -1
        for row in range(len(slack)):
            room, approach = slack[row], 0.0
            for j in range(size):
                room += rows[row, j] * step[j]
                approach += rows[row, j] * (step[j] - system[j, last])
            if not active[row] and approach > 1e-13 and room < share * approach:
                share, blocking = (room if room > 0 else 0.0) / approach, row
        for j in range(size):
            step[j] += share * (system[j, last] - step[j])
        if blocking >= 0:
            active[blocking] = True
            continue
        weakest, pull = -1, 0.0
        for row in range(size, last):
            if system[row, last] > pull:
                weakest, pull = binding[row - size], system[row, last]
        if weakest < 0:
            break
        active[weakest] = False


@kernel
def bfgs_update(curvature: Floats, step: Floats, gradient_fall: Floats) -> None:
    """The BFGS update of `curvature`, in place, with Powell's damping to keep it positive definite.

    `gradient_fall` is the gradient before `step` less the gradient after it.
    """
    size = len(step)
    expected = np.zeros(size)
    expected_bend = bend = 0.0
    for i in range(size):
        for j in range(size):
            expected[i] += curvature[i, j] * step[j]
        expected_bend += expected[i] * step[i]
        bend += gradient_fall[i] * step[i]
    if not expected_bend > 0:
        return
    trust = 1.0 if bend >= 0.2 * expected_bend else 0.8 * expected_bend / (expected_bend - bend)
    bend = trust * bend + (1 - trust) * expected_bend
    for i in range(size):
        fall_i = trust * gradient_fall[i] + (1 - trust) * expected[i]
        for j in range(size):
            fall_j = trust * gradient_fall[j] + (1 - trust) * expected[j]
            curvature[i, j] += fall_i * fall_j / bend - expected[i] * expected[j] / expected_bend
