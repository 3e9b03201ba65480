"""Lanczos's method for a Hermitian pencil with a definite weight."""

from collections.abc import Iterator
from itertools import count as counter

import numpy as np

from plugfem.algebra.csr import Operator
from plugfem.messages.feedback import progress
from plugfem.runtime import parallel
from plugfem.runtime.arrays import Array
from plugfem.solving.eigen_pencil import ShiftInvert
from plugfem.solving.eigen_search import TOO_CLOSE, Wanted
from plugfem.solving.krylov import dot
from plugfem.solving.rows import combination, products

_RESIDUAL = 1e-9  # of a mode; the error of its eigenvalue is about the square
_CHANCE = 1e-4  # that a random start all but lacks a given mode


class _Unsuited(Exception):
    """The weight is indefinite, the shift is too close, or the search is out of room."""


class _Basis:
    """The first `size` rows of `vectors` (room, n) are orthonormal in the weight B."""

    def __init__(self, inverse: ShiftInvert, room: int) -> None:
        self.vectors, self.weighted = np.empty((2, room, inverse.pencil.size), inverse.dtype)
        self.size, self._weight = (
            0,
            Operator(inverse.pencil.weight.astype(inverse.dtype, copy=False)),
        )

    def add(self, x: Array) -> float:
        """Append the part of x (n,) that is orthogonal to the others, and return its norm."""
        if self.size == len(self.vectors):
            raise _Unsuited
        vectors, weighted = self.vectors[: self.size], self.weighted[: self.size]
        for _ in range(3):  # again if much has cancelled
            x -= combination(shares := products(weighted, x), vectors)
            square = dot(x, self._weight.multiply(x, self.weighted[self.size])).real
            if square > np.vdot(shares, shares).real:
                np.multiply(x, square**-0.5, out=self.vectors[self.size])
                self.weighted[self.size] *= square**-0.5
                self.size += 1
                return float(square**0.5)
        raise _Unsuited

    def keep(self, first: int, shares: Array) -> None:
        """Replace the rows from `first` on by their combinations with these `shares` (m, k)."""
        (old, new), both = shares.shape, (self.vectors, self.weighted)

        def combine(start: int, stop: int) -> None:
            for rows in both:
                own = rows[first : first + old, start:stop]
                own[:new] = shares.T @ own

        parallel.over_parts(combine, self.vectors.shape[1])
        self.size = first + new


def lanczos(inverse: ShiftInvert, wanted: Wanted) -> Array | None:
    """Eigenvectors (n, m) that include the wanted ones, or None if Arnoldi's method must do.

    One Krylov space holds only one member of a multiple eigenvalue. So the search starts anew
    beside what it has found, until its polynomial has grown so large at the rim of the wanted
    eigenvalues that it would have drawn out of a random start any mode within.
    """
    basis, found = _Basis(inverse, 4 * wanted.count + 60), np.zeros(0)
    ticks = progress(counter(), "Eigenvalues")
    try:
        for attempt in range(wanted.count + 2):
            values = _search(inverse, wanted, basis, found, np.random.default_rng(attempt), ticks)
            if not len(values):
                return np.array(basis.vectors[: len(found)].T, order="C")
            found = np.append(found, values)
    except _Unsuited:
        pass
    return None


def _search(
    inverse: ShiftInvert,
    wanted: Wanted,
    basis: _Basis,
    found: Array,
    random: np.random.Generator,
    ticks: Iterator[int],
) -> Array:
    """More eigenvalues 1 / (λ − σ) that beat those `found`; their modes join the basis."""
    from scipy.linalg import eigh_tridiagonal

    pencil, first = inverse.pencil, len(found)
    # This load holds about as much of every mode as a standard normal number.
    load = (pencil.units * random.standard_normal(pencil.size)).astype(inverse.dtype)
    lengths, diagonal = [basis.add(inverse.solve(load))], []
    while True:
        next(ticks)
        last = basis.size - 1
        x = inverse.solve(basis.weighted[last])
        diagonal.append(dot(basis.weighted[last], x).real)
        recent = [lengths[-1], diagonal[-1]][len(diagonal) == 1 :]
        x -= np.array(recent) @ basis.vectors[last + 1 - len(recent) : last + 1]
        lengths.append(basis.add(x))
        if first + len(diagonal) < wanted.count:
            continue
        values, shares = eigh_tridiagonal(diagonal, lengths[1:-1])
        reach = wanted.reach(inverse.shift + 1 / np.append(found, values))
        rim = (1 - 1e-9) / (reach + abs(inverse.shift - wanted.near))
        is_within = np.abs(values) >= rim
        if not is_within.any():
            growth = min(np.log(np.abs(side * rim - values)).sum() for side in (-1, 1))
            if growth + np.log(rim) - np.log(lengths).sum() > -np.log(_CHANCE):
                return np.zeros(0)
        elif (lengths[-1] * np.abs(shares[-1] / values)[is_within] <= _RESIDUAL).all():
            if rim < TOO_CLOSE * np.abs(values).max():
                raise _Unsuited
            basis.keep(first, shares[:, is_within])
            return np.asarray(values[is_within])
