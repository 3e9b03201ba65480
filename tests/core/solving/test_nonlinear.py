import math

import numpy as np
import pytest

import plugfem as pf


def test_fixed_point_of_the_cosine():
    found = pf.fixed_point(math.cos, 1.0, lambda new, old: abs(new - old), tolerance=1e-6)
    assert found.state == pytest.approx(0.7390851332, abs=1e-6)
    assert found.history[-1] / found.history[-2] == pytest.approx(math.sin(0.7390851332), rel=1e-3)
    with pytest.raises(pf.ConvergenceError, match="3 iterations"):
        pf.fixed_point(math.cos, 1.0, lambda new, old: abs(new - old), max_iterations=3)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_newton_finds_the_nearest_point_of_a_circle_quadratically(unit):
    target = np.array([3.0, 4.0])
    found = pf.newton(
        lambda x: x - target,
        lambda x, multipliers: (1 + 2 * unit * multipliers[0]) * np.eye(2),
        [1, 0.8],
        constraints=lambda x: [unit * (x @ x - 1)],
        jacobian=lambda x: [2 * unit * x],
    )
    assert found.x == pytest.approx([0.6, 0.8], abs=1e-11)
    assert found.multipliers * unit == pytest.approx([2])
    assert found.history[-2] < 10 * found.history[-3] ** 2


def test_newton_without_constraints_and_without_a_solution():
    assert pf.newton(lambda x: np.exp(x) - 2, lambda x, _: np.exp(x), [0]).x == pytest.approx(
        math.log(2)
    )
    with pytest.raises(pf.ConvergenceError):
        pf.newton(lambda x: x**2 + 1, lambda x, _: 2 * x, [0.3])
