"""The largest eigenvalue of A x = λ M x, which limits the step of an explicit scheme."""

import math
from collections.abc import Callable

import numpy as np

from plugfem.algebra import csr
from plugfem.messages.errors import ConvergenceError, InputError
from plugfem.messages.feedback import progress
from plugfem.runtime.arrays import Array, Sparse
from plugfem.runtime.blas import single_threaded_blas
from plugfem.solving.system import statistics

_NARROW_BAND = 8
_CHEAP_CHOLESKY = 1e7  # size · bandwidth²
_RESIDUAL = 2e-7
_MOST_ITERATIONS = 50_000
_INDEFINITE = "The mass matrix is not positive definite, so no time step is stable."


def largest_eigenvalue(
    stiffness: Sparse, mass: Sparse, solve_mass: Callable[[Array], Array]
) -> float:
    """λ to 1e-6 or better, or 0 if none is positive, for real symmetric A and definite M.

    On an even 1D mesh the top eigenvalues are only h² apart, which iterations resolve slowly.
    There, as for any narrow band, bisection finds λ to round-off.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    if stiffness.nnz == 0:
        return 0.0
    if any(m.dtype.kind == "c" or statistics(m).skew > 1e-10 for m in (stiffness, mass)):
        raise InputError(
            "A stability limit needs real symmetric mass and stiffness matrices. "
            "Use an implicit stepper."
        )
    if not (mass.diagonal() > 0).all():
        raise InputError(_INDEFINITE)
    pattern = abs(stiffness) + abs(mass)
    place = np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True))
    entries = pattern.tocoo()
    width = int(np.abs(place[entries.row] - place[entries.col]).max())
    with single_threaded_blas():
        if width <= _NARROW_BAND or len(place) * width**2 <= _CHEAP_CHOLESKY:
            return _bisect(_lower_band(stiffness, place, width), _lower_band(mass, place, width))
        return _lanczos(csr.Operator(stiffness), solve_mass)


def _lower_band(matrix: Sparse, place: Array, width: int) -> Array:
    """LAPACK's band storage (width + 1, n), with row and column i moved to place[i]."""
    entries = matrix.tocoo()
    rows, columns = place[entries.row], place[entries.col]
    lower = rows >= columns
    band = np.zeros((width + 1, len(place)), order="F")
    band[(rows - columns)[lower], columns[lower]] = entries.data[lower]
    return band


def _bisect(stiffness: Array, mass: Array) -> float:
    """The least s for which s M − A is positive definite."""
    from scipy.linalg.lapack import dpbtrf

    def is_definite(band: Array) -> bool:
        return bool(dpbtrf(band, lower=1)[1] == 0)

    if not is_definite(mass):
        raise InputError(_INDEFINITE)
    low, high = 0.0, float(np.abs(stiffness).max() / mass[0].max())
    while not is_definite(high * mass - stiffness):
        low, high = high, 2 * high
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (low, middle) if is_definite(middle * mass - stiffness) else (middle, high)
    return high if low else 0.0


def _lanczos(stiffness: csr.Operator, solve_mass: Callable[[Array], Array]) -> float:
    """The top Ritz value, once its residual is small. The vectors q are M-orthonormal; p = M q.

    Lost orthogonality only repeats Ritz values that have converged, so no basis is kept.
    """
    from scipy.linalg import eigh_tridiagonal

    scale = np.sqrt(np.abs(stiffness.matrix.diagonal()))
    residual = np.random.default_rng(0).standard_normal(len(scale)) * scale
    p = np.zeros_like(residual)
    alphas: list[float] = []
    betas: list[float] = []
    for k in progress(range(_MOST_ITERATIONS), "Stability limit"):
        q = solve_mass(residual)
        if (square := q @ residual) < 0:
            raise InputError(_INDEFINITE)
        beta = math.sqrt(square)
        if k and (k % 8 == 0 or beta <= _RESIDUAL * abs(alphas[-1])):
            value, vector = eigh_tridiagonal(
                alphas, betas[1:], select="i", select_range=[k - 1] * 2
            )
            if beta * abs(vector[-1, 0]) <= _RESIDUAL * max(map(abs, alphas)):
                return max(float(value[0]), 0.0)
        q /= beta
        previous, p = p, residual / beta
        previous *= -beta
        residual = stiffness.multiply_add(q, 1.0, previous, previous)
        alphas.append(float(q @ residual))
        betas.append(beta)
        residual -= alphas[-1] * p
    raise ConvergenceError("The largest eigenvalue was not found. Use an implicit stepper.")
