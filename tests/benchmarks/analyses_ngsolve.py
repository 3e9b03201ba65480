"""Nonlinear, transient, eigenvalue, flow and adaptive jobs, under a TaskManager on two threads."""

from functools import partial

import ngsolve as ng
import numpy as np
from harness import serve
from netgen.geom2d import SplineGeometry
from ngsolve import div, dx, grad, y
from with_ngsolve import laplace, make_mesh, square

STEPS, END, GAMMA = 200, 0.1, 2 - 2**0.5


def l_shape():
    ring = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)]
    return make_mesh(
        [(0, 0), *ring], [[0, k, k + 1] for k in range(1, 7)], [[k, (k + 1) % 8] for k in range(8)]
    )


def mass(space):
    u, v = space.TnT()
    return ng.BilinearForm(u * v * dx, symmetric=True)


def nonlinear(size):
    """Inexact Newton with multigrid, from the solution of each coarser level."""
    yield
    mesh = square()
    space = ng.H1(mesh, dirichlet="wall", autoupdate=True)
    (w, v), u = space.TnT(), ng.GridFunction(space, autoupdate=True, nested=True)
    jacobian = ng.BilinearForm(
        (((1 + u * u) * grad(w) + 2 * u * w * grad(u)) * grad(v)).Compile() * dx
    )
    cycle = ng.Preconditioner(jacobian, "multigrid", inverse="umfpack")
    form = ng.BilinearForm(
        ((1 + w * w) * grad(w) * grad(v) - 20 * v).Compile() * dx, nonassemble=True
    )
    for level in range(size + 1):
        if level:
            mesh.Refine()
        jacobian.Assemble()
        residual, step, last = u.vec.CreateVector(), u.vec.CreateVector(), np.inf
        while True:
            form.Apply(u.vec, residual)
            step.data = (
                ng.GMRESSolver(jacobian.mat, cycle.mat, tol=1e-4, maxiter=30, printrates=False)
                * residual
            )
            u.vec.data -= step
            change = np.abs(step.FV().NumPy()).max()
            rate, last = change / last, change
            if change * (rate or 1) < (1e-10 if level == size else 1e-3):
                break
            if change > 1e-3:  # otherwise the old Jacobian serves on
                jacobian.Assemble()
    answer = ng.Integrate(u, mesh, order=1)
    yield
    yield answer


def heat(size):
    """TR-BDF2, whose two stages share a matrix. CG with multigrid takes twice as long."""
    mesh, length = square(), GAMMA * END / STEPS / 2
    yield
    for _ in range(size):
        mesh.Refine()
    space = ng.H1(mesh, dirichlet="wall")
    w, v = space.TnT()
    stage = ng.BilinearForm((w * v + length * grad(w) * grad(v)) * dx, symmetric=True)
    inverse = stage.Assemble().mat.Inverse(space.FreeDofs(), "sparsecholesky")
    stiffness = ng.BilinearForm(grad(w) * grad(v) * dx).Assemble().mat  # its product is threaded
    load, u = ng.LinearForm(v * dx).Assemble().vec, ng.GridFunction(space)
    across, up = mesh.ngmesh.Coordinates().T
    u.vec.FV().NumPy()[:] = 16 * across * (1 - across) * up * (1 - up)
    residual = u.vec.CreateVector()
    for _ in range(STEPS):
        for reach in (2 / (GAMMA * (2 - GAMMA)), 1):
            residual.data = load - stiffness * u.vec
            u.vec.data += reach * length * (inverse * residual).Evaluate()
    answer = ng.InnerProduct(load, u.vec)
    yield
    yield answer


def eigenvalues(size):
    """NGSolve's own LOBPCG takes twice as long, with these factors or with multigrid."""
    mesh = l_shape()
    yield
    for _ in range(size):
        mesh.Refine()
    space = ng.H1(mesh, order=2, dirichlet="wall")
    w, v = space.TnT()
    stiffness, weight = (
        ng.BilinearForm(form * dx, symmetric=True).Assemble().mat
        for form in (grad(w) * grad(v), w * v)
    )
    values = shift_invert(weight, stiffness.Inverse(space.FreeDofs(), "sparsecholesky"))
    yield
    yield values.sum()


