"""Recognising the circle, sphere or cylinder on which the corners of some facets lie."""

import numpy as np

from plugfem.runtime.arrays import Array
from plugfem.shapes.patches import Round

_OFF_SURFACE = 1e-4  # relative to the radius; files often hold six digits
_FEWEST_DIRECTIONS = 4  # three edges of a trapezium have their corners on a circle
# The typical angle between a facet's normal and the surface's at a corner. An octagon has 22.5°,
# and counts as round; a hexagon has 30° and an icosahedron 37°.
_STEEPEST = {"circle": 23.0, "cylinder": 23.0, "sphere": 30.0}


def fitted(corners: Array, normals: Array) -> Round | None:
    """The surface that facets with these `corners` (n, d, d) and `normals` (n, d) stand for."""
    if len(np.unique(normals.round(3) + 0.0, axis=0)) < _FEWEST_DIRECTIONS:
        return None
    dimension = normals.shape[1]
    points = corners.reshape(-1, dimension)
    sample = points[:: len(points) // 600 + 1]
    fits = [_sphere(sample)] + ([_cylinder(sample, normals)] if dimension == 3 else [])
    # Two rings of a cylinder lie on a sphere as well; the normals tell which is meant.
    angle, best = min(((_angle(fit, corners, normals), fit) for fit in fits), key=lambda p: p[0])
    return best if angle < np.inf and angle <= _STEEPEST[best.kind] else None


def _angle(fit: Round, corners: Array, normals: Array) -> float:
    """In degrees, as for `_STEEPEST`; infinite unless the corners lie on the surface."""
    spokes = fit.spokes(corners)
    distances = np.linalg.norm(spokes, axis=-1)
    miss = np.abs(distances - fit.radius).max()
    bulges = fit.radius - np.linalg.norm(spokes.mean(axis=1), axis=-1)
    if not miss < min(_OFF_SURFACE * fit.radius, 0.1 * bulges.max()):
        return np.inf
    cosines = np.abs(np.einsum("nkd,nd->nk", spokes, normals)) / distances
    return float(np.degrees(np.arccos(min(np.median(cosines), 1))))


def _sphere(points: Array) -> Round:
    """Least squares for |x|² = 2 c·x + k, which is linear in c and k."""
    middle, size = points.mean(axis=0), np.ptp(points, axis=0).max()
    x = (points - middle) / size
    matrix = np.column_stack([2 * x, np.ones(len(x))])
    centre = np.linalg.lstsq(matrix, (x**2).sum(axis=1), rcond=None)[0][:-1]
    return Round(middle + size * centre, float(size * np.linalg.norm(x - centre, axis=1).mean()))


def _cylinder(points: Array, normals: Array) -> Round:
    """The axis starts as the direction that the normals avoid, and is then tilted to fit."""
    start, *across = np.linalg.eigh(normals.T @ normals)[1].T
    middle = points.mean(axis=0)

    def tilted(tilt: Array) -> Round:
        axis = start + tilt @ across
        axis /= np.linalg.norm(axis) * np.sign(axis[np.abs(axis).argmax()])
        plane = np.linalg.svd(axis[None])[2][1:]
        circle = _sphere((points - middle) @ plane.T)
        return Round(middle + circle.centre @ plane, circle.radius, axis)

    def misses(tilt: Array) -> Array:
        fit = tilted(tilt)
        return np.asarray(np.linalg.norm(fit.spokes(points), axis=1) / fit.radius - 1)

    # Gauss and Newton's method; importing SciPy's would take longer than most runs.
    tilt = np.zeros(2)
    for _ in range(8):
        left = misses(tilt)
        slopes = np.column_stack([(misses(tilt + step) - left) / 1e-7 for step in 1e-7 * np.eye(2)])
        step = np.linalg.lstsq(slopes, -left, rcond=1e-6)[0].clip(-0.2, 0.2)
        if not np.linalg.norm(misses(tilt + step)) < np.linalg.norm(left):
            break
        tilt += step
    return tilted(tilt)
