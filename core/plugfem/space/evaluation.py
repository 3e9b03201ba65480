"""Values of a finite element function in given cells."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from plugfem.element.base import Basis
from plugfem.element.lagrange import lagrange
from plugfem.geometry.affine import gathered
from plugfem.reference.quadrature import QuadratureRule
from plugfem.runtime.arrays import Array
from plugfem.space.batch import Sample, batch_size, maps_of
from plugfem.space.calculus import to_physical

if TYPE_CHECKING:
    from plugfem.space.space import Function, Space


def local_coefficients(u: "Function", cells: Array) -> Array:
    """The coefficients (n, i) of u in n cells."""
    return gathered(u.coefficients, u.space.cell_dofs, cells).T


def derivatives_at(space: "Space", coefficients: Array, at: Sample, order: int) -> Array:
    """Values (..., n, q) or gradients (d, ..., n, q or 1), from coefficients (size, ...)."""
    basis, local = space.basis, gathered(coefficients, space.cell_dofs, at.batch.cells)
    if order == 0:
        return np.asarray((basis.table(at.rule, 0) @ local).mT)
    # On straight cells a gradient is a polynomial of lower degree, which few points determine.
    lower, points = _lower_basis(basis.dimension, max(basis.degree - 1, 0))
    is_shorter = basis.degree <= 1 or (at.batch.is_affine and 2 * lower.size <= at.shape[1])
    table = basis.table(points if is_shorter else at.rule, 1)
    reference = table.reshape(-1, table.shape[-1]) @ local
    along_axes = reference.reshape(*local.shape[:-2], *table.shape[:2], -1)
    slopes = to_physical(at, np.moveaxis(along_axes, -3, 0).mT)
    if is_shorter and basis.degree > 1:
        return np.asarray((lower.table(at.rule, 0) @ slopes.mT).mT)
    return slopes


@cache
def _lower_basis(dimension: int, degree: int) -> tuple[Basis, QuadratureRule]:
    basis = lagrange(degree).basis(dimension)
    return basis, QuadratureRule(basis.points, np.full(basis.size, 1 / basis.size))


def values_in(u: "Function", cells: Array, reference: Array) -> Array:
    """Values (n,) at one reference point (n, d) in each of n cells."""
    basis, values = u.space.basis, np.empty(len(cells), np.result_type(u.coefficients, float))
    size = batch_size(basis.size)
    for start in range(0, len(cells), size):
        part = slice(start, start + size)
        local = local_coefficients(u, cells[part])
        values[part] = np.einsum("ni,ni->n", local, basis.values(reference[part]))
    return values


def hessians(u: "Function", at: Sample) -> Array:
    """Second derivatives (d, d, n, q) within each cell."""
    table = u.space.basis.table(at.rule, 2)
    reference = (table @ local_coefficients(u, at.batch.cells).T).mT
    if not at.batch.is_affine:
        curvature = maps_of(at.batch).curvature(at.rule)
        reference = reference - np.einsum("knq,kabnq->abnq", u.gradients(at), curvature)
    return to_physical(at, to_physical(at, reference).swapaxes(0, 1))
