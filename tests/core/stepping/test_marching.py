import tracemalloc
from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

import plugfem as pf
from line_equations import Small, divergence, joined, lumped
from plugfem.registry.catalogue import Catalogue
from plugfem.registry.discovery import Plugin, installed_plugins
from plugfem.stepping.marching import default_stepper, march

N = 21
X = np.linspace(0, 1, N)
WALLS = {0: 0, N - 1: 0}
MODE, FREQUENCY = np.sin(np.pi * X), 2 * (N - 1) * np.sin(np.pi / 2 / (N - 1))
STEPPERS = {"implicit-euler": 1, "tr-bdf2": 2, "midpoint": 2}


def laplace(u):
    return divergence(lambda _, slope: slope, u)


def heat(fixed=WALLS, source=None, **facts):
    def residual(t, u, v, a):
        return lumped(v - (source(t) if source else 0)) + laplace(u)

    facts = {"is_linear": True, "has_moving_data": source is not None} | facts
    return Small(residual, N, fixed, order=1, **facts)


def string(fixed=WALLS, **facts):
    return Small(
        lambda t, u, v, a: lumped(a) + laplace(u), N, fixed, order=2, is_linear=True, **facts
    )


def last(*arguments, **options):
    return deque(march(*arguments, **options), maxlen=1)[0]


def test_the_defaults_damp_first_order_and_keep_second():
    assert default_stepper(heat()).order == default_stepper(string()).order == 2
    assert abs(last(heat(), np.ones(N), None, end=1e4, steps=1).u).max() < 1e-4
    moment = last(string(), MODE, None, end=1e3, steps=50)
    assert moment.u[10] ** 2 + (moment.rate[10] / FREQUENCY) ** 2 == pytest.approx(1, rel=1e-10)


def test_anothers_stepper_of_the_same_name_does_not_become_the_default(monkeypatch):
    theirs = dict.fromkeys(["midpoint", "tr-bdf2"], pf.lookup("stepper", "implicit-euler"))
    module = SimpleNamespace(plugfem_steppers=pf.hookimpl(lambda: theirs))
    catalogue = Catalogue([*installed_plugins(), Plugin("x", "acme", lambda: module)])
    monkeypatch.setattr("plugfem.stepping.marching.catalogue", lambda: catalogue)
    assert catalogue.find("stepper", "tr-bdf2").value.order == 1
    assert default_stepper(heat()).order == default_stepper(string()).order == 2


def test_constant_equations_are_assembled_and_factorised_once():
    equations = heat()
    moments = list(march(equations, MODE, None, end=0.3, steps=70))
    assert [len(moments), moments[0].time, moments[-1].time] == [71, 0, 0.3]
    assert (equations.residuals, equations.jacobians, equations.factorisations) == (1, 2, 2)
    assert np.allclose(moments[0].rate, -(FREQUENCY**2) * MODE)
    assert np.allclose(moments[-1].u, np.exp(-0.3 * FREQUENCY**2) * MODE, atol=2e-5)


def pendulum(t, x, v, a):
    """A mass on a rod of length 1, of index 3; its tension is 3 cos φ − 2 cos φ₀."""
    place, tension = x[..., :2], x[..., 2:]
    return joined(a[..., :2] + tension * place + [0, 1], (place**2).sum(-1, keepdims=True) - 1)


def flow(t, x, v, a):
    """Index 2, with a moving wall. The solution is (sin t, cos t, −sin t − cos t, eᵗ)."""
    u, p = x[..., :3], x[..., 3:]
    exact = np.array([np.sin(t), np.cos(t), -np.sin(t) - np.cos(t)])
    slope = np.array([np.cos(t), -np.sin(t), np.sin(t) - np.cos(t)])
    mass = np.eye(3) + 0.3
    momentum = (v[..., :3] - slope) @ mass + (u + u**3 - exact - exact**3) * [1, 2, 3]
    return joined(momentum + p - np.exp(t), u.sum(-1, keepdims=True))


@pytest.mark.parametrize(("stepper", "order"), STEPPERS.items())
def test_the_pressure_has_the_full_order_and_is_right_at_the_start(stepper, order):
    errors = []
    for steps in (8, 16):
        equations = Small(flow, [3, 1], {0: np.sin}, order=1, has_moving_data=True)
        start = np.array([0, 1, -1, 77.0])
        moments = list(march(equations, start, None, end=1, steps=steps, stepper=stepper))
        assert moments[0].u[3] == pytest.approx(1, abs=1e-4)
        assert all(abs(equations.residual(at)[1:]).max() < 1e-7 for at in moments)
        errors.append(abs(moments[-1].u[3] - np.e))
    assert np.log2(errors[0] / errors[1]) > order - 0.2


