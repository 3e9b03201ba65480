import gc
import weakref

import numpy as np
import pytest
from scipy.sparse import bmat, diags_array, kron
from scipy.spatial import KDTree

import plugfem as pf
from block_matrices import elasticity, held, integrals, stokes
from plugfem.algebra import csr
from plugfem.runtime import parallel
from plugfem.solving import direct, smoothers
from plugfem.solving.constrained import ConstrainedSolver
from plugfem.solving.elimination import Elimination
from plugfem.solving.size import solve_memory
from plugfem.space.mixed import Field, MixedSpace, blocks_of

SQUARE, CUBE = pf.load_mesh("square-4"), pf.load_mesh("cube-6")


def left(x):
    return x[0] < 1e-9


def stretched(mesh, *factors):
    return pf.SimplexMesh(mesh.points * factors, mesh.cells)


def iterations(matrix, space, elimination, means=None, solver="multigrid", error=1e-6):
    """How many it takes to recover a known vector, which is smooth plus rough."""
    exact = np.random.default_rng(0).random(space.size)
    exact = elimination.expanded(exact[elimination.free])
    for weights in (means or {}).values():
        exact -= (weights != 0) * (weights @ exact) / weights.sum()
    prepared = ConstrainedSolver(matrix, space, elimination, means, solver)
    assert np.abs(prepared(matrix @ exact) - exact).max() < error
    assert prepared.info["solver"] != "direct"
    return prepared.info["solver_iterations"]


@pytest.mark.parametrize(("element", "level"), [("P1", 4), ("P2", 3), ("CR", 3), ("P3", 2)])
@pytest.mark.parametrize("solver", ["multigrid", "amg"])
def test_iterations_on_tetrahedra(element, level, solver):
    space = pf.Space(CUBE.refined(level), element)
    matrix = pf.assemble(pf.Diffusion(), space)
    assert iterations(matrix, space, held(space, left), solver=solver) <= 18


@pytest.mark.parametrize(("element", "factor"), [("P1", 1), ("CR", 1), ("P2", np.exp(1j))])
def test_coarse_levels_are_periodic_too(element, factor):
    space = pf.Space(SQUARE.refined(6), element)
    shifts = space.nodes > 1 - 1e-9
    slaves = np.flatnonzero(shifts.any(axis=1))
    masters = KDTree(space.nodes).query((space.nodes - shifts)[slaves])[1]
    ties = Elimination(
        np.zeros(space.size, bool), (slaves, masters, factor ** shifts[slaves].sum(1))
    )
    means = {"u": integrals(space, 0)} if factor == 1 else None
    assert iterations(pf.assemble(pf.Diffusion(), space), space, ties, means) <= 12


@pytest.mark.parametrize("element", ["P1", "P2"])
@pytest.mark.parametrize("diffusion", [[[1, 0], [0, 1e-4]], [[0.7705, 0.42], [0.42, 0.2305]]])
def test_strong_anisotropy_takes_few_iterations(element, diffusion):
    space = pf.Space(SQUARE.refined(5 if element == "P1" else 4), element)
    matrix = pf.assemble(pf.Diffusion(diffusion), space)
    assert iterations(matrix, space, held(space, "*")) <= 30


def test_stretched_tetrahedra_take_few_iterations():
    space = pf.Space(stretched(CUBE, 1, 1, 0.01).refined(4))
    assert (
        iterations(pf.assemble(pf.Diffusion(), space), space, held(space, left), error=1e-3) <= 30
    )


def test_a_slow_iteration_goes_on_if_no_factorisation_fits(monkeypatch):
    def refuse(self, system):
        raise direct.TooLarge("It does not fit.")

    monkeypatch.setattr(direct.Direct, "prepare", refuse)
    matrix, space = elasticity(SQUARE.refined(3), "P2", poisson=0.4999)
    assert iterations(matrix, space, held(space, left), error=1e-3) > 160


