import tracemalloc
from collections import deque

import numpy as np
import pytest
import scipy.sparse.linalg
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import plugfem as pf
from plugfem.testing import meshes
from plugfem_plugins.steppers.crank_nicolson import CrankNicolson
from plugfem_plugins.steppers.dissipative_leapfrog import DissipativeLeapfrog
from plugfem_plugins.steppers.leapfrog import Leapfrog

STRING = pf.interval_mesh([0, 1, 2.5, 3.5, 5])
ALL = [Leapfrog(), CrankNicolson(), DissipativeLeapfrog()]


def matrices(mesh, *, lumped=False):
    space = pf.Space(mesh)
    return pf.assemble(pf.Mass(lumped=lumped), space), pf.assemble(pf.Diffusion(), space)


@st.composite
def motions(draw, kind=pf.SecondOrderSystem):
    """A system without load, and its initial u and v."""
    mesh = draw(meshes((1, 2)))
    fixed = pf.Space(mesh).dofs_on("start") if draw(st.booleans()) else ()
    system = kind.example(*matrices(mesh, lumped=draw(st.booleans())), fixed=fixed)
    u, v = np.random.default_rng(draw(st.integers(0, 999))).normal(size=(2, system.size))
    return system, u * draw(st.sampled_from([1, 1 + 2j])), v


def final(states):
    return deque(states, maxlen=1)[0]


@given(motions(), st.floats(-3, 3))
def test_crank_nicolson_conserves_energy_for_any_step(motion, exponent):
    system, u, v = motion
    frequency = np.sqrt(system.largest_eigenvalue)
    tau = 10**exponent / frequency
    energies = [
        np.vdot(s.v, system.mass @ s.v) + np.vdot(s.u, system.stiffness @ s.u)
        for s in CrankNicolson().run(system, u, v * frequency, end_time=10 * tau, steps=10)
    ]
    assert energies == pytest.approx([energies[0]] * 11, rel=1e-7, abs=0)


@given(meshes((1, 2), scaled=False), st.floats(0.01, 10), st.booleans())
def test_crank_nicolson_equals_its_two_step_form(mesh, tau, lumped):
    mass, stiffness = matrices(mesh, lumped=lumped)
    u, v, f = np.random.default_rng(0).normal(size=(3, mass.shape[0]))
    system = pf.SecondOrderSystem(
        mass,
        stiffness,
        load=lambda t: f * np.cos(t),
        fixed=[0],
        prescribed=np.sin if lumped else None,
    )
    states = list(CrankNicolson().run(system, u, v, end_time=5 * tau, steps=5))
    for a, b, c in zip(states, states[1:], states[2:], strict=False):
        force = sum(
            weight * (f * np.cos(s.time) - stiffness @ s.u)
            for weight, s in [(0.25, a), (0.5, b), (0.25, c)]
        )
        assert (mass @ (a.u - 2 * b.u + c.u) / tau**2)[1:] == pytest.approx(force[1:], abs=1e-8)


def test_crank_nicolson_velocity_does_not_ring_after_a_kink():
    system = pf.SecondOrderSystem(*matrices(STRING), fixed=[0], prescribed=lambda t: min(t, 0.52))
    states = list(CrankNicolson().run(system, np.zeros(5), end_time=1, steps=10))
    assert [s.v[0] for s in states[1:6] + states[7:]] == pytest.approx([1] * 5 + [0] * 4)


@given(motions(), st.floats(0.05, 0.99))
def test_leapfrog_is_reversible(motion, fraction):
    (system, u, v), stepper = motion, Leapfrog()
    tau = fraction * stepper.stability_limit(system)
    there = list(stepper.run(system, u, v / tau, end_time=12 * tau, steps=12))
    velocity = (there[-2].v + there[-1].v) / 2
    back = final(stepper.run(system, there[-1].u, -velocity, end_time=12 * tau, steps=12))
    assert back.u == pytest.approx(there[0].u, abs=1e-9)


@pytest.mark.parametrize("stepper", ALL, ids=type)
@given(st.data(), st.floats(0.05, 0.99))
def test_the_conserved_quantity_is_positive_and_constant(stepper, data, fraction):
    system, u, _ = data.draw(motions(stepper.system_type))
    tau = 2 * fraction / np.sqrt(system.largest_eigenvalue)
    states = stepper.run(system, u, end_time=30 * tau, steps=30)
    energies = [stepper.conserved(system, tau, state) for state in states]
    assert energies[0] > 0
    assert energies == pytest.approx([energies[0]] * 31, rel=1e-9, abs=0)


