"""Sparse factorisation: SuperLU for small or narrow matrices, and otherwise by fronts."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.sparse import csr_array, diags_array

from plugfem.algebra import csr
from plugfem.algebra.dissection import Dissection, graph_width
from plugfem.algebra.fronts import Fronts, Misfit
from plugfem.messages.errors import InputError, SingularSystemError
from plugfem.runtime.arrays import Array, Sparse
from plugfem.runtime.blas import single_threaded_blas
from plugfem.runtime.memory import require_memory
from plugfem.solving.recall import Recall
from plugfem.solving.scaling import scale_in_place
from plugfem.solving.system import (
    WORST_CONDITION,
    LinearSolver,
    LinearSystem,
    Solution,
    Solve,
    facts_of,
    solves_of,
    statistics,
    unknowns_of,
)
from plugfem.solving.unknowns import Unknowns

Inverse = Callable[[Array], Array]

_BACKWARD_ERROR = 1e-13
_FEWEST_FOR_FRONTS = 100_000  # entries
_NARROW = 60
_MANY_SOLVES, _FEWEST_TO_RECALL = 100, 20_000  # the latter in rows
_WORTH_METIS = 3000  # width³ / rows, where its better order repays its longer search
_REMEDY = "Refine less, or refine a coarser mesh so that multigrid applies."


class TooLarge(InputError):
    """The factors do not fit in memory."""


def _singular() -> SingularSystemError:
    return SingularSystemError(
        "The system is singular, so it has no unique solution. Look for a coefficient that "
        "vanishes, a missing boundary condition, a frequency that is an eigenvalue, or "
        "coefficients so far apart (1e10 or more) that round-off swallows the smaller."
    )


def _require(matrix: Sparse, size: float) -> None:
    try:
        require_memory(size, f"The direct solver with {matrix.shape[0]} unknowns", _REMEDY)
    except InputError as error:
        raise TooLarge(str(error)) from None


def factorise(matrix: Sparse, unknowns: Unknowns | None = None) -> Inverse:
    """The solve for a matrix with a nearly symmetric pattern; a singular one is refused.

    With its `unknowns`, the ordering is kept for the next matrix on the same space.
    """
    import scipy.linalg  # noqa: F401  # its BLAS must be loaded before it can be limited

    matrix = csr.canonical(matrix)
    size = matrix.shape[0]
    scale = np.sqrt(csr.absolute_product(matrix, np.ones(size)))
    if not scale.all():
        raise _singular()
    try:
        with single_threaded_blas(), np.errstate(all="ignore"):
            if matrix.nnz >= _FEWEST_FOR_FRONTS and (width := _width(matrix, unknowns)) > _NARROW:
                solve = _by_fronts(matrix, scale, unknowns, nested=width**3 > _WORTH_METIS * size)
            else:
                fill = min(max(matrix.nnz - 3 * size, size), 8 * size) * math.log2(size + 1)
                _require(matrix, 2 * fill * (matrix.dtype.itemsize + 4))
                solve = _superlu(matrix, "MMD_AT_PLUS_A")
            # Round-off hides most zero pivots. Inverse iteration on the scaled matrix finds them.
            x = _noise(matrix)
            for _ in range(2):
                x = scale * solve(scale * x / np.linalg.norm(x))
            if not np.linalg.norm(x) < WORST_CONDITION:
                raise _singular()
    except MemoryError:
        raise TooLarge(
            f"The direct solver with {size} unknowns ran out of memory. {_REMEDY}"
        ) from None
    return solve


def _width(matrix: Sparse, unknowns: Unknowns | None) -> float:
    """The width of the graph, which matrices on one space with as many entries share."""
    measure = partial(graph_width, matrix)
    return unknowns.kept(("width", matrix.nnz), measure) if unknowns else measure()


def is_affordable(matrix: Sparse, operations: float, unknowns: Unknowns | None = None) -> bool:
    """Whether a factorisation takes at most about so many floating-point operations."""
    size = matrix.shape[0]
    if size**3 / 3 <= operations:
        return True
    # Fitted to meshes in 2D and 3D. Long rows reach across several layers of nodes, so that the
    # width overstates their separators; a slender body has many separators of its width.
    width, per_cube = _width(matrix, unknowns), min(70, 2 + 2000 * (size / matrix.nnz) ** 2)
    return bool(max(per_cube * width, 0.15 * size) * width**2 <= operations)


def _noise(matrix: Sparse) -> Array:
    return np.asarray(np.random.default_rng(0).standard_normal(matrix.shape[0]), matrix.dtype)


def _superlu(matrix: Sparse, ordering: str) -> Inverse:
    from scipy.sparse.linalg import splu

    try:
        factors = splu(
            matrix.tocsc(),
            permc_spec=ordering,
            diag_pivot_thresh=1e-3,
            relax=1,  # in symmetric mode, merging supernodes can multiply the time by a hundred
            panel_size=4,
            options={"SymmetricMode": True},
        )
    except (RuntimeError, SystemError) as error:  # the latter when its count of bytes overflows
        if isinstance(error, SystemError) or "alloc" in str(error).lower():
            raise MemoryError from None
        raise _singular() from None
    return factors.solve  # type: ignore[no-any-return]


def _by_fronts(matrix: Sparse, scale: Array, unknowns: Unknowns | None, *, nested: bool) -> Inverse:
    kept: list[Dissection] = unknowns.kept("dissection", list) if unknowns else []
    with suppress(Misfit):
        for dissection in kept:
            return _factorised(matrix, scale, dissection)
    dissection = Dissection(matrix, unknowns.patches() if unknowns else None, nested=nested)
    kept[:] = [dissection]
    return _factorised(matrix, scale, dissection)


def _factorised(matrix: Sparse, scale: Array, dissection: Dissection) -> Inverse:
    """Cholesky if it exists, LU by fronts if that is accurate, or else SuperLU in their order."""
    itemsize = matrix.dtype.itemsize
    is_positive = matrix.dtype.kind == "f" and csr.diagonal(matrix).min() > 0
    if is_positive and statistics(matrix).skew < 1e-14:
        _require(matrix, itemsize * dissection.entries(1))
        with suppress(np.linalg.LinAlgError):
            return Fronts(matrix, dissection, definite=True).solve
    _require(matrix, itemsize * (dissection.entries(2) + matrix.nnz))
    for shifted in (False, True) if not csr.diagonal(matrix).all() else (False,):
        with suppress(np.linalg.LinAlgError):
            return _tested_lu(matrix, scale, dissection, shifted=shifted)
    _require(matrix, 2 * (itemsize + 4) * dissection.entries(2))
    order, rank = dissection.order, np.argsort(dissection.order)
    solve = _superlu(matrix[order][:, order], "NATURAL")
    return lambda b: solve(b[order])[rank]


def _tested_lu(matrix: Sparse, scale: Array, dissection: Dissection, *, shifted: bool) -> Inverse:
    """LU by fronts, with as many steps of refinement as a random right-hand side needs.

    If `shifted`, the zeros on a saddle point's diagonal move a little towards the pivots that they
    will become. Then any order of elimination works.
    """
    scaled = csr_array((matrix.data.copy(), matrix.indices, matrix.indptr), shape=matrix.shape)
    scale_in_place(scaled, 1 / scale, 1 / scale)
    nearby = scaled
    if shifted:
        inverse = csr.inverse_diagonal(scaled)
        pivots = -(scaled.multiply(scaled.T) @ inverse)
        nearby = csr.canonical(scaled + diags_array(1e-7 * pivots * (inverse == 0)))
    fronts = Fronts(nearby, dissection, definite=False)

    def solve(b: Array) -> Array:
        return (fronts.solve((b.T / scale).T).T / scale).T

    def refined(b: Array) -> Array:
        x = solve(b)
        for _ in range(steps):
            x += solve(b - matrix @ x)
        return x

    residual = b = _noise(matrix)
    x = np.zeros_like(b)
    for steps in range(8):  # noqa: B007
        x += fronts.solve(residual)
        residual = b - scaled @ x
        if np.linalg.norm(residual) <= _BACKWARD_ERROR * np.linalg.norm(x):
            return refined
    raise np.linalg.LinAlgError


def null_vector(matrix: Sparse) -> Array | None:
    """A vector (n,) of a singular matrix's kernel, by inverse iteration with a tiny shift."""
    sums = csr.absolute_product(matrix, np.ones(matrix.shape[0]))
    sums[sums == 0] = sums.max() or 1
    try:
        solve = factorise(matrix + diags_array(1e-11 * sums))
    except InputError:
        return None
    x = _noise(matrix)
    for _ in range(3):
        x = solve(sums * x / np.abs(x).max())
    return x


class Direct(LinearSolver):
    """Sparse Cholesky or LU, ordered for a symmetric pattern."""

    def prepare(self, system: LinearSystem) -> Solve:
        """Factorise once."""
        solve = factorise(system.matrix, unknowns := unknowns_of(system))
        is_long = solves_of(system) >= _MANY_SOLVES and system.matrix.shape[0] >= _FEWEST_TO_RECALL
        # One norm cannot judge several fields, and in 1D the factors are a few vectors.
        if is_long and unknowns and len(unknowns.parts) == 1 and unknowns.space.mesh.dimension > 1:
            solve = Recall(solve, facts_of(system).weights, system.matrix.dtype)
        return lambda b, guess: Solution(solve(b), "direct")
