"""Eigenvalues of A x = λ B x, where B may be singular."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from plugfem.messages.errors import ConvergenceError, InputError, SingularSystemError
from plugfem.runtime import parallel
from plugfem.runtime.arrays import EPSILON, Array, Sparse
from plugfem.runtime.blas import single_threaded_blas
from plugfem.runtime.memory import require_memory
from plugfem.solving.eigen_pencil import Pencil, ShiftInvert
from plugfem.solving.eigen_search import ShiftTooCloseError, Wanted, arnoldi, lobpcg
from plugfem.solving.elimination import Elimination
from plugfem.solving.lanczos import lanczos
from plugfem.solving.system import LinearSolver
from plugfem.space.mixed import MixedSpace
from plugfem.space.space import Space

MAX_COUNT = 1000


def eigenpairs(
    stiffness: Sparse,
    weight: Sparse,
    space: Space | MixedSpace,
    elimination: Elimination,
    *,
    count: int,
    near: complex = 0,
    means: Mapping[str, Array] | None = None,
    solver: str | LinearSolver = "auto",
    by_root: bool = False,
) -> tuple[Array, Array]:
    """The `count` eigenvalues nearest to `near`, by ascending real part, and modes (count, size).

    Multiple eigenvalues are repeated, and those that are round-off are 0. The arrays are real
    where they can be. A mode has |x*Bx| = 1, and its largest entry is positive. With `by_root`
    the distance is that from √λ to √near, as for frequencies.
    """
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"The count of eigenvalues must be a positive whole number, not {count}.")
    if count > MAX_COUNT:
        raise InputError(
            f"At most {MAX_COUNT} eigenvalues are computed at once, not {count}. "
            "Take them in parts, each near another value."
        )
    if not np.isfinite(near):
        raise InputError(f"The eigenvalues must be near a finite number, not {near}.")
    require_memory(
        8 * space.size * (10 * count + 40), f"A search for {count} eigenvalues", "Ask for fewer."
    )
    pencil = Pencil(stiffness, weight, space, elimination, means or {}, solver)
    if count > len(pencil.support):
        raise _too_few(f"at most {len(pencil.support)}", count)
    near = complex(near) if complex(near).imag else complex(near).real
    wanted = Wanted(count, near, by_root)
    with single_threaded_blas():
        values, vectors = _search(pencil, wanted)
    if len(values) < count:
        raise _too_few(f"only {len(values)}", count)
    values, vectors = _cleaned(pencil, values, vectors)
    nearest = np.argsort(wanted.distances(values), kind="stable")[:count]
    chosen = nearest[np.lexsort((values[nearest].imag, values[nearest].real))]
    largest = np.abs(values[chosen]).max()

    def finished(start: int, stop: int) -> Array:
        modes = _normalised(pencil, vectors[:, chosen[start:stop]])
        _verify(pencil, values[chosen[start:stop]], modes, largest)
        return modes

    with single_threaded_blas():
        pieces = parallel.parts(count, most=2, weight=pencil.size)
        vectors = np.hstack(parallel.run_all([partial(finished, *piece) for piece in pieces]))
    values = values[chosen]
    values, vectors = (x if x.imag.any() else x.real for x in (values, vectors))
    return values, np.ascontiguousarray(elimination.expanded(vectors).T)


def _too_few(available: str, count: int) -> InputError:
    return InputError(
        f"On this mesh the problem has {available} finite eigenvalues, but the count is {count}. "
        "Refine the mesh, or ask for fewer."
    )


def _search(pencil: Pencil, wanted: Wanted) -> tuple[Array, Array]:
    """Eigenvalues (m,) and vectors (n, m) that include the wanted ones."""
    count, near, _ = wanted
    inverse = _inverse(pencil, count, near, 0)
    is_definite = len(pencil.support) == pencil.size and (pencil.weight.diagonal().real > 0).all()
    is_large = pencil.size > max(1000, 20 * count)
    if is_definite and is_large and near.imag == 0 and not pencil.borders and pencil.is_hermitian:
        is_lowest = near.real <= 0
        if is_lowest and inverse.is_iterative and (basis := lobpcg(inverse, count)) is not None:
            values, vectors = _rayleigh_ritz(pencil, basis)
            if values[0] >= near.real - 1e-13 * pencil.top:
                return values, vectors
        if (basis := lanczos(inverse, wanted)) is not None:
            return _rayleigh_ritz(pencil, basis)
    try:
        values, vectors = arnoldi(inverse, wanted, may_move=True)
    except ShiftTooCloseError as error:
        del inverse  # frees its factors
        inverse = _inverse(pencil, count, near, 1e-3 * min(error.reach, 1e3 * pencil.top))
        values, vectors = arnoldi(inverse, wanted, may_move=False)
    return (
        _rayleigh_ritz(pencil, vectors)
        if pencil.is_hermitian and len(values)
        else (values, vectors)
    )


def _inverse(pencil: Pencil, count: int, near: complex, offset: float) -> ShiftInvert:
    """The inverse at `offset` below `near`; or a little further, if that is an eigenvalue."""
    scale = max(pencil.top, abs(near))
    for further in (0, 1e-9 * scale, 1e-5 * scale):
        with suppress(SingularSystemError):
            inverse = ShiftInvert(pencil, near - offset - further, 3 * count + 20)
            inverse.solve(pencil.weight @ np.random.default_rng(0).random(pencil.size), 1e-3)
            return inverse
    try:
        return ShiftInvert(pencil, near - 0.1 * scale, 3 * count + 20)
    except SingularSystemError as error:
        raise SingularSystemError(
            f"Every number is an eigenvalue, since the weight leaves the matrix singular. {error}"
        ) from None


def _rayleigh_ritz(pencil: Pencil, basis: Array) -> tuple[Array, Array]:
    """The eigenpairs within a basis (n, m) of a Hermitian pencil; its error enters squared."""
    from scipy.linalg import eig, eigh

    small = [basis.conj().T @ (matrix @ basis) for matrix in (pencil.stiffness, pencil.weight)]
    stiffness, weight = ((matrix + matrix.conj().T) / 2 for matrix in small)
    try:
        values, shares = eigh(stiffness, weight)
    except np.linalg.LinAlgError:  # an indefinite weight, as in buckling
        values, shares = eig(stiffness, weight)
    return values, basis @ shares


def _cleaned(pencil: Pencil, values: Array, vectors: Array) -> tuple[Array, Array]:
    """With zero for real and imaginary parts that are no larger than their round-off."""
    sizes = np.abs(vectors)

    def gross(matrix: Sparse) -> Array:
        return np.asarray(np.einsum("nk,nk->k", sizes, abs(matrix) @ sizes))

    matrices = pencil.stiffness, pencil.weight
    elastic, inertial = parallel.run_all([partial(gross, matrix) for matrix in matrices])
    noise = 4 * EPSILON * elastic / inertial + 100 * EPSILON * np.abs(values).max()
    values = np.where(np.abs(values) <= noise, 0, values)
    if values.dtype.kind == "c" and pencil.stiffness.dtype.kind == pencil.weight.dtype.kind == "f":
        is_real = np.abs(values.imag) <= noise + 1e-10 * np.abs(values)
        values, vectors = np.where(is_real, values.real, values), vectors.astype(complex)
        # Round-off can turn a double eigenvalue into a pair; its modes are then the two parts.
        turns = np.exp(-1j * np.angle(vectors[sizes.argmax(axis=0), np.arange(len(values))]))
        for k in np.flatnonzero(is_real):
            is_second = k and np.array_equal(sizes[:, k], sizes[:, k - 1])
            mode = vectors[:, k] * turns[k]
            vectors[:, k] = mode.imag if is_second else mode.real
    elif values.dtype.kind == "c":
        is_real = np.abs(values.imag) <= noise + 1e-10 * np.abs(values) * pencil.is_hermitian
        values = np.where(is_real, values.real, values)
    return values, vectors


def _normalised(pencil: Pencil, vectors: Array) -> Array:
    """Of entries that are about equally large, as in an odd mode, the first one is positive."""
    sizes = np.abs(vectors[pencil.support])
    first = (sizes >= 0.999 * sizes.max(axis=0)).argmax(axis=0)
    vectors = vectors / vectors[pencil.support[first], np.arange(len(first))]
    squares = np.abs(np.sum(vectors.conj() * (pencil.weight @ vectors), axis=0))
    bounds = np.sum(np.abs(vectors) * (abs(pencil.weight) @ np.abs(vectors)), axis=0)
    return np.asarray(vectors / np.sqrt(np.where(squares > 1e-10 * bounds, squares, bounds)))


def _verify(pencil: Pencil, values: Array, vectors: Array, largest: float) -> None:
    """Refuse a pair whose residual is not small beside its terms, in the rows with a weight."""
    residuals = pencil.stiffness @ vectors - (pencil.weight @ vectors) * values
    if pencil.borders:  # their multipliers are forces
        borders = np.transpose(pencil.borders)
        residuals = residuals - borders @ np.linalg.lstsq(borders, residuals)[0]
    sizes = np.abs(vectors)
    terms = abs(pencil.stiffness) @ sizes + (abs(pencil.weight) @ sizes) * largest
    error, size = (
        np.linalg.norm(rows[pencil.support] / pencil.units[:, None], axis=0)
        for rows in (residuals, terms)
    )
    if not (error <= 1e-4 * size).all():
        raise ConvergenceError(
            "The eigenvalues cannot be computed reliably: the modes do not satisfy the equation. "
            "Ask for fewer, or choose `near` closer to those that you want."
        )
