import numpy as np
import pytest
from scipy.optimize import brentq

import plugfem as pf
from line_equations import Small, divergence, joined, lumped
from plugfem.messages.errors import NotFinite
from plugfem.solving.newton import solve_steady

N = 41
X = np.linspace(0, 1, N)
WALLS = {0: 0, N - 1: 0}


def laplace(u):
    return divergence(lambda _, slope: slope, u)


def steady(residual, fixed=None, sizes=N, start=0.0, **facts):
    equations = Small(lambda t, u, v, a: residual(u), sizes, fixed, **facts)
    return solve_steady(equations, start + np.zeros(equations.size)), equations


def test_a_linear_model_costs_one_solve():
    (u, iterations), equations = steady(
        lambda u: laplace(u) - lumped(2 + 0 * u), {0: 0, N - 1: 1}, is_linear=True
    )
    assert np.allclose(u, X * (2 - X), atol=1e-12)
    assert iterations == equations.jacobians == equations.residuals == 1


def bratu(load, unit=1.0, offset=0.0, rows=1.0):
    def residual(u):
        w = (u - offset) / unit
        return rows * (laplace(w) - load * lumped(np.exp(w)))

    return steady(residual, dict.fromkeys(WALLS, offset), start=offset)


def test_bratu_below_the_fold():
    theta = brentq(lambda s: s - np.sqrt(2 * 3.4) * np.cosh(s / 4), 0, 4.79)
    (u, iterations), equations = bratu(3.4)
    assert u[N // 2] == pytest.approx(2 * np.log(np.cosh(theta / 4)), rel=3e-3)
    assert abs(laplace(u) - 3.4 * lumped(np.exp(u)))[1:-1].max() < 1e-12
    assert 2 <= iterations == equations.jacobians <= 6


@pytest.mark.parametrize("units", [(1e-12, 0, 1e20), (1e9, 0, 1e-15), (1e-6, 300, 1)])
def test_units_and_offsets_do_not_matter(units):
    (plain, _), (other, _) = bratu(3), bratu(3, *units)
    assert np.allclose((other.u - units[1]) / units[0], plain.u, rtol=0, atol=2e-7)
    assert other.iterations <= plain.iterations


@pytest.mark.parametrize("load", [2, 3.4])
def test_a_dear_jacobian_is_updated_and_serves_longer(load, monkeypatch):
    plain, _ = bratu(load)
    monkeypatch.setattr(Small, "is_dear", lambda _: True)
    updated, _ = bratu(load)
    assert abs(laplace(updated.u) - load * lumped(np.exp(updated.u)))[1:-1].max() < 1e-10
    assert updated.iterations <= min(plain.iterations, 2)


def test_beyond_the_fold_it_fails_quickly():
    equations = Small(lambda t, u, v, a: laplace(u) - 7.02 * lumped(np.exp(u)), N, WALLS)
    with pytest.raises(pf.ConvergenceError, match=r"Newton.*\d % of the way.*fold.*guess"):
        solve_steady(equations, np.zeros(N))  # the fold is at 3.51
    assert equations.jacobians < 80


def test_a_failure_says_how_far_continuation_got():
    with pytest.raises(pf.ConvergenceError, match=r"(24\.\d|25) % of the way"):
        steady(lambda u: u - u**2 - 1, sizes=1)  # u − u² is at most 1/4


def test_boundary_data_are_spread_before_the_equation_sees_them():
    def residual(u):  # undefined once a cell is inverted
        return divergence(lambda _, slope: slope + np.log(1 + slope), u)

    (u, iterations), _ = steady(residual, {0: 0, N - 1: -0.9})
    assert np.allclose(u, -0.9 * X, atol=1e-12)
    assert iterations == 1


def test_a_step_into_the_undefined_is_shortened():
    (u, _), _ = steady(lambda u: np.log(u) + 20, sizes=1, start=1.0)
    assert u[0] == pytest.approx(np.exp(-20), rel=1e-6)


def test_a_diode_that_full_steps_would_overflow():
    (u, _), _ = steady(lambda u: 1e-14 * (np.exp(u / 0.025) - 1) - 1, sizes=1)
    assert u[0] == pytest.approx(0.025 * np.log(1e14 + 1), rel=1e-12)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_jacobians_that_are_singular_at_the_start(unit):
    (u, _), _ = steady(lambda u: divergence(lambda w, s: w**2 * s, u), {0: unit, N - 1: 2 * unit})
    assert np.allclose(u / unit, np.cbrt(1 + 7 * X), rtol=1e-4)

    def p_laplace(u):
        return divergence(lambda _, s: s**3, u) - unit**3 * lumped(1 + 0 * u)

    (u, _), _ = steady(p_laplace, {0: 0})
    assert u[-1] / unit == pytest.approx(0.75, rel=1e-3)
    (u, _), _ = steady(lambda u: laplace(u) + lumped((u / unit) ** 4 - 16) * unit)
    assert np.allclose(u, 2 * unit, rtol=1e-10, atol=0)


@pytest.mark.parametrize("floor", [1e-6, 1e-30])
def test_a_jacobian_that_is_all_but_singular_at_the_start(floor):
    def residual(u):
        return divergence(lambda _, s: floor * s + s**3, u) - lumped(1 + 0 * u)

    (u, _), _ = steady(residual, {0: 0})
    assert u[-1] == pytest.approx(0.75, rel=1e-3)


def test_an_equation_that_is_undefined_at_the_start():
    (u, _), _ = steady(lambda u: divergence(lambda w, s: s / w, u), {0: 300, N - 1: 600})
    assert np.allclose(u, 300 * 2**X, rtol=1e-6)
    with pytest.raises(NotFinite, match="guess"):
        steady(lambda u: np.log(-1 - u**2), sizes=1)


def test_a_singular_problem_is_still_refused_as_such():
    with pytest.raises(pf.SingularSystemError):
        steady(lambda u: divergence(lambda _, s: s + s**3, u) - lumped(X))


def test_a_field_that_is_pure_round_off():
    def residual(x):
        u, p = x[..., :N], x[..., N:]
        flow = divergence(lambda _, s: s + s**3, u)
        return joined(flow, 1e-9 * p - laplace(u) * (X * (1 - X)))

    (x, iterations), _ = steady(residual, {0: 0.1, N - 1: 1.7}, sizes=[N, N])
    assert np.allclose(x[:N], 0.1 + 1.6 * X, atol=1e-13)
    assert iterations <= 2


def test_round_off_of_terms_that_the_jacobian_does_not_show():
    def residual(u):  # a stress of the stretch 1 + u′, whose terms cancel
        return divergence(lambda _, s: (1 + s) - 1 / (1 + s), u) - load * (X == 1)

    for load in (1e-9, 1e-13):
        (u, iterations), _ = steady(residual, {0: 0})
        assert np.allclose(u, load * X / 2, rtol=0, atol=1e-15)
        assert iterations <= 4


def test_a_jump_is_not_taken_for_round_off():
    with pytest.raises(pf.ConvergenceError, match="Newton"):
        steady(lambda u: u + 5 * np.sign(u.real) - 1, sizes=1)


def test_a_field_that_appears_only_at_second_order_needs_no_damping():
    def residual(x):
        u, heat = x[..., :N], x[..., N:]
        return joined(laplace(u) - lumped(8 + 0 * u), laplace(heat) - 1e8 * lumped(u**2))

    (x, iterations), _ = steady(residual, WALLS | {N: 0, 2 * N - 1: 0}, sizes=[N, N])
    assert x[N + N // 2] == pytest.approx(1e8 * 11 / 120, rel=1e-3)
    assert iterations <= 2


def test_a_real_start_turns_complex():
    (u, _), _ = steady(lambda u: u + u**3 - (2j + (2j) ** 3) / 60, sizes=1)
    assert abs(u[0] + u[0] ** 3 + 0.1j) < 1e-14


def test_a_root_past_a_fold_comes_with_a_warning():
    with pytest.warns(pf.PlugfemWarning, match="several"):
        (u, _), _ = steady(lambda u: u**3 - 3 * u - 18, sizes=1, start=-2.0)
    assert u[0] == pytest.approx(3, rel=1e-12)
