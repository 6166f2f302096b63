"""The linear algebra of one step of the optimiser."""

import numpy as np

from tailcast._base.days import Floats
from tailcast.numerics._kernel import kernel

# Keeps the step finite along directions in which the likelihood is flat.
_RIDGE = 1e-9


@kernel
def constrained_step(curvature: Floats, gradient: Floats, rows: Floats, slack: Floats) -> Floats:
    """The d that maximises g′d − d′Hd/2 subject to rows·d + slack ≥ 0, where slack ≥ 0.

    A primal active-set method: walk towards the optimum on the current constraints, adding the
    first one met and releasing any that pushes the wrong way. H is `curvature`, shape (n, n), g is
    `gradient`, shape (n,), and `rows` has shape (constraints, n).
    """
    size = len(gradient)
    step = np.zeros(size)
    active = np.zeros(len(slack), np.bool_)
    for _ in range(4 * len(slack) + 1):
        binding = np.nonzero(active)[0]
        solution = _optimum_on(curvature, gradient, rows, slack, binding)
        share, blocking = 1.0, -1
        for row in range(len(slack)):
            room, approach = slack[row], 0.0
            for j in range(size):
                room += rows[row, j] * step[j]
                approach += rows[row, j] * (step[j] - solution[j])
            if not active[row] and approach > 1e-13 and room < share * approach:
                share, blocking = max(room, 0.0) / approach, row
        for j in range(size):
            step[j] += share * (solution[j] - step[j])
        if blocking >= 0:
            active[blocking] = True
            continue
        weakest, pull = -1, 0.0
        for k in range(len(binding)):
            if solution[size + k] > pull:
                weakest, pull = binding[k], solution[size + k]
        if weakest < 0:
            break
        active[weakest] = False
    return step


@kernel
def _optimum_on(
    curvature: Floats,
    gradient: Floats,
    rows: Floats,
    slack: Floats,
    binding: np.typing.NDArray[np.intp],
) -> Floats:
    """The optimum where the `binding` constraints hold exactly, followed by their multipliers."""
    size = len(gradient)
    system = np.zeros((size + len(binding), size + len(binding) + 1))
    for i in range(size):
        for j in range(size):
            system[i, j] = curvature[i, j]
        system[i, i] += _RIDGE * (curvature[i, i] + 1e-3)
        system[i, -1] = gradient[i]
        for k in range(len(binding)):
            system[i, size + k] = system[size + k, i] = rows[binding[k], i]
    for k in range(len(binding)):
        system[size + k, -1] = -slack[binding[k]]
    return _eliminate(system)


@kernel
def _eliminate(system: Floats) -> Floats:
    """Solve an augmented matrix in place. numba's own solver would load LAPACK at every start.

    The positive definite block comes first, so no pivoting is needed.
    """
    size = len(system)
    for pivot in range(size):
        for row in range(size):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                for column in range(pivot, size + 1):
                    system[row, column] -= factor * system[pivot, column]
    solution = np.empty(size)
    for row in range(size):
        solution[row] = system[row, size] / system[row, row]
    return solution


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
