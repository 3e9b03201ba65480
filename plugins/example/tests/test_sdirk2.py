import numpy as np
import pytest

import plugfem as pf


def last(system, start, steps):
    *_, state = pf.lookup("stepper", "sdirk2").run(system, start, end_time=1, steps=steps)
    return state.u


def test_the_order_is_two_with_a_load_and_moving_dirichlet_values():
    mass, stiffness = np.array([[2.0, 1], [1, 2]]), np.array([[3.0, -1], [-1, 3]])

    def exact(t):
        return np.array([np.sin(2 * t), np.exp(t)])

    def load(t):
        return mass @ [2 * np.cos(2 * t), np.exp(t)] + stiffness @ exact(t)

    system = pf.FirstOrderSystem(mass, stiffness, load=load, fixed=[1], prescribed=np.exp)
    coarse, fine = (np.abs(last(system, exact(0), n) - exact(1)).max() for n in (64, 128))
    assert coarse / fine == pytest.approx(4, rel=0.02)


def test_one_step_removes_a_stiff_component():
    assert abs(last(pf.FirstOrderSystem([[1.0]], [[1e8]]), [1], 1)[0]) < 1e-7
