"""Runs on two MPI ranks."""

from mpi4py import MPI  # first, as it loads the MPI library  # isort: skip
from functools import partial

import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem
from harness import refined_cube, refined_square, serve

WORLD = MPI.COMM_WORLD
FAST = {"jit_options": {"cffi_extra_compile_args": ["-O3", "-march=native"]}}


def fine_mesh(size, d=2):
    nothing = np.empty((0, d)), np.empty((0, d + 1))
    points, cells = (refined_square, refined_cube)[d - 2](size)[:2] if WORLD.rank == 0 else nothing
    cell = ("triangle", "tetrahedron")[d - 2]
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(d,)))
    return dolfinx.mesh.create_mesh(WORLD, cells.astype(np.int64), geometry, points)


def laplace(space, factor):
    return (
        factor
        * ufl.inner(ufl.grad(ufl.TrialFunction(space)), ufl.grad(ufl.TestFunction(space)))
        * ufl.dx
    )


def energy(matrix, space, function=lambda x: x[0] ** 2):
    u = fem.Function(space)
    u.interpolate(function)
    width = space.dofmap.index_map_bs
    owned = space.dofmap.index_map.size_local * width
    x, y = (dolfinx.la.vector(matrix.index_map(k), width) for k in (1, 0))
    x.array[:owned] = u.x.array[:owned]
    matrix.mult(x, y)
    return WORLD.allreduce(u.x.array[:owned] @ y.array[:owned])


def matrix(degree, size):
    mesh = fine_mesh(size)
    yield WORLD.barrier()
    space = fem.functionspace(mesh, ("Lagrange", degree))
    result = fem.assemble_matrix(fem.form(laplace(space, 1), **FAST))
    result.scatter_reverse()
    yield WORLD.barrier()
    yield energy(result, space)


def elastic_matrix(size):
    mesh = fine_mesh(size, 3)
    yield WORLD.barrier()
    space = fem.functionspace(mesh, ("Lagrange", 2, (3,)))
    strain, test = (ufl.sym(ufl.grad(f(space))) for f in (ufl.TrialFunction, ufl.TestFunction))
    form = (2 * ufl.inner(strain, test) + 3 * ufl.tr(strain) * ufl.tr(test)) * ufl.dx
    result = fem.assemble_matrix(fem.form(form, **FAST))
    result.scatter_reverse()
    yield WORLD.barrier()
    yield energy(result, space, lambda x: np.array([x[0] * x[0], x[0] * x[1], x[1] * x[2]]))


def again(size):
    mesh = fine_mesh(size)
    space, factor = fem.functionspace(mesh, ("Lagrange", 1)), fem.Constant(mesh, 1.0)
    form = fem.form(laplace(space, factor), **FAST)
    result = fem.assemble_matrix(form)
    yield WORLD.barrier()
    factor.value = 2.5
    result.set_value(0.0)
    fem.assemble_matrix(result, form)
    result.scatter_reverse()
    yield WORLD.barrier()
    yield energy(result, space)


def no_hierarchy(size):
    mesh = fine_mesh(size)
    mesh.topology.create_connectivity(1, 2)
    outer = dolfinx.mesh.exterior_facet_indices(mesh.topology)
    yield WORLD.barrier()
    space = fem.functionspace(mesh, ("Lagrange", 1))
    u = dolfinx.fem.petsc.LinearProblem(
        laplace(space, 1),
        ufl.TestFunction(space) * ufl.dx,
        bcs=[fem.dirichletbc(0.0, fem.locate_dofs_topological(space, 1, outer), space)],
        petsc_options={"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-10},
        petsc_options_prefix="poisson_",
        **FAST,
    ).solve()
    yield WORLD.barrier()
    yield WORLD.allreduce(fem.assemble_scalar(fem.form(u * ufl.dx)))


if __name__ == "__main__":
    serve(
        {
            "p1-matrix": {"two ranks": partial(matrix, 1)},
            "p1-form": {"two ranks": partial(matrix, 1)},
            "elastic-form": {"two ranks": elastic_matrix},
            "again": {"two ranks": again},
            "p2-matrix": {"two ranks": partial(matrix, 2)},
            "no-hierarchy": {"two ranks, GAMG": no_hierarchy},
        },
        agree=WORLD.bcast,
        report=print if WORLD.rank == 0 else lambda text: None,
    )