@pytest.mark.parametrize("stepper", [Leapfrog(), DissipativeLeapfrog()], ids=type)
@given(st.data())
def test_the_limit_is_sharp(stepper, data):
    system, u, _ = data.draw(motions(stepper.system_type))
    u[system.fixed] = 0

    def growth(tau):
        step = stepper.prepare(system, tau)
        state = stepper.start(system, tau, pf.State(0, 0, u, 0 * u))
        for number in range(1, 201):
            state = pf.State(number, number * tau, *step(state))
        return np.linalg.norm(state.u) / np.linalg.norm(u)

    limit = stepper.stability_limit(system)
    assert growth(0.998 * limit) < 10 < 1e3 < growth(1.002 * limit)


@pytest.mark.parametrize("stepper", ALL[:2], ids=type)
@pytest.mark.parametrize("lumped", [False, True])
@pytest.mark.parametrize("mesh", [STRING, pf.SimplexMesh(5 * np.eye(3, 2), [[0, 1, 2]]).refined(2)])
def test_order_two_with_a_load_and_moving_ends(stepper, lumped, mesh):
    mass, stiffness = matrices(mesh, lumped=lumped)
    phases, fixed = np.arange(mass.shape[0]), pf.Space(mesh).dofs_on("*")

    def exact(t):
        return np.exp(1j * (2 * t + phases))

    system = pf.SecondOrderSystem(
        mass,
        stiffness,
        load=lambda t: (stiffness - 4 * mass) @ exact(t),
        fixed=fixed,
        prescribed=lambda t: exact(t)[fixed],
    )
    errors = []
    for steps in (64, 128):
        last = final(stepper.run(system, exact(0), 2j * exact(0), end_time=1, steps=steps))
        velocity = 2j * exact(1 + stepper.staggered / steps / 2)
        errors.append([np.abs(last.u - exact(1)).max(), np.abs(last.v - velocity).max()])
    assert np.log2(np.divide(*errors)) == pytest.approx([2, 2], abs=0.1)


def test_dissipative_leapfrog_has_order_two_with_damping():
    rng = np.random.default_rng(0)
    mass, gradient = matrices(STRING)[0].toarray(), rng.normal(size=(4, 5)) / 2
    (weights, decay, v), (u, f) = rng.uniform(0.5, 2, (3, 4)), rng.normal(size=(2, 5))
    damping = np.diag(rng.uniform(0, 2, 5))
    system = pf.SplitSystem(
        mass,
        gradient=gradient,
        weights=weights,
        damping=damping,
        decay=decay,
        load=lambda t: f * np.exp(t),
    )
    generator = np.zeros((10, 10))  # of (u, v, exp t)
    generator[:5] = np.linalg.solve(mass, np.c_[-damping, -gradient.T * weights, f])
    generator[5:9, :9], generator[9, 9] = np.c_[gradient, -np.diag(decay)], 1
    exact = (expm(generator) @ np.r_[u, v, 1])[:5]
    coarse, fine = (
        np.abs(final(DissipativeLeapfrog().run(system, u, v, end_time=1, steps=n)).u - exact).max()
        for n in (64, 128)
    )
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("stepper", "lumped", "expected"),
    [(Leapfrog(), True, 0), (Leapfrog(), False, 1), (CrankNicolson(), True, 1)],
)
def test_one_factorisation_a_run(stepper, lumped, expected, monkeypatch):
    calls, splu = [], scipy.sparse.linalg.splu
    monkeypatch.setattr(
        scipy.sparse.linalg, "splu", lambda *a, **k: calls.append(1) or splu(*a, **k)
    )
    system = pf.SecondOrderSystem(*matrices(pf.load_mesh("disk").refined(2), lumped=lumped))
    final(stepper.run(system, np.ones(system.size), end_time=0.01, steps=10))
    assert len(calls) == expected


@pytest.mark.parametrize("stepper", ALL, ids=type)
def test_returned_states_never_change(stepper):
    system = stepper.system_type.example(*matrices(STRING, lumped=True), fixed=[0])
    states = stepper.run(system, np.arange(5), end_time=1, steps=4)
    for state, u, v in [(s, s.u.copy(), s.v.copy()) for s in states]:
        assert np.array_equal([state.u, state.v], [u, v])


@pytest.mark.parametrize("stepper", ALL[:2], ids=type)
def test_memory_does_not_grow_with_the_steps(stepper):
    system = pf.SecondOrderSystem(*matrices(pf.interval_mesh(np.arange(5000)), lumped=True))
    peaks = []
    for steps in (10, 10, 300):
        tracemalloc.start()
        final(stepper.run(system, np.ones(5000), end_time=1, steps=steps))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