def shift_invert(weight, inverse):
    """SciPy's Lanczos method on NGSolve's factors."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    given, image = weight.CreateColVector(), weight.CreateColVector()

    def wrapped(matrix):
        def product(vector):
            given.FV().NumPy()[:] = vector
            image.data = matrix * given
            return image.FV().NumPy().copy()

        return LinearOperator(weight.shape, product, dtype=float)

    solve, weigh = wrapped(inverse), wrapped(weight)
    start = solve @ np.random.default_rng(0).random(weight.height)
    return eigsh(weigh, 10, M=weigh, sigma=0, OPinv=solve, v0=start, tol=1e-13)[0]


def cylinder(size):
    """Newton's method from Stokes flow. Factors serve while they can, which is quicker."""
    shape = SplineGeometry()
    shape.AddRectangle((0, 0), (2.2, 0.41), bcs=("wall", "outlet", "wall", "inlet"))
    shape.AddCircle((0.2, 0.2), r=0.05, leftdomain=0, rightdomain=1, bc="cylinder")
    mesh = ng.Mesh(shape.GenerateMesh(maxh=3.04 / size**0.5))
    yield
    mesh.Curve(2)
    space = ng.VectorH1(mesh, order=2, dirichlet="wall|inlet|cylinder") * ng.H1(mesh)
    ((u, p), (v, q)), state = space.TnT(), ng.GridFunction(space)
    wind = state.components[0]
    stokes = 1e-3 * ng.InnerProduct(grad(u), grad(v)) - p * div(v) - q * div(u)
    form = ng.BilinearForm((stokes + grad(u) * u * v).Compile() * dx, nonassemble=True)
    jacobian = ng.BilinearForm((stokes + (grad(u) * wind + grad(wind) * u) * v).Compile() * dx)
    first = ng.BilinearForm((stokes - 1e-9 * p * q) * dx, symmetric=True).Assemble().mat
    wind.Set((1.2 * y * (0.41 - y) / 0.41**2, 0), definedon=mesh.Boundaries("inlet"))
    residual, step = (first * state.vec).Evaluate(), state.vec.CreateVector()
    state.vec.data -= first.Inverse(space.FreeDofs(), "sparsecholesky") * residual
    inverse, change, rate = None, np.inf, 1
    while change * rate > 1e-10:
        form.Apply(state.vec, residual)
        if inverse is None:
            inverse = jacobian.Assemble().mat.Inverse(space.FreeDofs(), "umfpack")
        elif change > 0.02:
            jacobian.Assemble()
            inverse.Update()
        step.data = inverse * residual
        state.vec.data -= step
        last, change = change, np.abs(step.FV().NumPy()).max()
        rate = change / last or 1
    form.Apply(state.vec, residual)
    test = ng.GridFunction(space)
    test.components[0].Set((1, 0), definedon=mesh.Boundaries("cylinder"))
    drag = -ng.InnerProduct(residual, test.vec)
    yield
    yield drag


def tolerance(order, size):
    """The adaptive loop of NGSolve's manual, until it puts the energy's error at 10^-size."""
    mesh = l_shape()
    yield
    space = ng.H1(mesh, order=order, dirichlet="wall", autoupdate=True)
    fluxes = ng.HDiv(mesh, order=order - 1, autoupdate=True)
    u, flux = (ng.GridFunction(each, autoupdate=True) for each in (space, fluxes))
    form, load = laplace(space), ng.LinearForm(space.TestFunction() * dx)
    while True:
        form.Assemble()
        load.Assemble()
        u.vec.data = form.mat.Inverse(space.FreeDofs(), "sparsecholesky") * load.vec
        energy = ng.InnerProduct(load.vec, u.vec) / 2
        flux.Set(grad(u))
        misfit = (grad(u) - flux) * (grad(u) - flux)
        squares = np.array(ng.Integrate(misfit, mesh, order=2 * order, element_wise=True))
        if squares.sum() / 2 <= 10.0**-size * energy:
            break
        mesh.ngmesh.Elements2D().NumPy()["refine"] = squares > 0.25 * squares.max()
        mesh.Refine()
    yield
    yield energy


JOBS = {
    "nonlinear": {"nested Newton": nonlinear},
    "heat": {"sparsecholesky": heat},
    "eigenvalues": {"sparsecholesky and eigsh": eigenvalues},
    "cylinder": {"UMFPACK": cylinder},
    "tolerance": {f"order {p}": partial(tolerance, p) for p in (4, 5, 6)},
}

if __name__ == "__main__":
    ng.SetNumThreads(2)
    with ng.TaskManager():
        serve(JOBS)
