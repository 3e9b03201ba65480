"""The jobs that SciPy's SuperLU and ARPACK suit."""

import numpy as np
import skfem
from harness import SQUARE_CELLS, SQUARE_POINTS, serve
from scipy.sparse.linalg import LinearOperator, eigsh, splu
from skfem.models import laplace, mass, unit_load

STEPS, END, GAMMA = 200, 0.1, 2 - 2**0.5


def factorised(matrix):
    """The fastest of SuperLU's settings for a definite matrix."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, relax=1, panel_size=4, options=options).solve


def on_free_dofs(points, cells, size, element):
    mesh = skfem.MeshTri(np.array(points, float).T.copy(), np.transpose(cells).copy()).refined(size)
    basis = skfem.Basis(mesh, element)
    free = basis.complement_dofs(basis.get_dofs())
    return basis, free, *(form.assemble(basis)[free][:, free] for form in (laplace, mass))


def heat(size):
    """TR-BDF2, whose two stages share a matrix."""
    yield
    element, length = skfem.ElementTriP1(), GAMMA * END / STEPS / 2
    basis, free, stiffness, weight = on_free_dofs(SQUARE_POINTS, SQUARE_CELLS, size, element)
    solve, load = factorised(weight + length * stiffness), unit_load.assemble(basis)[free]
    x, y = basis.doflocs[:, free]
    u = 16 * x * (1 - x) * y * (1 - y)
    for _ in range(STEPS):
        for reach in (2 / (GAMMA * (2 - GAMMA)), 1):
            u += reach * length * solve(load - stiffness @ u)
    yield
    yield load @ u


def eigenvalues(size):
    yield
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)]
    cells = [[0, k, k + 1] for k in range(1, 7)]
    _, _, stiffness, weight = on_free_dofs(points, cells, size, skfem.ElementTriP2())
    inverse = LinearOperator(weight.shape, factorised(stiffness), dtype=float)
    values = eigsh(stiffness, 10, M=weight, sigma=0, OPinv=inverse, tol=1e-9)[0]
    yield
    yield values.sum()


JOBS = {"heat": {"SuperLU": heat}, "eigenvalues": {"SuperLU and eigsh": eigenvalues}}

if __name__ == "__main__":
    serve(JOBS)
