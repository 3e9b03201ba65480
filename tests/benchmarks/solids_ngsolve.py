"""NGSolve's side of the jobs in 3D."""

from functools import partial
from itertools import combinations, permutations

import netgen.meshing
import ngsolve as ng
import numpy as np
from harness import serve
from ngsolve import dx, grad


def cubes(count, is_held):
    """A row of unit cubes of six tetrahedra each. `is_held` takes the corners (3, 3) of a face."""
    grid = np.argwhere(np.ones((count + 1, 2, 2)))
    steps = np.array([4, 2, 1])
    cells = [
        4 * cube + np.cumsum([0, *steps[list(order)]])
        for cube in range(count)
        for order in permutations(range(3))
    ]
    faces = [face for cell in cells for face in combinations(cell, 3)]
    held = [face for face in faces if faces.count(face) == 1 and is_held(grid[list(face)])]
    mesh = netgen.meshing.Mesh(dim=3)
    mesh.AddPoints(grid.astype(float))
    for dimension, name, members in ((3, "domain", cells), (2, "held", held)):
        index = mesh.AddRegion(name, dim=dimension)
        mesh.AddElements(dim=dimension, index=index, data=np.array(members, np.int32), base=0)
    return ng.Mesh(mesh)


def work(form, preconditioner, load):
    inverse = ng.CGSolver(form.mat, preconditioner, tol=1e-10, maxiter=500, printrates=False)
    return ng.InnerProduct(load.vec, (inverse * load.vec).Evaluate())


def poisson(refine, size):
    mesh = cubes(1, lambda corners: True)
    yield
    space = ng.H1(mesh, dirichlet="held", autoupdate=True)
    u, v = space.TnT()
    form = ng.BilinearForm(grad(u) * grad(v) * dx, symmetric=True)
    preconditioner = ng.Preconditioner(form, "multigrid", inverse="sparsecholesky")
    form.Assemble()
    for _ in range(size):
        getattr(mesh, refine)()
        form.Assemble()
    answer = work(form, preconditioner.mat, ng.LinearForm(v * dx).Assemble())
    yield
    yield answer


class TwoLevel(ng.BaseMatrix):
    """Gauss-Seidel before and after an exact coarse correction."""

    def __init__(self, matrix, smoother, coarse):
        super().__init__()
        self.matrix, self.smoother, self.coarse = matrix, smoother, coarse

    def Shape(self):
        return self.matrix.shape

    def CreateVector(self, column):
        return self.matrix.CreateVector(column)

    def Mult(self, b, x):
        x[:] = 0
        self.smoother.Smooth(x, b)
        x.data += self.coarse * (b - self.matrix * x).Evaluate()
        self.smoother.SmoothBack(x, b)


def elasticity(method, size):
    mesh = cubes(4, lambda corners: not corners[:, 0].any())
    yield
    for _ in range(size):
        mesh.RefineUniform()
    space = ng.VectorH1(mesh, order=2, dirichlet="held")
    u, v = space.TnT()
    stress = ng.Sym(grad(u)) / 1.3 + 0.3 / (1.3 * 0.4) * ng.div(u) * ng.Id(3)
    form = ng.BilinearForm(
        ng.InnerProduct(stress, grad(v)).Compile() * dx, symmetric=True, symmetric_storage=False
    )
    form.Assemble()
    linear = ng.BitArray(space.ndof)
    linear.Clear()
    for k in range(3):
        linear[space.Range(k).start : space.Range(k).start + mesh.nv] = True
    coarse = form.mat.Inverse(linear & space.FreeDofs(), "sparsecholesky")
    smoother = form.mat.CreateSmoother(space.FreeDofs())
    preconditioner = (
        coarse + smoother if method == "Jacobi" else TwoLevel(form.mat, smoother, coarse)
    )
    answer = work(form, preconditioner, ng.LinearForm(-v[2] * dx).Assemble())
    yield
    yield answer


JOBS = {
    "poisson-3d": {
        f"multigrid, {how}": partial(poisson, how) for how in ("Refine", "RefineUniform")
    },
    "elasticity-3d": {m: partial(elasticity, m) for m in ("Jacobi", "Gauss-Seidel")},
}

if __name__ == "__main__":
    ng.SetNumThreads(2)
    with ng.TaskManager():
        serve(JOBS)