@pytest.mark.parametrize(
    ("mesh", "element", "poisson", "most"),
    [
        (CUBE.refined(2), "P3", 0.3, 25),
        (CUBE.refined(3), "P2", 0.45, 30),
        (stretched(CUBE.refined(4), 1, 1, 1), "P1", 0.3, 20),
    ],
    ids=["P3", "nearly incompressible", "algebraic"],
)
def test_elasticity(mesh, element, poisson, most):
    matrix, space = elasticity(mesh, element, poisson)
    assert iterations(matrix, space, held(space, left)) <= most


@pytest.mark.parametrize(
    "momentum",
    [pf.Diffusion(), pf.Diffusion() + pf.Mass(1e4), pf.Diffusion(0.02) + pf.Advection(["y", "-x"])],
    ids=["viscosity", "inertia", "advection"],
)
def test_the_block_preconditioner_in_any_units(momentum):
    matrix, space = stokes(SQUARE.refined(4), momentum)
    walls, weights = held(space, "*"), integrals(space, 1)
    counts = [
        iterations(
            diags_array(np.where(weights > 0, unit, 1)) @ matrix,
            space,
            walls,
            {"p": weights},
            error=1e-4,
        )
        for unit in (1.0, -(2.0**-60))
    ]
    assert counts[0] == pytest.approx(counts[1], abs=2)
    assert counts[0] <= 40


def test_a_long_channel_takes_no_more_iterations():
    points = np.array(list(np.ndindex(61, 2)), float)
    cells = np.concatenate([np.add([[0, 2, 3], [0, 3, 1]], 2 * k) for k in range(60)])
    matrix, space = stokes(pf.SimplexMesh(points, cells).refined(2))
    assert iterations(matrix, space, held(space, lambda x: x[0] < 60), error=1e-4) <= 35


def test_an_iteration_does_not_hide_spurious_pressures():
    matrix, space = stokes(SQUARE.refined(4), elements=("P1", "P1"))
    with pytest.raises(pf.SingularSystemError, match="spurious"):
        ConstrainedSolver(matrix, space, held(space, "*"), {"p": integrals(space, 1)}, "multigrid")


def test_a_weak_field_is_solved_to_its_own_scale():
    space = MixedSpace(SQUARE.refined(4), {"a": Field(), "b": Field()})
    scalar = blocks_of(space)[0].space
    own, mass = (pf.assemble(term, scalar) for term in (pf.Diffusion() + pf.Mass(), pf.Mass()))
    matrix, shape = bmat([[own, mass], [None, own]]), np.cos(5 * scalar.nodes[:, 0])
    solver = ConstrainedSolver(
        matrix, space, Elimination(np.zeros(space.size, bool)), {}, "multigrid"
    )
    u = solver(matrix @ np.concatenate([shape, 1e-12 * shape]))
    assert 1e12 * u[scalar.size :] == pytest.approx(shape, abs=1e-6)


def test_a_guess_does_not_freeze_a_slow_change():
    space = pf.Space(SQUARE.refined(4))
    mass, stiffness = pf.assemble(pf.Mass(), space), pf.assemble(pf.Diffusion(), space)
    solver = pf.Solver(mass + 1e-3 * stiffness, space, solver="multigrid")
    start = space.interpolate("297 + 50*x^2")
    load = (mass + 1e-3 * stiffness) @ start.coefficients + pf.assemble(pf.Source(1e-9), space)
    assert (solver.solve(load, guess=start) - start).coefficients == pytest.approx(1e-9, rel=1e-2)


def test_an_offset_does_not_loosen_the_test():
    space = pf.Space(SQUARE.refined(5))
    matrix, zero = pf.assemble(pf.Diffusion(), space), np.zeros(space.size)
    u = pf.solve(matrix, zero, space, dirichlet={"*": "1000 + 1e-7*x"}, solver="multigrid")
    assert 1e7 * (u.coefficients - 1000) == pytest.approx(space.nodes[:, 0], abs=1e-3)