def test_a_start_that_breaks_a_constraint_is_projected():
    equations = Small(flow, [3, 1], {0: np.sin}, order=1, has_moving_data=True)
    assert np.allclose(
        next(march(equations, np.array([5, 3, 1, 0.0]), None, end=1)).u[:3], [0, 1, -1]
    )


@pytest.mark.parametrize("stepper", ["midpoint", "tr-bdf2"])
def test_the_tension_of_a_pendulum(stepper):
    start = np.array([np.sin(1), -np.cos(1), 0])
    errors = []
    for steps in (8, 16):
        moments = march(
            Small(pendulum, [2, 1], order=2), start, None, end=1, steps=steps, stepper=stepper
        )
        errors.append(max(abs(at.u[2] + 3 * at.u[1] + 2 * np.cos(1)) for at in moments))
    assert errors[1] < min(errors[0] / 3.3, 0.01)


@pytest.mark.parametrize("stepper", STEPPERS)
def test_a_singular_mass_whose_structure_does_not_show_it(stepper):
    def residual(t, u, v, a):  # s = u₀ + u₁ obeys s′ = −s/2, and u₀ = u₁
        return v.sum(-1, keepdims=True) + u

    equations = Small(residual, 2, order=1, is_linear=True)
    moment = last(equations, np.ones(2), None, end=0.3, steps=10, stepper=stepper)
    assert np.allclose([moment.u, -2 * moment.rate], np.exp(-0.15), rtol=3e-3)


def test_the_force_on_a_moving_support_does_not_ring_after_a_kink():
    def residual(t, u, v, a):
        return a @ np.array([[2, 1], [1, 2]]) + u @ np.array([[1, -1], [-1, 1]])

    equations = Small(
        residual, 2, {0: lambda t: min(t, 0.33)}, order=2, is_linear=True, has_moving_data=True
    )
    for moment in march(equations, np.array([9.0, 0]), None, end=2, steps=20):
        assert moment.rate[0] == pytest.approx(float(moment.time < 0.33), abs=1e-9)
        assert moment.acceleration[0] == pytest.approx(0, abs=1e-7)
        assert equations.residual(moment)[1] == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_the_undamped_stepper_conserves_energy(seed):
    """For random matrices with massless dofs, and a start that ignores the Dirichlet data."""
    rng = np.random.default_rng(seed)
    mass, stiffness = (root @ root.T for root in rng.normal(size=(2, 8, 8)))
    mass[:seed], mass[:, :seed] = 0, 0
    system = pf.SecondOrderSystem(mass, 10.0 ** rng.integers(-2, 5) * stiffness, fixed=[7])
    stepper = pf.lookup("stepper", "midpoint")
    states = stepper.run(system, *rng.normal(size=(2, 8)), end_time=9, steps=30)
    energies = [stepper.conserved(system, 0.3, state) for state in states]
    assert np.ptp(energies) < 1e-10 * energies[0]


def test_times_replay_an_adaptive_run():
    moments = list(march(heat(), np.ones(N), None, end=0.1, tolerance=0.1))
    again = last(heat(), np.ones(N), None, end=0.1, times=[moment.time for moment in moments])
    assert np.allclose(again.u, moments[-1].u, rtol=1e-10)


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e-3, 300)])
def test_adaptive_steps_after_a_rough_start(unit, offset):
    equations, k = heat(dict.fromkeys(WALLS, offset)), np.arange(1, N - 1)
    modes = np.sin(np.pi * np.outer(k, X))
    decay = np.exp(-0.2 * (2 * (N - 1) * np.sin(np.pi * k / 2 / (N - 1))) ** 2)
    exact = (decay * modes.sum(axis=1) * 2 / (N - 1)) @ modes
    moments = list(march(equations, offset + unit * np.ones(N), None, end=0.2))
    assert abs((moments[-1].u - offset) / unit - exact).max() < 1e-3 * exact.max()
    assert len(moments) < 300
    assert equations.factorisations < 20


def test_adaptive_steps_keep_the_phase_of_a_wave():
    moment = last(string(), MODE, None, end=4.5, tolerance=3e-2)
    assert 3e-3 < abs(moment.u[10] - np.cos(4.5 * FREQUENCY)) < 6e-2


