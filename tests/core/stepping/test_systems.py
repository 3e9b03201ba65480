import math

import numpy as np
import pytest

import plugfem as pf

MASS = np.array([[2.0, 1, 0], [1, 4, 1], [0, 1, 2]])
STIFFNESS = np.array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])


class Frozen(pf.TimeStepper):
    system_type, order = pf.SecondOrderSystem, 1

    def prepare(self, system, tau):
        return lambda state: (state.u, state.v)

    def stability_limit(self, system):
        return 0.3


@pytest.mark.parametrize("solver", ["auto", "direct", "amg"])
@pytest.mark.parametrize("matrix", [MASS, np.diag([1.0, 2, 3]), MASS + 1j * STIFFNESS])
def test_factorised_solves_free_rows_and_sets_fixed_ones(matrix, solver):
    system = pf.FirstOrderSystem(MASS, STIFFNESS, fixed=[2], solver=solver)
    b = np.array([1, 2j, 3])
    x = system.factorised(matrix)(b, np.array([5.0]))
    assert x[2] == 5
    assert (matrix @ x)[:2] == pytest.approx(b[:2])


@pytest.mark.parametrize("mass", [MASS, np.diag([1.0, 2, 3])])
def test_accelerated_balances_the_momentum(mass):
    system = pf.SecondOrderSystem(mass, STIFFNESS, fixed=[0], load=lambda t: np.full(3, 1j * t))
    u, v = np.array([[1.0, 3, -2], [0.5, 1, 2]])
    w = system.accelerated(u, v, 2, 0.1, np.array([7.0]))
    assert w[0] == pytest.approx(7)
    assert (mass @ (w - v))[1:] == pytest.approx(0.1 * (2j - STIFFNESS @ u)[1:])


@pytest.mark.parametrize("kind", [pf.FirstOrderSystem, pf.SecondOrderSystem, pf.SplitSystem])
def test_examples_have_the_given_matrices(kind):
    system = kind.example(MASS, STIFFNESS, fixed=[1])
    assert type(system) is kind
    assert system.stiffness.toarray() == pytest.approx(STIFFNESS)
    assert system.free.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: pf.SecondOrderSystem(MASS, np.eye(2)), "one size"),
        (lambda: pf.SecondOrderSystem(MASS, STIFFNESS * np.nan), "finite"),
        (lambda: pf.SecondOrderSystem(MASS, STIFFNESS, fixed=[3]), "from 0 to 2"),
        (lambda: pf.SecondOrderSystem(MASS, STIFFNESS, fixed=[1, 1]), "distinct"),
        (lambda: pf.SecondOrderSystem(MASS, STIFFNESS, fixed=[True] * 3), "list of numbers"),
        (lambda: pf.SecondOrderSystem(MASS, STIFFNESS, load=lambda t: [1]).load_at(0), "load"),
        (lambda: pf.SplitSystem(MASS, gradient=np.eye(2)), "gradient"),
        (lambda: pf.SplitSystem(MASS, gradient=np.eye(3), weights=0), "positive"),
        (lambda: pf.SplitSystem(MASS, gradient=np.eye(3), decay=[1, 2]), "decay"),
    ],
)
def test_bad_systems_are_refused(make, words):
    with pytest.raises(pf.InputError, match=words):
        make()


def test_a_run_starts_at_rest_with_its_dirichlet_data():
    system = pf.SecondOrderSystem(MASS, STIFFNESS, fixed=[0], prescribed=lambda t: 4)
    u = np.ones(3)
    states = list(Frozen().run(system, u, end_time=1, steps=4))
    assert [state.time for state in states] == [0, 0.25, 0.5, 0.75, 1]
    assert (states[0].u.tolist(), states[0].v.tolist(), u[0]) == ([4, 1, 1], [0, 0, 0], 1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"steps": 3}, "at least 4 steps"),
        ({"steps": 0}, "positive"),
        ({"end_time": math.inf}, "finite"),
        ({"u": [1]}, "initial u"),
        ({"v": [1]}, "initial v"),
        ({"system": pf.FirstOrderSystem(MASS, STIFFNESS)}, "another stepper"),
    ],
)
def test_bad_runs_are_refused_before_the_first_state(change, words):
    system = pf.SecondOrderSystem(MASS, STIFFNESS)
    with pytest.raises(pf.InputError, match=words):
        Frozen().run(**{"system": system, "u": np.ones(3), "end_time": 1, "steps": 4} | change)


def test_energies_at_whole_and_half_steps():
    whole, half = (pf.Energies([[2]], [[8]], 1, half_steps=flag) for flag in (False, True))
    for step, u, v in [(0, 1j, 0j), (1, 2j, 3j)]:
        for energies in (whole, half):
            energies.record(pf.State(step, step / 2, np.array([u]), np.array([v])))
    assert np.array(list(whole.table.values())).tolist() == [[0, 0.5], [4, 16], [0, 9], [4, 25]]
    assert np.array(list(half.table.values())).tolist() == [[0.25], [9], [4], [13]]
    assert (whole.drift(), whole.drift(after=0), half.drift()) == (21 / 14.5, None, None)


def test_points_per_wavelength_take_the_worst_cell():
    mesh = pf.SimplexMesh([0, 1, 3], [[0, 1], [1, 2]], regions={"short": [0]})
    assert pf.points_per_wavelength(pf.Space(mesh), np.pi / 10) == pytest.approx(10)
    wave_number = {"short": np.pi, "*": 0.1}
    assert pf.points_per_wavelength(pf.Space(mesh, "P2"), wave_number) == pytest.approx(4)
