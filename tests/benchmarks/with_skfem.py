from functools import partial

import numpy as np
import pyamg
import skfem
from harness import SQUARE_CELLS, SQUARE_POINTS, refined_square, serve
from skfem.helpers import dot, grad
from skfem.models import unit_load

# Each element with the lowest degree of quadrature that is exact.
P1, P2, CR = (skfem.ElementTriP1, 1), (skfem.ElementTriP2, 2), (skfem.ElementTriCR, 1)


def fine_mesh(size):
    points, cells, _ = refined_square(size)
    return skfem.MeshTri(points.T.copy(), cells.T.copy())


def stiffness(basis, factor=1):
    return skfem.BilinearForm(lambda u, v, _: factor * dot(grad(u), grad(v)), nthreads=2).assemble(
        basis
    )


def energy(matrix, basis):
    u = basis.doflocs[0] ** 2
    return u @ (matrix @ u)


def matrix(element, size):
    mesh = fine_mesh(size)
    yield
    basis = skfem.Basis(mesh, element[0](), intorder=element[1])
    result = stiffness(basis)
    yield
    yield energy(result, basis)


def again(size):
    basis = skfem.Basis(fine_mesh(size), skfem.ElementTriP1(), intorder=1)
    yield
    result = stiffness(basis, 2.5)
    yield
    yield energy(result, basis)


def poisson(element, size, has_hierarchy=True):
    coarse = skfem.MeshTri(np.transpose(SQUARE_POINTS).copy(), np.transpose(SQUARE_CELLS).copy())
    mesh = None if has_hierarchy else fine_mesh(size)
    yield
    basis = skfem.Basis(mesh or coarse.refined(size), element[0](), intorder=element[1])
    inner, load, _, _ = skfem.condense(
        stiffness(basis), unit_load.assemble(basis), D=basis.get_dofs()
    )
    inner.eliminate_zeros()
    strength = ("classical", {"theta": 0.25, "norm": "min"})
    u = pyamg.ruge_stuben_solver(inner, strength=strength).solve(load, tol=1e-10, accel="cg")
    yield
    yield load @ u


if __name__ == "__main__":
    serve(
        {
            "p1-matrix": {"two threads": partial(matrix, P1)},
            "again": {"two threads": again},
            "p2-matrix": {"two threads": partial(matrix, P2)},
            "poisson": {"PyAMG": partial(poisson, P1)},
            "poisson-p2": {"PyAMG": partial(poisson, P2)},
            "poisson-cr": {"PyAMG": partial(poisson, CR)},
            "no-hierarchy": {"PyAMG": partial(poisson, P1, has_hierarchy=False)},
        }
    )
