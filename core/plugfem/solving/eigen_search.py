"""Two searches for the invariant subspace of the wanted eigenvalues."""

import math
from collections.abc import Callable
from itertools import count as counter
from typing import NamedTuple

import numpy as np

from plugfem.messages.errors import ConvergenceError
from plugfem.messages.feedback import progress
from plugfem.runtime.arrays import Array
from plugfem.solving.eigen_pencil import ShiftInvert

_INFINITE = 1e-9  # of the largest 1 / (λ − σ); below it, that is round-off
TOO_CLOSE = 1e-7
_ROUGH = 1e-3


class ShiftTooCloseError(Exception):
    """One eigenvalue is so near the shift that it drowns the others, which lie at this `reach`."""

    def __init__(self, reach: float) -> None:
        super().__init__(reach)
        self.reach = reach


class Wanted(NamedTuple):
    """The `count` eigenvalues nearest to `near`; with `by_root`, as their square roots lie."""

    count: int  # type: ignore[assignment]
    near: complex
    by_root: bool

    def distances(self, values: Array) -> Array:
        """How far (m,) some eigenvalues are."""
        if self.by_root:
            return np.asarray(np.abs(np.emath.sqrt(values) - np.emath.sqrt(self.near)))
        return np.asarray(np.abs(values - self.near))

    def reach(self, values: Array) -> float:
        """The largest |λ − near| at which an eigenvalue could displace one of the nearest."""
        last = float(np.sort(self.distances(values))[self.count - 1])
        return last * (2 * math.sqrt(abs(self.near)) + last) if self.by_root else last


def arnoldi(inverse: ShiftInvert, wanted: Wanted, *, may_move: bool) -> tuple[Array, Array]:
    """Eigenvalues (m,) and their vectors (n, m), among which are the wanted ones.

    One Krylov space holds only one member of a multiple eigenvalue, but for round-off. So what
    was found is deflated, and the search starts anew until it finds nothing nearer. Fewer than
    `count` come back only if no more are finite.
    """
    count, near, _ = wanted
    size, offset = len(inverse.pencil.support), abs(inverse.shift - near)
    ticks = progress(counter(), "Eigenvalues")

    def apply(z: Array) -> Array:
        next(ticks)
        return inverse(z)

    dense = None
    if size <= max(60, 4 * count):
        dense = np.column_stack([apply(column) for column in np.eye(size)])
    basis, found, ties = np.zeros((size, 0), inverse.dtype), np.zeros(0), 0
    whole = np.zeros((inverse.pencil.size, 0))
    for attempt in range(count + 20):
        search = _Deflated(apply, dense, basis, np.random.default_rng(attempt))
        floor, missing = _INFINITE * np.abs(found).max(initial=0), count - len(found)
        if missing <= 0:
            reach = wanted.reach(inverse.shift + 1 / found)
            rival = np.abs(search.dominant(1, _ROUGH)[0]).max()
            if rival * (reach + offset) * (1 + 3 * _ROUGH) < 1:
                break
        values, vectors = search.dominant(max(missing, 2), 1e-11)
        largest, least = np.abs(values).max(), np.abs(values).min()
        if may_move and not attempt and least < TOO_CLOSE * largest:
            raise ShiftTooCloseError(1 / max(least, 1e-30 * largest))
        is_finite = np.abs(values) > max(floor, _INFINITE * largest)
        if not is_finite.any():
            break
        if missing <= 0:  # a cluster on the rim may be huge, and one member is as good as another
            nearest = np.abs(inverse.shift + 1 / values[is_finite] - near).min()
            ties += nearest >= reach - 1e-9 * (reach + offset)
            if ties and (ties > 2 or largest * (reach + offset) < 1 + 1e-9):
                break
        basis = _enlarged(basis, vectors[:, is_finite])
        images = np.column_stack([inverse.extended(column) for column in basis.T[len(found) :]])
        whole = np.hstack([whole, images])
        projected = basis.conj().T @ (inverse.pencil.units[:, None] * whole[inverse.pencil.support])
        found, shares = np.linalg.eig(projected)
        if len(found) == size:
            break
    else:
        raise ConvergenceError("The search for eigenvalues keeps finding nearer ones.")
    if not len(found):
        return found, whole
    if inverse.pencil.is_hermitian:  # any basis will do, and this one is well conditioned
        return inverse.shift + 1 / found, np.linalg.solve(projected.T, whole.T).T
    return inverse.shift + 1 / found, whole @ shares


