"""Kernels on the coordinates of a mesh.

Their argument `solid` is True in 3D and else None, for which Numba compiles no 3D branch.
"""

import numpy as np

from plugfem.kernels.jit import inlined, kernel
from plugfem.runtime.arrays import Array

Vector = tuple[float, float, float]


@kernel
def midpoints(start: int, stop: int, points: Array, pairs: Array, out: Array) -> None:
    """out[i] = the midpoint of the two points in pairs[i]."""
    for i in range(start, stop):
        for axis in range(points.shape[1]):
            out[i, axis] = 0.5 * (points[pairs[i, 0], axis] + points[pairs[i, 1], axis])


@kernel
def gather(values: Array, dofs: Array, chosen: Array, out: Array) -> None:
    """out[k, i, n] = values[dofs[chosen[n], i], k]: the cells' own values, with the cell last."""
    for start in range(0, len(chosen), 256):  # their dofs stay in the cache for all k and i
        cells = chosen[start : start + 256]
        for k in range(out.shape[0]):
            for i in range(out.shape[1]):
                row = out[k, i, start : start + 256]
                for n in range(len(cells)):
                    row[n] = values[dofs[cells[n], i], k]


@kernel
def _cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@kernel
def _dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@kernel
def _adjugate(points: Array, cells: Array, cell: int) -> tuple[Vector, Vector, Vector, float]:
    """The rows of det J · J⁻¹ of a tetrahedron, and det J."""
    a, b, c, d = cells[cell, 0], cells[cell, 1], cells[cell, 2], cells[cell, 3]
    x, y, z = points[a, 0], points[a, 1], points[a, 2]
    u = points[b, 0] - x, points[b, 1] - y, points[b, 2] - z
    v = points[c, 0] - x, points[c, 1] - y, points[c, 2] - z
    w = points[d, 0] - x, points[d, 1] - y, points[d, 2] - z
    first = _cross(v, w)
    return first, _cross(w, u), _cross(u, v), _dot(u, first)


@kernel
def affine_maps(
    points: Array, cells: Array, chosen: Array, solid: bool | None, inverse: Array, measure: Array
) -> None:
    """Fill inverse Jacobians (d, d, n) and signed measures (n,) of the `chosen` cells."""
    if points.shape[1] == 1:
        for i in range(len(chosen)):
            measure[i] = points[cells[chosen[i], 1], 0] - points[cells[chosen[i], 0], 0]
            inverse[0, 0, i] = 1.0 / measure[i]
    elif points.shape[1] == 2:
        for i in range(len(chosen)):
            a, b, c = cells[chosen[i], 0], cells[chosen[i], 1], cells[chosen[i], 2]
            bx, by = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
            cx, cy = points[c, 0] - points[a, 0], points[c, 1] - points[a, 1]
            determinant = bx * cy - cx * by
            reciprocal = 1.0 / determinant
            inverse[0, 0, i], inverse[0, 1, i] = cy * reciprocal, -cx * reciprocal
            inverse[1, 0, i], inverse[1, 1, i] = -by * reciprocal, bx * reciprocal
            measure[i] = 0.5 * determinant
    elif solid is not None:
        for i in range(len(chosen)):
            r, s, t, determinant = _adjugate(points, cells, chosen[i])
            reciprocal = 1.0 / determinant
            for k in range(3):
                inverse[0, k, i], inverse[1, k, i] = r[k] * reciprocal, s[k] * reciprocal
                inverse[2, k, i] = t[k] * reciprocal
            measure[i] = determinant / 6


@kernel
def affine_metrics(
    points: Array, cells: Array, chosen: Array, solid: bool | None, metric: Array
) -> None:
    """Fill |K| J⁻¹J⁻ᵀ (d², n) of the `chosen` cells: all that scalar diffusion needs of them."""
    if points.shape[1] == 1:
        for i in range(len(chosen)):
            metric[0, i] = 1 / abs(points[cells[chosen[i], 1], 0] - points[cells[chosen[i], 0], 0])
    elif points.shape[1] == 2:
        for i in range(len(chosen)):
            a, b, c = cells[chosen[i], 0], cells[chosen[i], 1], cells[chosen[i], 2]
            bx, by = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
            cx, cy = points[c, 0] - points[a, 0], points[c, 1] - points[a, 1]
            scale = 0.5 / abs(bx * cy - cx * by)
            metric[0, i], metric[3, i] = scale * (cx * cx + cy * cy), scale * (bx * bx + by * by)
            metric[1, i] = metric[2, i] = -scale * (bx * cx + by * cy)
    elif solid is not None:
        for i in range(len(chosen)):
            r, s, t, determinant = _adjugate(points, cells, chosen[i])
            scale = 1 / (6 * abs(determinant))
            metric[0, i], metric[4, i] = scale * _dot(r, r), scale * _dot(s, s)
            metric[8, i] = scale * _dot(t, t)
            metric[1, i] = metric[3, i] = scale * _dot(r, s)
            metric[2, i] = metric[6, i] = scale * _dot(r, t)
            metric[5, i] = metric[7, i] = scale * _dot(s, t)


