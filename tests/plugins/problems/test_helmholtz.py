import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import h2vp, hankel2, j0, jv, jvp

import plugfem as pf
from plugfem.testing import meshes
from plugfem_plugins.problems import helmholtz


def series(omega, boundary, radius, angle):
    """û in the unit disk away from the source, which acts there as a point source."""
    strength = quad(lambda r: 2 * np.pi * r * np.cos(2 * np.pi * r) ** 2 * j0(omega * r), 0, 0.25)
    n = np.arange(-40, 41)
    if boundary == "dirichlet":
        echo = hankel2(n, omega) / jv(n, omega)
    else:
        echo = (h2vp(n, omega) + 1j * hankel2(n, omega)) / (jvp(n, omega) + 1j * jv(n, omega))
    modes = jv(n, omega * radius) * jv(n, omega / np.sqrt(2)) * np.exp(1j * n * (angle - np.pi / 4))
    direct = hankel2(0, omega * abs(radius * np.exp(1j * angle) - (0.5 + 0.5j)))
    return -0.25j * strength[0] * (direct - echo @ modes)


@pytest.mark.parametrize(
    ("omega", "boundary", "element", "tolerance"),
    [(10, "absorbing", "P2", 1e-3), (3, "dirichlet", "P2", 1e-3), (4, "absorbing", "CR", 1e-2)],
)
def test_agrees_with_the_bessel_series(omega, boundary, element, tolerance):
    options = {"omega": omega, "boundary": boundary, "element": element}
    result = pf.run("helmholtz", refine=2, probe=(0, -0.4), **options)
    exact = series(omega, boundary, 0.4, -np.pi / 2)
    assert result.values["u_probe"] == pytest.approx(exact, rel=tolerance)
    assert result.passed


@given(meshes(), st.floats(0.1, 100), st.sampled_from(["P1", "P2", "CR"]))
def test_the_matrix_is_complex_symmetric_and_not_hermitian(mesh, omega, element):
    matrix = pf.assemble(helmholtz.operator(omega, "absorbing"), pf.Space(mesh, element))
    assert abs(matrix - matrix.T).max() <= 1e-13 * abs(matrix).max()
    assert matrix.sum().imag == pytest.approx(omega * mesh.boundary.measures.sum())


@pytest.mark.filterwarnings("ignore::plugfem.PlugfemWarning")
@given(meshes(scaled=False), st.floats(0.1, 30), st.sampled_from(["P1", "P2", "CR"]))
def test_source_power_equals_radiated_power(mesh, omega, element):
    centred = pf.SimplexMesh(
        mesh.points - mesh.points[mesh.cells[0]].mean(axis=0) + 0.5, mesh.cells
    )
    options = {"omega": omega, "element": element, "probe": (0.5, 0.5)}
    result = pf.run("helmholtz", mesh=centred, refine=1, **options)
    assert result.values["power_radiated"] > 0
    assert result.values["power_source"] == pytest.approx(result.values["power_radiated"], 1e-8)
    assert result.passed


def test_trap_with_the_minus_sign_waves_come_in(monkeypatch):
    operator = helmholtz.operator
    monkeypatch.setattr(helmholtz, "operator", lambda omega, boundary: operator(-omega, boundary))
    result = pf.run("helmholtz", refine=2)
    assert result.values["power_source"] < 0
    assert [check.passed for check in result.checks] == [True, False]


def test_checks_notice_a_wrong_wave_number(monkeypatch):
    monkeypatch.setattr(helmholtz, "operator", lambda omega, _: pf.Diffusion() - pf.Mass(omega))
    assert not pf.run("helmholtz", refine=1, omega=2, boundary="dirichlet").passed


def test_trap_near_an_eigenfrequency_there_is_a_warning():
    with pytest.warns(pf.PlugfemWarning, match="eigenfrequency"):
        result = pf.run("helmholtz", boundary="dirichlet", refine=2)
    resolved = pf.run("helmholtz", boundary="dirichlet", refine=2, element="P2")
    assert result.values["l2_norm"] > 2 * resolved.values["l2_norm"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"omega": 40, "refine": 1}, "points per wavelength"),
        ({"omega": 1, "refine": 0, "boundary": "dirichlet"}, "no coarser level"),
        ({"mesh": "bent-wire", "omega": 1, "refine": 0, "probe": (1, -0.5)}, "misses the mesh"),
    ],
)
def test_warnings(options, words):
    with warnings.catch_warnings(action="ignore"):
        assert words in " ".join(pf.run("helmholtz", **options).warnings)


def test_a_fine_mesh_takes_one_multigrid_solve(monkeypatch):
    calls, solve = [], helmholtz.solve
    monkeypatch.setattr(helmholtz, "solve", lambda *given: calls.append(1) or solve(*given))
    values = pf.run("helmholtz", mesh="square-4", refine=7, omega=5).values
    assert (values["solver"], len(calls)) == ("multigrid-gmres", 1)
    assert values["solver_iterations"] <= 15


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"probe": (2, 0)}, "--probe"),
        ({"element": "P0"}, "continuous"),
        ({"mesh": pf.interval_mesh([0, 1])}, "2D"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(pf.InputError, match=words):
        pf.run("helmholtz", refine=0, **options)