@pytest.mark.parametrize("solver", ["direct", "multigrid", "amg"])
def test_a_grounded_metal_keeps_its_own_tiny_potential(solver):
    space = pf.Space(pf.load_mesh("square-64").refined(3))
    matrix = pf.assemble(pf.Diffusion("1e-9 if abs(x - 0.5) < 0.25 else 1e8"), space)
    u = pf.solve(
        matrix, np.zeros(space.size), space, dirichlet={"left": 0, "right": 1}, solver=solver
    )
    assert u([[0.125, 0.3], [0.5, 0.3], [0.9, 0.3]]) == pytest.approx(
        [2.5e-18, 0.5, 1], rel=1e-5, abs=0
    )


def test_algebraic_coarsening_prints_nothing_at_any_scale(capfd):
    space = pf.Space(SQUARE.refined(4))
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    assert (
        iterations(pf.assemble(pf.Diffusion(1e-30), space), space, held(space, left), solver="amg")
        <= 15
    )
    assert capfd.readouterr() == ("", "")
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_many_loads_get_a_factorisation_and_nothing_keeps_the_space_alive():
    space, methods = pf.Space(SQUARE.refined(5), "P2"), []
    matrix = pf.assemble(pf.Diffusion(), space)
    for solves in 1, 100:
        solver = ConstrainedSolver(matrix, space, held(space, left), solves=solves)
        methods.append(solver.solved(np.ones(space.size))[1]["solver"])
    assert methods == ["multigrid-cg", "direct"]
    reference = weakref.ref(space)
    del space, solver
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize("element", ["P1", "P3", "CR"])
def test_the_estimate_counts_the_dofs_of_tetrahedra(element):
    space = pf.Space(CUBE.refined(4), element)
    dofs, _ = solve_memory(len(space.mesh.cells), 3, [space.element] * 3)
    assert dofs == pytest.approx(3 * space.size, rel=0.2)


def test_gmres_takes_over_where_the_matrix_only_looked_definite():
    space = pf.Space(SQUARE.refined(5))
    matrix = pf.assemble(pf.Diffusion() - pf.Mass(5), space)  # the first eigenvalue is π²/4
    assert iterations(matrix, space, held(space, left)) <= 15


def test_a_resolved_wave_in_3d_gets_coarse_levels():
    space = pf.Space(CUBE.refined(4))
    matrix = pf.assemble(pf.Diffusion() - pf.Mass(16) + pf.Mass(4j, boundary="*"), space)
    assert iterations(matrix, space, held(space, left)) <= 15


@pytest.mark.parametrize(("element", "level"), [("P2", 3), ("P4", 2)])
def test_basis_functions_with_negative_integrals_are_no_wave(element, level):
    space = pf.Space(CUBE.refined(level), element)
    matrix = pf.assemble(pf.Diffusion() + pf.Mass(1e4) + pf.Mass(100, boundary="*"), space)
    u = pf.solve(matrix, pf.assemble(pf.Source("x"), space), space, solver="multigrid")
    assert u.solver_info["solver"] == "multigrid-cg"


@pytest.mark.parametrize("width", [1, 3])
def test_a_smoother_with_many_seams_has_its_adjoint_on_any_threads(monkeypatch, width):
    monkeypatch.setattr(parallel, "_SMALLEST_PART", 50)
    monkeypatch.setattr(smoothers, "_SEAM_ENTRIES", 0)
    space = pf.Space(pf.load_mesh("cube-6").refined(3))
    scalar = pf.assemble(pf.Diffusion() + pf.Mass(), space)
    matrix = csr.canonical(kron(scalar, np.eye(width) + 0.2))
    smooth = (
        smoothers.GaussSeidel(csr.Operator(matrix), csr.inverse_diagonal(matrix))
        if width == 1
        else smoothers.NodeGaussSeidel(matrix, np.arange(matrix.shape[0]) // width)
    )
    assert len(smooth._schedule._stages) == 7

    def smoothed(b, threads, backward):
        x = np.zeros_like(b)
        with parallel.limited(threads):
            smooth(b, x, backward=backward)
        return x

    a, b = np.random.default_rng(0).standard_normal((2, matrix.shape[0]))
    forward = smoothed(a, 1, False)
    assert forward.all()
    assert (forward == smoothed(a, 8, False)).all()
    assert b @ forward == pytest.approx(a @ smoothed(b, 8, True), rel=1e-12)
