import numpy as np
import pytest
from scipy.linalg import eigvals, eigvalsh
from scipy.sparse import block_diag, csr_array, diags_array, eye_array, kron

import plugfem as pf
from block_matrices import elasticity, held, integrals, stokes
from plugfem.solving import eigen
from plugfem.solving.eigen import eigenpairs
from plugfem.solving.eigen_pencil import Pencil, ShiftInvert
from plugfem.solving.eigen_search import Wanted
from plugfem.solving.elimination import Elimination
from plugfem.solving.lanczos import lanczos
from plugfem.space.mixed import blocks_of


def square(refine=3, element="P1"):
    space = pf.Space(pf.load_mesh("square-4").refined(refine), element)
    return pf.assemble(pf.Diffusion(), space), pf.assemble(pf.Mass(), space), space


def loose(space):
    return Elimination(np.zeros(space.size, bool))


def nearest(stiffness, weight, elimination, count, near=0):
    """By LAPACK's dense QZ algorithm."""
    values = eigvals(*(elimination.reduced(matrix).toarray() for matrix in (stiffness, weight)))
    values = values[np.isfinite(values)]
    return np.sort_complex(values[np.argsort(abs(values - near))[:count]])


@pytest.mark.parametrize(("refine", "count", "near"), [(1, 5, 0), (3, 12, 0), (3, 7, 300)])
def test_the_square_with_its_double_eigenvalues(refine, count, near):
    stiffness, mass, space = square(refine)
    walls = held(space, "*")
    values, modes = eigenpairs(stiffness, mass, space, walls, count=count, near=near)
    assert values.dtype == modes.dtype == float
    assert np.allclose(values, nearest(stiffness, mass, walls, count, near), rtol=1e-11)
    assert np.allclose(modes @ mass @ modes.T, np.eye(count), atol=1e-10)
    assert not modes[:, walls.fixed].any()
    assert (modes.max(axis=1) >= -0.998 * modes.min(axis=1)).all()


@pytest.mark.parametrize("multiplicity", [9, 145])
def test_no_member_of_an_exactly_multiple_eigenvalue_is_lost(multiplicity):
    *_, space = square()
    diagonal = np.maximum(np.arange(space.size) - multiplicity + 2.0, 1)
    values, _ = eigenpairs(
        diags_array(diagonal), eye_array(space.size), space, loose(space), count=11
    )
    assert np.allclose(values, diagonal[:11], rtol=1e-12)


def by_lanczos(stiffness, weight, space, elimination, count, near):
    inverse = ShiftInvert(Pencil(stiffness, weight, space, elimination, {}, "direct"), near, 50)
    return lanczos(inverse, Wanted(count, near, False))


@pytest.mark.parametrize(("count", "near"), [(1, 0), (6, 0), (9, 0), (7, 300), (5, 2000)])
def test_lanczos_finds_the_double_eigenvalues_of_the_square(count, near):
    stiffness, mass, space = square()
    walls = held(space, "*")
    modes = by_lanczos(stiffness, mass, space, walls, count, near)
    inner = [modes.T @ walls.reduced(matrix) @ modes for matrix in (stiffness, mass)]
    values = np.sort(inner[0].diagonal())
    assert np.allclose(inner[1], np.eye(len(values)), atol=1e-12)
    assert np.allclose(values, nearest(stiffness, mass, walls, len(values), near), rtol=1e-11)
    assert len(values) >= count


@pytest.mark.parametrize("phase", [1, 1j])
@pytest.mark.parametrize("lowest", [[1, 1, 1, 1, 2], [1, 2, 3, 3, 3], [1, 2, 3, 3.999, 3.999]])
def test_lanczos_loses_no_twin_where_round_off_gives_no_help(lowest, phase):
    *_, space = square(5)
    diagonal = np.append(lowest, 4 + np.arange(space.size - 5))
    matrices = diags_array(diagonal + 0.0 * phase), eye_array(space.size)
    modes = by_lanczos(*matrices, space, loose(space), 5, 0)
    assert np.allclose(np.linalg.norm(modes[:5], axis=1), 1, atol=1e-9)


def test_lanczos_hands_over_an_indefinite_weight_with_a_positive_diagonal():
    *_, space = square(5)
    stiffness, weight = diags_array(1.0 + np.arange(space.size)), eye_array(space.size).tolil()
    weight[0, 1] = weight[1, 0] = 3
    values, _ = eigenpairs(stiffness, weight.tocsr(), space, loose(space), count=3)
    assert np.allclose(values, [*np.sort(np.roots([-8, -3, 2])), 3], rtol=1e-11)


def test_frequencies_are_near_by_their_roots():
    *_, space = square()
    diagonal = np.append([1.0, 4], 18 + np.arange(space.size - 2))
    arguments = diags_array(diagonal), eye_array(space.size), space, loose(space)
    assert np.allclose(eigenpairs(*arguments, count=2, near=10)[0], [4, 18])
    assert np.allclose(eigenpairs(*arguments, count=2, near=10.5, by_root=True)[0], [18, 19])