@pytest.mark.parametrize(("begin", "order"), [(0.7301, 1), (0.4123, 2)])
def test_a_short_pulse_is_not_missed(begin, order):
    def residual(t, u, v, a):
        return (v if order == 1 else a) - 300 * (begin < t < begin + 1 / 300)

    equations = Small(residual, 1, order=order, is_linear=True, has_moving_data=True)
    expected = 1 if order == 1 else 1 - begin - 1 / 600
    assert last(equations, np.zeros(1), None, end=1).u[0] == pytest.approx(expected, rel=2e-3)


def test_a_faint_fast_mode_does_not_hold_the_steps_down():
    def residual(t, u, v, a):
        return a + u * [1, 1e6]

    equations = Small(residual, 2, order=2, is_linear=True)
    moments = list(march(equations, np.array([1, 1e-5]), None, end=4))
    assert np.allclose(moments[-1].u, [np.cos(4), 0], atol=1e-3)
    assert len(moments) < 400  # to follow its phase would take 100,000


def test_a_pulse_that_rises_from_underflow_takes_few_steps():
    equations = heat({}, lambda t: np.exp(-(((t - 7.3) / 0.02) ** 2)) / (0.02 * np.pi**0.5))
    moments = list(march(equations, np.zeros(N), None, end=10))
    assert np.allclose(moments[-1].u, 1, rtol=1e-3)
    assert len(moments) < 600


def test_adaptive_steps_pass_a_jump_in_the_dirichlet_data():
    equations = heat({0: lambda t: float(t > 0.31)}, has_moving_data=True)
    later = last(heat({0: 1.0}), np.zeros(N), None, end=0.69, steps=200)
    assert np.allclose(last(equations, np.zeros(N), None, end=1).u, later.u, atol=1e-3)


@pytest.mark.parametrize("steps", [None, 10])
def test_blow_up_is_an_error_that_says_when(steps):
    equations = Small(lambda t, u, v, a: v - u**2, 1, order=1)
    with pytest.raises(pf.ConvergenceError, match=r"t = (0\.9|1\.0).*blow"):
        last(equations, np.ones(1), None, end=2, steps=steps, tolerance=0.1)


def test_a_nonlinear_run_keeps_its_jacobian_while_it_serves():
    equations = Small(lambda t, u, v, a: v - u * (1 - u), 1, order=1)
    moment = last(equations, np.array([1e-4]), None, end=10)
    assert moment.u[0] == pytest.approx(1 / (1 + 9999 * np.exp(-10)), rel=2e-3)
    assert equations.factorisations < 20


def test_an_instability_from_rest_is_followed_from_its_small_beginning():
    equations = Small(lambda t, u, v, a: v - u - 1, 1, order=1, is_linear=True)
    moment = last(equations, np.zeros(1), None, end=12, tolerance=1e-2)
    assert moment.u[0] == pytest.approx(np.expm1(12), rel=5e-2)


def test_equations_without_a_time_derivative_follow_their_data():
    equations = Small(lambda t, u, v, a: u + u**3 - 10 * t, 1, has_moving_data=True)
    moments = list(march(equations, np.ones(1), None, end=1, steps=5))
    assert np.allclose([moments[k].u[0] for k in (0, 1, 5)], [0, 1, 2])


def test_a_real_start_turns_complex():
    equations = Small(lambda t, u, v, a: v - 1j * u, 1, order=1, is_linear=True)
    assert last(equations, np.ones(1), None, end=3).u[0] == pytest.approx(np.exp(3j), rel=2e-3)


def test_memory_does_not_grow_with_the_steps():
    moments = march(heat(), MODE, None, end=1, steps=10**6)
    next(moments), next(moments)
    tracemalloc.start()
    for _ in range(200):
        next(moments)
    used = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert used < 200 * 8 * N


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"steps": 10**9}, "at most"),
        ({"steps": 0}, "positive"),
        ({"end": -1}, "end time"),
        ({"times": [0.5, 0.2, 1]}, "rise"),
        ({"stepper": "dissipative-leapfrog"}, "tr-bdf2"),
    ],
)
def test_refusals_come_before_any_step(options, words):
    with pytest.raises(pf.InputError, match=words):
        march(heat(), MODE, None, **{"end": 1} | options)


def test_a_heat_equation_from_matrices():
    space = pf.Space(pf.interval_mesh(np.linspace(0, 1, 9)), "P2")
    matrices = pf.assemble(pf.Mass(), space), pf.assemble(pf.Diffusion(), space)
    system = pf.FirstOrderSystem(*matrices, fixed=space.dofs_on("*"), prescribed=lambda t: t)
    start = space.interpolate("x*(x - 1)/2").coefficients
    *_, state = pf.lookup("stepper", "tr-bdf2").run(system, start, end_time=2, steps=3)
    assert np.allclose([state.u, state.v], [start + 2, np.ones(space.size)])