@inlined
def _depth(points: Array, cells: Array, cell: int, x: float, y: float) -> tuple[float, ...]:
    """How far inside the cell (x, y) is, in units of round-off, and its reference coordinates."""
    a, b = cells[cell, 0], cells[cell, 1]
    bx, px = points[b, 0] - points[a, 0], x - points[a, 0]
    if points.shape[1] == 1:
        s = px / bx
        return min(s, 1 - s) / (1e-13 + 1e-15 * abs(x / bx)), s, 0.0, 0.0
    c = cells[cell, 2]
    by, py = points[b, 1] - points[a, 1], y - points[a, 1]
    cx, cy = points[c, 0] - points[a, 0], points[c, 1] - points[a, 1]
    determinant = bx * cy - cx * by
    s, t = (px * cy - cx * py) / determinant, (bx * py - px * by) / determinant
    wide, high = abs(bx) + abs(cx), abs(by) + abs(cy)
    noise = ((abs(x) + wide) * high + (abs(y) + high) * wide) / abs(determinant)
    return min(s, t, 1 - s - t) / (1e-13 + 1e-15 * noise), s, t, 0.0


@kernel
def _solid_depth(points: Array, cells: Array, cell: int, at: Vector) -> tuple[float, ...]:
    """`_depth` in a tetrahedron."""
    first, second, third, determinant = _adjugate(points, cells, cell)
    a, reciprocal = cells[cell, 0], 1 / determinant
    p = at[0] - points[a, 0], at[1] - points[a, 1], at[2] - points[a, 2]
    s, t, u = _dot(first, p) * reciprocal, _dot(second, p) * reciprocal, _dot(third, p) * reciprocal
    noise = 0.0
    for k in range(3):
        noise += (abs(at[k]) + abs(p[k])) * (abs(first[k]) + abs(second[k]) + abs(third[k]))
    return min(s, t, u, 1 - s - t - u) / (1e-13 + 1e-15 * noise * abs(reciprocal)), s, t, u


@kernel
def locate(
    start: int,
    stop: int,
    queries: Array,
    besides: Array,
    solid: bool | None,
    points: Array,
    cells: Array,
    boxes: Array,
    leaves: Array,
    found: Array,
    reference: Array,
) -> None:
    """Search a complete binary tree of `boxes` (nodes, 2, d), with the cells `leaves` (m, k).

    A point within round-off of several cells goes to the one that it is deepest in. Unless
    `besides` is empty, it names for each point a cell to pass over.
    """
    last = queries.shape[1] - 1
    middle = min(1, last)
    first_leaf = len(boxes) - len(leaves)
    stack = np.empty(64, np.int64)
    for i in range(start, stop):
        x, y, z = queries[i, 0], queries[i, middle], queries[i, last]
        best, found[i] = -1.0, -1
        stack[0], height = 0, 1
        while height > 0 and best < 0:
            height -= 1
            node = stack[height]
            if not boxes[node, 0, 0] <= x <= boxes[node, 1, 0]:
                continue
            if not boxes[node, 0, last] <= z <= boxes[node, 1, last]:
                continue
            if solid is not None and not boxes[node, 0, 1] <= y <= boxes[node, 1, 1]:
                continue
            if node < first_leaf:
                stack[height], stack[height + 1] = 2 * node + 2, 2 * node + 1
                height += 2
                continue
            for k in range(leaves.shape[1]):
                cell = leaves[node - first_leaf, k]
                if solid is None:
                    depth, s, t, u = _depth(points, cells, cell, x, y)
                else:
                    depth, s, t, u = _solid_depth(points, cells, cell, (x, y, z))
                if depth > best and (len(besides) == 0 or cell != besides[i]):
                    best, found[i] = depth, cell
                    reference[i, last] = u
                    reference[i, middle] = t
                    reference[i, 0] = s
                    if depth >= 0:
                        break
