"""Everything runs under a TaskManager on two threads."""

from functools import partial

import netgen.meshing
import ngsolve as ng
import numpy as np
from harness import SQUARE_CELLS, SQUARE_POINTS, refined_square, serve
from ngsolve import dx, grad, x, y
from ngsolve.krylovspace import GMRes

SPACES = {
    "P1": partial(ng.H1, order=1),
    "P2": partial(ng.H1, order=2),
    "CR": partial(ng.FESpace, "nonconforming"),
}


def make_mesh(points, cells, edges):
    mesh = netgen.meshing.Mesh(dim=2)
    mesh.AddPoints(np.pad(np.array(points, dtype=float), ((0, 0), (0, 1))))
    mesh.AddElements(
        dim=2, index=mesh.AddRegion("domain", dim=2), data=np.array(cells, np.int32), base=0
    )
    mesh.AddElements(
        dim=1, index=mesh.AddRegion("wall", dim=1), data=np.array(edges, np.int32), base=0
    )
    return ng.Mesh(mesh)


def square():
    return make_mesh(SQUARE_POINTS, SQUARE_CELLS, [cell[1:] for cell in SQUARE_CELLS])


def laplace(space, factor=1):
    u, v = space.TnT()
    return ng.BilinearForm(factor * grad(u) * grad(v) * dx, symmetric=True)


def energy(form):
    u = ng.GridFunction(form.space)
    u.Set(x * x)
    return ng.InnerProduct(u.vec, (form.mat * u.vec).Evaluate())


def matrix(element, size):
    mesh = make_mesh(*refined_square(size))
    yield
    form = laplace(SPACES[element](mesh)).Assemble()
    yield
    yield energy(form)


def again(size):
    factor = ng.Parameter(1)
    form = laplace(ng.H1(make_mesh(*refined_square(size))), factor).Assemble()
    yield
    factor.Set(2.5)
    form.Assemble()
    yield
    yield energy(form)


def conjugate_gradients(form, preconditioner):
    return ng.CGSolver(form.mat, preconditioner, tol=1e-10, maxsteps=500, printrates=False)


def solved(space, inverse):
    load = ng.LinearForm(space.TestFunction() * dx).Assemble()
    return ng.InnerProduct(load.vec, (inverse * load.vec).Evaluate())


def edge_means(linear, nonconforming):
    """The interpolation of P1 into CR, whose mass matrix is diagonal."""
    test = nonconforming.TestFunction()
    mixed = ng.BilinearForm(linear.TrialFunction() * test * dx).Assemble()
    mass = ng.BilinearForm(nonconforming.TrialFunction() * test * dx).Assemble()
    return mass.mat.CreateSmoother(nonconforming.FreeDofs()) @ mixed.mat


def multigrid(element, refine, size):
    """P2 and CR go through multigrid for P1, which is much faster than NGSolve's own for P2."""
    mesh = square()
    yield
    space = linear = ng.H1(mesh, dirichlet="wall", autoupdate=True)
    form = laplace(space)
    preconditioner = ng.Preconditioner(form, "multigrid", inverse="sparsecholesky")
    form.Assemble()
    for _ in range(size):
        getattr(mesh, refine)()
        form.Assemble()
    approximate = preconditioner.mat
    if element != "P1":
        space = SPACES[element](mesh, dirichlet="wall")
        fine = laplace(space).Assemble()
        embed = (
            ng.Embedding(space.ndof, ng.IntRange(0, linear.ndof))
            if element == "P2"
            else edge_means(linear, space)
        )
        approximate = embed @ approximate @ embed.T + fine.mat.CreateSmoother(space.FreeDofs())
    answer = solved(space, conjugate_gradients(form if element == "P1" else fine, approximate))
    yield
    yield answer


def one_level(element, method, size, has_hierarchy=True):
    mesh = square() if has_hierarchy else make_mesh(*refined_square(size))
    yield
    for _ in range(size * has_hierarchy):
        mesh.RefineUniform()
    space = SPACES[element](mesh, dirichlet="wall")
    form = laplace(space)
    preconditioner = ng.Preconditioner(form, method) if method != "sparsecholesky" else None
    form.Assemble()
    inverse = (
        conjugate_gradients(form, preconditioner.mat)
        if preconditioner
        else form.mat.Inverse(space.FreeDofs(), method)
    )
    answer = solved(space, inverse)
    yield
    yield answer


