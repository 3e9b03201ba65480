import ctypes
import platform
import sys

import numpy as np
import pytest
import scipy.sparse.linalg
from scipy.sparse import csr_array, diags_array, random_array

import plugfem as pf
from block_matrices import elasticity, held, integrals, stokes
from plugfem.algebra import csr
from plugfem.algebra.dissection import Dissection
from plugfem.algebra.fronts import Fronts, Misfit
from plugfem.runtime import memory
from plugfem.solving import direct
from plugfem.solving.constrained import ConstrainedSolver

CUBE = pf.load_mesh("cube-6")


@pytest.fixture
def always_fronts(monkeypatch):
    monkeypatch.setattr(direct, "_FEWEST_FOR_FRONTS", 0)
    monkeypatch.setattr(direct, "_NARROW", 0)


@pytest.mark.parametrize("nested", [True, False])
@pytest.mark.parametrize("kind", ["definite", "general", "complex"])
@pytest.mark.parametrize("density", [0.002, 0.01, 0.2])
def test_fronts_agree_with_a_dense_solve(kind, nested, density):
    random = np.random.default_rng(2)
    matrix = random_array((300, 300), density=density, random_state=random)
    if kind == "definite":
        matrix = matrix @ matrix.T + diags_array(np.ones(300))
    else:
        matrix = matrix + diags_array(
            random.uniform(0.2, 1, 300) * (1j if kind == "complex" else 1)
        )
    matrix, b = csr.canonical(matrix), random.standard_normal((300, 2))
    fronts = Fronts(matrix, Dissection(matrix, nested=nested), definite=kind == "definite")
    assert fronts.solve(b) == pytest.approx(np.linalg.solve(matrix.toarray(), b), abs=1e-6)


@pytest.mark.parametrize("definite", [True, False])
def test_fronts_give_the_same_digits_on_any_number_of_threads(monkeypatch, definite):
    monkeypatch.setattr("plugfem.algebra.fronts._WORTH_THREADS", 0)
    matrix = pf.assemble(pf.Diffusion(1) + pf.Mass(), pf.Space(CUBE.refined(2), "P2"))
    x, found = np.random.default_rng(0).random(matrix.shape[0]), []
    for threads in "13":
        monkeypatch.setenv("PLUGFEM_THREADS", threads)
        found.append(Fronts(matrix, Dissection(matrix), definite=definite).solve(matrix @ x))
    assert found[0] == pytest.approx(x, abs=1e-10)
    assert (found[0] == found[1]).all()


def test_an_ordering_serves_again_only_where_it_fits():
    chain = csr.canonical(diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(400, 400)))
    with pytest.raises(Misfit):
        Fronts(csr_array(np.ones((400, 400))), Dissection(chain), definite=False)


def test_nested_dissection_beats_minimum_degree_in_3d_and_is_optional(monkeypatch):
    pytest.importorskip("pymetis")
    matrix = pf.assemble(pf.Mass(), pf.Space(CUBE.refined(4)))
    nested = Dissection(matrix).operations
    monkeypatch.setitem(sys.modules, "pymetis", None)
    assert nested < 0.7 * Dissection(matrix).operations


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc's rand")
def test_ordering_leaves_the_random_numbers_of_c_alone():
    libc = ctypes.CDLL(None)
    libc.srand(7)
    expected = libc.rand()
    libc.srand(7)
    Dissection(pf.assemble(pf.Mass(), pf.Space(CUBE.refined(2))))
    assert libc.rand() == expected


@pytest.mark.parametrize("pressure", ["P1", "P0"])
def test_saddle_points_need_no_pivots_across_fronts(always_fronts, monkeypatch, pressure):
    monkeypatch.setattr(direct, "_superlu", None)
    momentum = pf.Diffusion(1e-2) + pf.Advection(["y", "-x"])
    matrix, space = stokes(pf.load_mesh("square-4").refined(3), momentum, ("P2", pressure))
    walls, weights = held(space, "*"), integrals(space, 1)
    exact = np.cos(np.arange(space.size)) * walls.free
    exact -= (weights > 0) * (weights @ exact)
    solver = ConstrainedSolver(matrix, space, walls, {"p": weights})
    assert solver(matrix @ exact) == pytest.approx(exact, abs=1e-8)


def test_fronts_refuse_a_singular_matrix(always_fronts):
    with pytest.raises(pf.SingularSystemError):
        direct.factorise(elasticity(CUBE.refined(2))[0])


def test_factors_that_do_not_fit_are_refused_beforehand(always_fronts, monkeypatch):
    matrix = pf.assemble(pf.Mass(), pf.Space(CUBE.refined(3)))
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available_memory", lambda: 1e5)
    with pytest.raises(pf.InputError, match=r"729 unknowns needs about .* GB.*Refine less"):
        direct.factorise(matrix)


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("SUPERLU_MALLOC fails for buf")])
def test_running_out_of_memory_has_a_remedy(monkeypatch, error):
    def exhausted(*arguments, **options):
        raise error

    monkeypatch.setattr(scipy.sparse.linalg, "splu", exhausted)
    with pytest.raises(pf.InputError, match=r"out of memory\. Refine less"):
        direct.factorise(pf.assemble(pf.Mass(), pf.Space(CUBE)))
