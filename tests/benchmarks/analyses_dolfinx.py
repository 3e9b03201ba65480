"""The flow past a cylinder with MUMPS, on two MPI ranks."""

from mpi4py import MPI  # first, as it loads the MPI library  # isort: skip
from functools import partial

import basix.ufl
import dolfinx
import numpy as np
import ufl
from analyses_plugfem import cylinder_mesh
from dolfinx import fem
from dolfinx.fem import petsc
from harness import serve
from petsc4py import PETSc
from ufl import div, dot, dx, grad, inner
from with_dolfinx import FAST, WORLD


def cylinder(size):
    """Newton's method from Stokes flow. Factors serve while they can, which is quicker.

    The cells are straight, which is quicker and changes the drag by a few parts in a thousand.
    """
    points, cells = np.empty((0, 2)), np.empty((0, 3))
    if WORLD.rank == 0:
        whole = cylinder_mesh(size)
        points, cells = whole.points.copy(), whole.cells
    element = partial(basix.ufl.element, "Lagrange", "triangle")
    geometry = ufl.Mesh(element(1, shape=(2,)))
    mesh = dolfinx.mesh.create_mesh(WORLD, cells.astype(np.int64), geometry, points)
    yield WORLD.barrier()
    space = fem.functionspace(mesh, basix.ufl.mixed_element([element(2, shape=(2,)), element(1)]))
    state, step, test = (fem.Function(space) for _ in range(3))
    (u, p), (v, q) = ufl.split(state), ufl.TestFunctions(space)
    rows = (1e-3 * inner(grad(u), grad(v)) + dot(grad(u) * u, v) - p * div(v) - q * div(u)) * dx
    form, jacobian = (fem.form(each, **FAST) for each in (rows, ufl.derivative(rows, state)))
    mesh.topology.create_connectivity(1, 2)
    facets = dolfinx.mesh.exterior_facet_indices(mesh.topology)
    facets = facets[dolfinx.mesh.compute_midpoints(mesh, 1, facets)[:, 0] < 2.2 - 1e-9]
    velocities = space.sub(0).collapse()[0]
    dofs = fem.locate_dofs_topological((space.sub(0), velocities), 1, facets)
    inflow = fem.Function(velocities)
    inflow.interpolate(lambda x: [1.2 * x[1] * (0.41 - x[1]) / 0.41**2 * (x[0] < 1e-9), 0 * x[0]])
    held = [fem.dirichletbc(inflow, dofs, space.sub(0))]
    matrix, solver = petsc.create_matrix(jacobian), PETSc.KSP().create(WORLD)
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.getPC().setType("lu")
    solver.getPC().setFactorSolverType("mumps")
    change, rate = np.inf, 1
    while change * rate > 1e-10:
        if change > 0.02:
            matrix.zeroEntries()
            petsc.assemble_matrix(matrix, jacobian, bcs=held)
            matrix.assemble()
        residual = petsc.assemble_vector(form)
        if change == np.inf:
            petsc.apply_lifting(residual, [jacobian], [held], [state.x.petsc_vec], -1)
        residual.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        petsc.set_bc(residual, held, state.x.petsc_vec, -1)
        solver.solve(residual, step.x.petsc_vec)
        step.x.scatter_forward()
        state.x.array[:] -= step.x.array
        last, change = change, WORLD.allreduce(np.abs(step.x.array).max(), MPI.MAX)
        rate = change / last or 1
    inflow.interpolate(lambda x: [1.0 * (np.hypot(x[0] - 0.2, x[1] - 0.2) < 0.06), 0 * x[0]])
    test.x.array[dofs[0]] = inflow.x.array[dofs[1]]
    residual = petsc.assemble_vector(form)
    residual.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    drag = -residual.dot(test.x.petsc_vec)
    yield WORLD.barrier()
    yield drag


JOBS = {"cylinder": {"MUMPS": cylinder}}

if __name__ == "__main__":
    serve(
        JOBS,
        agree=WORLD.bcast,
        report=print if WORLD.rank == 0 else lambda _: None,
    )