class _Deflated:
    """An operator with the orthonormal `basis` (s, m) of an invariant subspace projected out."""

    def __init__(
        self,
        apply: Callable[[Array], Array],
        dense: Array | None,
        basis: Array,
        random: np.random.Generator,
    ) -> None:
        self._apply, self._dense, self._basis, self._random = apply, dense, basis, random

    def _outside(self, z: Array) -> Array:
        return np.asarray(z - self._basis @ (self._basis.conj().T @ z))

    def dominant(self, count: int, tolerance: float) -> tuple[Array, Array]:
        """The largest eigenvalues (k,) with their vectors (s, k); k is at least 1."""
        from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs

        size, dtype = len(self._basis), self._basis.dtype
        if self._dense is not None:
            values, vectors = np.linalg.eig(
                self._outside(self._dense @ self._outside(np.eye(size)))
            )
            order = np.argsort(-np.abs(values))[:count]
            return values[order], vectors[:, order]

        def apply(z: Array) -> Array:
            return self._outside(self._apply(self._outside(z.ravel())))

        start = apply(self._random.standard_normal(size).astype(dtype))
        if not (scale := np.linalg.norm(start) / size**0.5):
            return np.zeros(1), start[:, None]
        # ARPACK's test of convergence is absolute for tiny eigenvalues.
        operator = LinearOperator((size, size), lambda z: apply(z) / scale, dtype=dtype)
        width = min(size, 12 if tolerance == _ROUGH else max(2 * count + 4, 20))
        try:
            values, vectors = eigs(operator, count, v0=start, ncv=width, tol=tolerance, maxiter=300)
        except ArpackNoConvergence as error:
            values, vectors = error.eigenvalues, error.eigenvectors
        except ArpackError:
            values = np.zeros(0)
        if not len(values):
            raise ConvergenceError(
                "The eigenvalues did not converge: many lie at about the same distance from "
                "`near`. Choose it closer to those that you want."
            )
        return scale * values, vectors


def _enlarged(basis: Array, vectors: Array) -> Array:
    """The orthonormal basis with these vectors added; a real one takes both parts of each."""
    if basis.dtype.kind == "f":
        vectors = np.hstack([vectors.real, vectors.imag])
    for _ in range(2):
        vectors = vectors - basis @ (basis.conj().T @ vectors)
        directions, weights, _ = np.linalg.svd(vectors, full_matrices=False)
        vectors = directions[:, weights > 1e-6 * weights[0]]
    return np.hstack([basis, vectors])


def lobpcg(inverse: ShiftInvert, count: int) -> Array | None:
    """The lowest eigenvectors (n, count) of a Hermitian pencil, by Knyazev's block method.

    A rough solve serves as the preconditioner, so this costs a fraction of the exact solves that
    Arnoldi's method needs. Returns None unless A − σB and B prove to be definite.
    """
    pencil, width = inverse.pencil, count + max(2, count // 4)
    stiffness, weight = pencil.stiffness, pencil.weight

    def smoothed(block: Array) -> Array:
        return np.column_stack([inverse.solve(column, 0.1) for column in block.T])

    def orthonormal(block: Array, against: Array) -> Array:
        for _ in range(2):
            block = block - against @ ((weight @ against).conj().T @ block)
            gram = block.conj().T @ (weight @ block)
            norms = np.sqrt(np.abs(gram.diagonal())) + 1e-300
            weights, axes = np.linalg.eigh(gram / np.outer(norms, norms))
            if weights[0] < -1e-8:
                raise np.linalg.LinAlgError
            kept = weights > 1e-13
            block = block @ (axes[:, kept] / np.sqrt(weights[kept]) / norms[:, None])
        return block

    x = np.random.default_rng(0).standard_normal((pencil.size, width)).astype(inverse.dtype)
    x, search = x[:, :0], np.hstack([x, smoothed(weight @ x)])
    for _ in progress(range(100), "Eigenvalues"):
        try:
            basis = np.hstack([x, orthonormal(search, x)])
        except np.linalg.LinAlgError:
            return None
        values, shares = np.linalg.eigh(basis.conj().T @ (stiffness @ basis))
        values, shares, known = values[:width], shares[:, :width], x.shape[1]
        if len(values) < width or values[0] < inverse.shift.real:
            return None
        x, momentum = basis @ shares, basis[:, known:] @ shares[known:]
        residuals = stiffness @ x - (weight @ x) * values
        # The square of a residual, over the gap to the rest of the spectrum, bounds the error.
        errors = np.linalg.norm(residuals / pencil.units[:, None], axis=0)
        is_open = errors > 1e-7 * abs(values[count - 1]) + 1e-13 * pencil.top
        if not is_open[:count].any():
            return np.asarray(x[:, :count])
        search = np.hstack([smoothed(residuals[:, is_open]), momentum[:, is_open]])
    return None
