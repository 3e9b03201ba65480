import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import eigh

import plugfem as pf
from plugfem.stepping import spectrum
from plugfem.testing import meshes


def system_on(mesh, element="P1", *, lumped=False, clamped=True):
    space = pf.Space(mesh, element)
    mass, stiffness = pf.assemble(pf.Mass(lumped=lumped), space), pf.assemble(pf.Diffusion(), space)
    return pf.SecondOrderSystem(mass, stiffness, fixed=space.dofs_on("*") if clamped else ())


@pytest.mark.parametrize("iterate", [False, True], ids=["bisection", "lanczos"])
@given(
    meshes((1, 2), max_components=2),
    st.sampled_from([("P1", True), ("P1", False), ("P2", False)]),
    st.booleans(),
)
def test_agrees_with_a_dense_solver(iterate, mesh, choice, clamped):
    system = system_on(mesh, choice[0], lumped=choice[1], clamped=clamped)
    block = np.ix_(system.free, system.free)
    dense = eigh(system.stiffness.toarray()[block], system.mass.toarray()[block])[0]
    with pytest.MonkeyPatch.context() as patch:
        if iterate:
            patch.setattr(spectrum, "_NARROW_BAND", -1)
            patch.setattr(spectrum, "_CHEAP_CHOLESKY", -1)
        assert system.largest_eigenvalue == pytest.approx(dense.max(initial=0), rel=1e-6)


def test_resolves_the_clustered_top_of_a_long_string():
    h = 2.0**-16
    system = system_on(pf.interval_mesh(np.arange(2**16 + 1) * h), lumped=True)
    assert system.largest_eigenvalue == pytest.approx((2 / h * np.cos(np.pi * h / 2)) ** 2, 1e-12)


def test_resolves_the_clustered_top_of_a_grid():
    square = pf.SimplexMesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
    system, h = system_on(square.refined(7), lumped=True), 2.0**-7  # the five-point stencil
    assert system.largest_eigenvalue == pytest.approx(8 * (np.cos(np.pi * h / 2) / h) ** 2, 1e-8)


@pytest.mark.parametrize(
    ("mass", "stiffness", "words"),
    [
        (np.eye(2), [[1, 1], [0, 1]], "symmetric"),
        (np.eye(2), 1j * np.eye(2), "real"),
        ([[1, 2], [2, 1]], np.eye(2), "positive definite"),
        ([[1, 0], [0, 0]], np.eye(2), "positive definite"),
    ],
)
def test_refuses_matrices_without_a_limit(mass, stiffness, words):
    with pytest.raises(pf.InputError, match=words):
        _ = pf.SecondOrderSystem(np.array(mass), np.array(stiffness)).largest_eigenvalue
