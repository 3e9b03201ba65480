"""The affine maps of straight cells."""

import numpy as np

from plugfem import kernels
from plugfem.runtime.arrays import Array, frozen, unsigned


def affine_maps(points: Array, cells: Array, chosen: Array | None = None) -> tuple[Array, Array]:
    """Inverse Jacobians ∂ξ_a/∂x_k (d, d, n) and signed measures (n,) of all or some cells."""
    rows = unsigned(np.arange(len(cells), dtype=np.int32) if chosen is None else chosen)
    inverse, measure = np.empty((points.shape[1],) * 2 + rows.shape), np.empty(rows.shape)
    solid = points.shape[1] == 3 or None
    kernels.geometry.affine_maps(
        frozen(points.view()), unsigned(cells), rows, solid, inverse, measure
    )
    return inverse, measure


def gathered(values: Array, dofs: Array, chosen: Array) -> Array:
    """The `values` (size, ...) at the `dofs` (cells, i) of n `chosen` cells, as (..., i, n)."""
    columns = frozen(np.ascontiguousarray(values).reshape(len(values), -1).view())
    out = np.empty((columns.shape[1], dofs.shape[1], len(chosen)), values.dtype)
    kernels.geometry.gather(columns, unsigned(dofs), unsigned(chosen), out)
    return out.reshape(*values.shape[1:], *out.shape[1:])


def inverted(matrices: Array) -> tuple[Array, Array]:
    """The inverses (d, d, ...) and determinants (...) of matrices (d, d, ...), for d = 2 or 3."""
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        adjugate = np.array([[d, -b], [-c, a]])
    else:
        m, turns = matrices, ((1, 2), (2, 0), (0, 1))
        adjugate = np.array(
            [[m[k, a] * m[n, b] - m[k, b] * m[n, a] for k, n in turns] for a, b in turns]
        )
    determinant = (adjugate[0] * matrices[:, 0]).sum(axis=0)
    adjugate /= determinant
    return adjugate, determinant


def area_vectors(corners: Array) -> Array:
    """Normals (d, n) as long as the facets (n, d, d) are large, by the right-hand rule."""
    if corners.shape[1] == 1:
        return np.ones((1, len(corners)))
    along = (corners[:, 1] - corners[:, 0]).T
    if corners.shape[1] == 2:
        return np.array([along[1], -along[0]])
    return np.cross(along, (corners[:, 2] - corners[:, 0]).T, axis=0) / 2


def determinants(matrices: Array) -> Array:
    """The determinants (...) of matrices (d, d, ...), for d = 2 or 3."""
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        return np.asarray(a * d - b * c)
    (a, b, c), (d, e, f), (g, h, i) = matrices
    return np.asarray(a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g))
