"""Runs on two MPI ranks."""

from mpi4py import MPI  # first, as it loads the MPI library  # isort: skip
from functools import partial

import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem
from harness import refined_square, serve

WORLD = MPI.COMM_WORLD
FAST = {"jit_options": {"cffi_extra_compile_args": ["-O3", "-march=native"]}}


def fine_mesh(size):
    points, cells, _ = (
        refined_square(size) if WORLD.rank == 0 else (np.empty((0, 2)), np.empty((0, 3)), 0)
    )
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    return dolfinx.mesh.create_mesh(WORLD, cells.astype(np.int64), geometry, points)


def laplace(space, factor):
    return (
        factor
        * ufl.inner(ufl.grad(ufl.TrialFunction(space)), ufl.grad(ufl.TestFunction(space)))
        * ufl.dx
    )


def energy(matrix, space):
    u = fem.Function(space)
    u.interpolate(lambda x: x[0] ** 2)
    owned = space.dofmap.index_map.size_local
    x, y = dolfinx.la.vector(matrix.index_map(1)), dolfinx.la.vector(matrix.index_map(0))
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
            "again": {"two ranks": again},
            "p2-matrix": {"two ranks": partial(matrix, 2)},
            "no-hierarchy": {"two ranks, GAMG": no_hierarchy},
        },
        agree=WORLD.bcast,
        report=print if WORLD.rank == 0 else lambda text: None,
    )