def test_a_shift_that_hits_an_eigenvalue():
    stiffness, mass, space = square()
    walls = held(space, "*")
    hit = nearest(stiffness, mass, walls, 2)[1].real
    for near in (hit, hit * (1 + 1e-11)):
        values, _ = eigenpairs(stiffness, mass, space, walls, count=4, near=near)
        assert np.allclose(values, nearest(stiffness, mass, walls, 4, near), rtol=1e-11)


@pytest.mark.parametrize(("modulus", "density"), [(1, 1), (8e10, 7850e-12), (1e-12, 1e9)])
@pytest.mark.parametrize("count", [2, 7])
def test_rigid_motions_are_exactly_zero_in_any_units(modulus, density, count):
    stiffness, space = elasticity(pf.load_mesh("square-4").refined(2))
    mass = csr_array(kron(pf.assemble(pf.Mass(), blocks_of(space)[0].space), np.eye(2)))
    values, _ = eigenpairs(modulus * stiffness, density * mass, space, loose(space), count=count)
    expected = eigvalsh(stiffness.toarray(), mass.toarray())[:count] * modulus / density
    assert not values[:3].any()
    assert np.allclose(values[3:], expected[3:], rtol=1e-10, atol=0)


def test_a_mean_removes_the_constant():
    stiffness, mass, space = square()
    means = {"u": integrals(space, 0)}
    values, _ = eigenpairs(stiffness, mass, space, loose(space), count=3, means=means)
    assert np.allclose(values, nearest(stiffness, mass, loose(space), 4)[1:], rtol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_stokes_has_no_spurious_eigenvalues(sign):
    matrix, space = stokes(pf.load_mesh("square-4").refined(2))
    velocity, pressure = blocks_of(space)
    mass = kron(pf.assemble(pf.Mass(), velocity.space), np.eye(2))
    weight = csr_array(block_diag([mass, csr_array((pressure.space.size,) * 2)]))
    matrix = diags_array(np.where(np.arange(space.size) < pressure.start, 1.0, sign)) @ matrix
    arguments, means = (matrix, weight, space, held(space, "*")), {"p": integrals(space, 1)}
    values, modes = eigenpairs(*arguments, count=4, means=means)
    assert values.dtype == modes.dtype == float
    assert np.allclose(values, [52.344691, 92.124394, 92.124394, 128.20958], rtol=0.05)
    assert np.linalg.matrix_rank(modes, 1e-3) == 4
    finite = 2 * (velocity.space.size - 32) - (pressure.space.size - 1)
    with pytest.raises(pf.InputError, match=f"only {finite} finite"):
        eigenpairs(*arguments, count=finite + 1, means=means)


def test_a_weight_on_the_boundary_alone():
    stiffness, _, space = square()
    weight = diags_array(1.0 * held(space, "*").fixed)
    values, _ = eigenpairs(stiffness, weight, space, loose(space), count=6)
    assert np.allclose(values, nearest(stiffness, weight, loose(space), 6), atol=1e-11)
    with pytest.raises(pf.InputError, match="at most 32 finite"):
        eigenpairs(stiffness, weight, space, loose(space), count=33)


@pytest.mark.parametrize("near", [0, 60 + 30j])
def test_complex_where_they_are(near):
    stiffness, mass, space = square()
    walls, swirl = held(space, "*"), pf.Advection(["20*(0.5 - y)", "20*(x - 0.5)"])
    for matrix in (stiffness + pf.assemble(swirl, space), stiffness + 1e-6j * mass):
        values, modes = eigenpairs(matrix, mass, space, walls, count=3, near=near)
        expected = nearest(matrix, mass, walls, 3, near)
        assert np.allclose(np.sort(values.imag), np.sort(expected.imag), rtol=1e-5, atol=1e-10)
        assert np.allclose(values.real, expected.real, rtol=1e-10)
        assert abs(matrix @ modes.T - mass @ modes.T * values)[walls.free].max() < 1e-8


def test_an_indefinite_weight_gives_real_eigenvalues_of_both_signs():
    stiffness, _, space = square()
    weight, walls = pf.assemble(pf.Mass("x - 0.4"), space), held(space, "*")
    values, _ = eigenpairs(stiffness, weight, space, walls, count=6)
    assert values.dtype == float
    assert np.allclose(values, nearest(stiffness, weight, walls, 6), rtol=1e-10)


@pytest.mark.parametrize("is_free", [False, True])
def test_with_multigrid_it_needs_no_exact_solves(is_free, monkeypatch):
    stiffness, mass, space = square(5)
    arguments = stiffness, mass, space, loose(space) if is_free else held(space, "*")
    expected, _ = eigenpairs(*arguments, count=5, solver="direct")
    monkeypatch.delattr(eigen, "arnoldi")
    values, _ = eigenpairs(*arguments, count=5, solver="multigrid")
    assert np.allclose(values, expected, rtol=1e-10, atol=0)


@pytest.mark.parametrize(("count", "words"), [(0, "positive"), (2.5, "whole"), (10**9, "At most")])
def test_bad_counts(count, words):
    stiffness, mass, space = square(0)
    with pytest.raises(pf.InputError, match=words):
        eigenpairs(stiffness, mass, space, loose(space), count=count)