def helmholtz(fine_levels, size):
    """Multigrid GMRES over the finest levels, above a direct solve that resolves the wave."""
    mesh, fine_levels = square(), min(fine_levels, max(size - 5, 0))
    yield
    for _ in range(size - fine_levels):
        mesh.Refine()
    space = ng.H1(mesh, complex=True, autoupdate=True)
    u, v = space.TnT()
    form = ng.BilinearForm(
        (grad(u) * grad(v) - 100 * u * v) * dx + 10j * u * v * ng.ds, symmetric=True
    )
    preconditioner = ng.Preconditioner(form, "multigrid", inverse="sparsecholesky")
    form.Assemble()
    for _ in range(fine_levels):
        mesh.Refine()
        form.Assemble()
    r = ng.sqrt((x - 0.5) ** 2 + (y - 0.5) ** 2)
    bump = ng.IfPos(0.25 - r, ng.cos(2 * np.pi * r) ** 2, 0).Compile()
    load, solution = (
        ng.LinearForm(bump * v * dx(bonus_intorder=2)).Assemble(),
        ng.GridFunction(space),
    )
    GMRes(
        form.mat,
        load.vec,
        pre=preconditioner.mat,
        x=solution.vec,
        tol=None,
        reltol=1e-10,
        printrates=False,
    )
    yield
    yield np.sqrt(ng.Integrate(solution * ng.Conj(solution), mesh, order=2).real)


def adaptive(method, size):
    yield
    ring = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)]
    mesh = make_mesh(
        [(0, 0), *ring], [[0, k, k + 1] for k in range(1, 7)], [[k, (k + 1) % 8] for k in range(8)]
    )
    radius, angle = ng.sqrt(x * x + y * y), ng.atan2(-x - y, y - x) + 0.75 * np.pi
    exact = (radius ** (2 / 3) * ng.sin(2 * angle / 3)).Compile()
    slope = (2 / 3 * radius ** (-1 / 3) * ng.CF((-ng.sin(angle / 3), ng.cos(angle / 3)))).Compile()
    space = ng.H1(mesh, dirichlet="wall", autoupdate=True)
    form, u = laplace(space), ng.GridFunction(space, autoupdate=True)
    preconditioner = (
        ng.Preconditioner(form, "multigrid", inverse="sparsecholesky")
        if method == "multigrid"
        else None
    )
    jump = (grad(u) - grad(u).Other()) * ng.specialcf.normal(2)
    while True:
        form.Assemble()
        u.Set(exact, ng.BND)
        inverse = (
            conjugate_gradients(form, preconditioner.mat)
            if preconditioner
            else form.mat.Inverse(space.FreeDofs(), method)
        )
        u.vec.data -= inverse * (form.mat * u.vec).Evaluate()
        errors = ng.CF(((u - exact) ** 2, ng.InnerProduct(grad(u) - slope, grad(u) - slope)))
        h1_error = np.sqrt(ng.Integrate(errors.Compile(), mesh, order=10)[1])
        density = (
            ng.specialcf.mesh_size * jump * jump * dx(element_boundary=True, bonus_intorder=-4)
        )
        indicators = np.array(ng.Integrate(density, mesh, element_wise=True))
        if space.ndof >= size:
            break
        ranked = np.sort(indicators)[::-1]
        least = ranked[np.searchsorted(np.cumsum(ranked), 0.3 * ranked.sum())]
        mesh.ngmesh.Elements2D().NumPy()["refine"] = indicators >= least
        mesh.Refine(onlyonce=True)
    yield
    yield h1_error * np.sqrt(space.ndof)


def poisson(element):
    return {
        f"multigrid, {how}": partial(multigrid, element, how) for how in ("Refine", "RefineUniform")
    }


JOBS = {
    "p1-matrix": {"symmetric": partial(matrix, "P1")},
    "again": {"symmetric": again},
    "p2-matrix": {"symmetric": partial(matrix, "P2")},
    "poisson": poisson("P1"),
    "poisson-p2": poisson("P2") | {"Cholesky": partial(one_level, "P2", "sparsecholesky")},
    "poisson-cr": poisson("CR") | {"Cholesky": partial(one_level, "CR", "sparsecholesky")},
    "no-hierarchy": {
        m: partial(one_level, "P1", m, has_hierarchy=False) for m in ("sparsecholesky", "h1amg")
    },
    "helmholtz": {"multigrid GMRES": partial(helmholtz, 9), "Cholesky": partial(helmholtz, 0)},
    "adaptive": {method: partial(adaptive, method) for method in ("sparsecholesky", "multigrid")},
}

if __name__ == "__main__":
    ng.SetNumThreads(2)
    with ng.TaskManager():
        serve(JOBS)
