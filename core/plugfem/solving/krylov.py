"""Preconditioned conjugate gradients and GMRES, with sums that do not depend on the threads."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from plugfem import kernels
from plugfem.algebra.csr import Operator
from plugfem.messages.errors import ConvergenceError
from plugfem.runtime import parallel
from plugfem.runtime.arrays import Array
from plugfem.solving.system import TOLERANCE

Preconditioner = Callable[[Array, Array], None]


def dot(x: Array, y: Array) -> Any:
    """Σ conj(x) y."""
    return sum(parallel.over_parts(kernels.iteration.dot, len(x), x, y))


def norm(x: Array) -> float:
    """The Euclidean norm."""
    return math.sqrt(dot(x, x).real)


def _combine(a: complex, x: Array, b: complex, y: Array) -> None:
    scalar = y.dtype.type
    parallel.over_parts(kernels.iteration.combine, len(x), scalar(a), x, scalar(b), y)


class Threshold:
    """Measures a residual against its `limits`: at most 1 means done.

    It must be small as it stands and also with each row divided by its diagonal. Otherwise a few
    rows of large scale, such as a stiff Robin term, would hide the error in all the others.
    """

    def __init__(self, weights: Array, b: Array, tolerance: float = TOLERANCE) -> None:
        self._weights = weights
        self.limits = self.norms(b) * [tolerance, min(10 * tolerance, max(tolerance, 1e-4))]

    def norms(self, x: Array) -> Array:
        """The plain and the weighted norm."""
        squares = parallel.over_parts(kernels.iteration.squared_norms, len(x), x, self._weights)
        return np.asarray(np.sqrt(np.sum(squares, axis=0)))

    def __call__(self, residual: Array) -> float:
        """The larger ratio of a norm to its limit."""
        return float((self.norms(residual) / np.maximum(self.limits, 1e-300)).max())


class Slow(ConvergenceError):
    """The iteration makes progress, but would overrun its budget; it has `left` about so many."""

    def __init__(self, iterations: int, left: float) -> None:
        super().__init__(f"it stalled after {iterations} iterations")
        self.left = left


class Indefinite(ConvergenceError):
    """Conjugate gradients do not apply after all."""


class Pace:
    """Counts `iterations`, and foresees from their rate whether they will exceed a `budget`.

    Earlier methods have `spent` some of it. The first verdict comes after a seventh of the budget.
    """

    def __init__(self, budget: int, spent: int = 0) -> None:
        self._first_verdict, self.allowed = min(budget // 7, 100), budget - spent
        self._digits: list[float] = []  # that are still to be gained

    @property
    def iterations(self) -> int:
        """How many were made."""
        return max(len(self._digits) - 1, 0)

    def note(self, excess: float) -> Slow | None:
        """Record the excess at the start, and then after each iteration."""
        digits = math.log10(max(excess, 1e-300))
        # The residual of CG may rise at first, which says nothing of its later rate.
        self._digits.append(min(digits, self._digits[-1]) if self.iterations > 1 else digits)
        count = self.iterations
        if count < min(self._first_verdict, self.allowed) or excess <= 1:
            return None
        rate = (self._digits[count // 2] - self._digits[-1]) / max(count - count // 2, 1)
        left = max(self._digits[-1], 0) / rate if rate > 0 else math.inf
        is_late = count >= self.allowed or (left > 3 and count + 1.2 * left > self.allowed)
        return Slow(count, left) if is_late else None


def conjugate_gradients(
    matrix: Operator,
    precondition: Preconditioner,
    threshold: Threshold,
    pace: Pace,
    r: Array,
    x: Array,
) -> None:
    """Improve x, and with it its residual r, in place until that meets the threshold."""
    z, p, rz = np.empty_like(r), np.zeros_like(r), math.inf
    while True:
        excess = threshold(r)
        if verdict := pace.note(excess):
            raise verdict
        if excess <= 1:
            return
        precondition(r, z)
        previous, rz = rz, dot(r, z)
        _combine(1, z, rz / previous, p)
        curvature = dot(p, matrix.multiply(p, z))
        if not (curvature > 0 and rz > 0):
            raise Indefinite("the matrix is not positive definite")
        _combine(rz / curvature, p, 1, x)
        _combine(-rz / curvature, z, 1, r)


def gmres(
    matrix: Operator,
    precondition: Preconditioner,
    threshold: Threshold,
    pace: Pace,
    r: Array,
    x: Array,
    restart: int = 30,
) -> None:
    """The same by restarted, right-preconditioned GMRES."""
    z, remaining = np.empty_like(r), threshold(r)
    verdict = pace.note(remaining)
    while remaining > 1:
        if verdict:
            raise verdict
        size = norm(r)
        basis, hessenberg = [r / size], np.zeros((restart + 1, restart), r.dtype)
        for k in range(restart):
            precondition(basis[k], z)
            w = matrix.multiply(z, np.empty_like(r))
            share = dot(basis[0], w)
            for i, (v, following) in enumerate(pairwise([*basis, w])):
                hessenberg[i, k] = share
                kernel = kernels.iteration.subtract_and_dot
                share = sum(parallel.over_parts(kernel, len(w), share, v, w, following))
            hessenberg[k + 1, k] = length = math.sqrt(share.real)
            if not math.isfinite(length):
                raise ConvergenceError("the preconditioner diverged")
            _combine(0, w, 1 / (length or 1), w)
            basis.append(w)
            q, upper = np.linalg.qr(hessenberg[: k + 2, : k + 1], mode="complete")
            estimate = abs(q[0, -1]) * remaining
            if (verdict := pace.note(estimate)) or estimate <= 1:
                break
        steps = np.linalg.lstsq(upper[:-1], size * q[0, :-1].conj(), rcond=None)[0]
        precondition(_linear_combination(steps, basis), z)
        _combine(1, z, 1, x)
        # The recurrence gives the residual: a fresh b − Ax would stop at its own round-off.
        r[:] = _linear_combination(size * q[0, -1].conjugate() * q[:, -1], basis)
        remaining = threshold(r)
        if not verdict and pace.iterations >= pace.allowed:
            verdict = Slow(pace.iterations, math.inf)


def _linear_combination(factors: Array, vectors: list[Array]) -> Array:
    total = np.zeros_like(vectors[0])
    for factor, vector in zip(factors, vectors, strict=False):
        _combine(factor, vector, 1, total)
    return total
