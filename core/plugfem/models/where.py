"""Groups of boundary facets that are given by a condition, such as y > 0.999.

The condition is tested anew on each mesh, so a group may end anywhere. It is tested on the
declared curves and not on their chords, and never close to a corner or edge: y > 0.999 means the
top of the unit square, and not also the short facets that refinement makes on its sides.
"""

import numpy as np

from plugfem.formula import Formula
from plugfem.geometry.curves import Curve
from plugfem.mesh.base import Mesh
from plugfem.mesh.facets import Facets
from plugfem.messages.errors import InputError
from plugfem.models.sharing import whole_of
from plugfem.runtime.arrays import Array

_CORNER = np.cos(np.radians(30) / 2)  # the boundary turns by more than 30°
_REACH = 0.002  # of the mesh's least extent


def facets_where(
    condition: Formula,
    mesh: Mesh,
    curve: Curve | None = None,
    towards: int | None = None,
    *,
    avoids_corners: bool = True,
) -> Facets:
    """The boundary facets that meet the condition at their middle, or near their corner `towards`.

    `curve` is one that the group is about to be declared as.
    """
    boundary = mesh.boundary
    if len(boundary) == 0:  # a part in the middle of a mesh
        return boundary
    corners = mesh.points[boundary.vertices]
    points = corners.mean(axis=1)
    if towards is not None:
        points = 0.2 * points + 0.8 * corners[:, towards]
    if mesh.dimension > 1 and avoids_corners:
        points = _clear_of_corners(points, boundary)
    bent = [(np.isin(boundary.sides, mesh.select(n).sides), c) for n, c in mesh.curves.items()]
    for on_it, surface in bent + ([] if curve is None else [(_chords(corners, curve), curve)]):
        points[on_it] = surface.projected(points[on_it])
    holds = condition(points.T)
    if not np.isin(holds, (0, 1)).all():
        raise InputError(
            f"where = '{condition}' must be true or false at each point, as x > 0.5 is."
        )
    return boundary[holds != 0]


def _chords(corners: Array, curve: Curve) -> Array:
    """Which facets (n, d, d) have their corners on the curve, and do not cut across it."""

    def distance(points: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(
                np.linalg.norm(curve.projected(points) - points, axis=-1) / curve.radius
            )

    is_on = distance(corners.reshape(-1, corners.shape[-1])).reshape(len(corners), -1) < 1e-4
    return np.asarray(is_on.all(axis=1) & (distance(corners.mean(axis=1)) < 0.56))


def _clear_of_corners(points: Array, facets: Facets) -> Array:
    """Points (n, d) on these facets, slid along them until they are out of each corner's reach."""
    from scipy.spatial import KDTree

    ridges, reaches = _ridges(whole_of(facets.mesh))
    if len(ridges) == 0:
        return points
    spans = ridges[:, -1] - ridges[:, 0]
    lengths = np.linalg.norm(spans, axis=1)
    near = KDTree(points).query_ball_point(ridges.mean(axis=1), lengths / 2 + reaches)
    ridge = np.repeat(np.arange(len(ridges)), [len(each) for each in near])
    point = np.concatenate([np.array(each, int) for each in near])
    axis = spans[ridge] / np.where(lengths > 0, lengths, 1)[ridge, None]
    offsets = points[point] - ridges[ridge, 0]
    along = (offsets * axis).sum(axis=1)
    offsets -= along[:, None] * axis
    distance = np.linalg.norm(offsets, axis=1)
    across = np.abs((offsets * facets.normals.T[point]).sum(axis=1))
    moves = (along >= 0) & (along <= lengths[ridge]) & (across < 0.1 * distance)
    moves &= distance < reaches[ridge]
    shifts = np.zeros_like(points)
    stretch = reaches[ridge[moves]] / distance[moves] - 1
    np.add.at(shifts, point[moves], stretch[:, None] * offsets[moves])
    return np.asarray(points + shifts)


def _ridges(mesh: Mesh) -> tuple[Array, Array]:
    """The corners or sharp edges (n, d − 1, d) of the unrefined mesh, and the reach of each.

    A reach ends at the middle of a facet.
    """
    while mesh.parent is not None:
        mesh = mesh.parent
    boundary, d = mesh.boundary, mesh.dimension
    rims = np.sort([np.delete(boundary.vertices, k, axis=1) for k in range(d)]).reshape(-1, d - 1)
    rims, slots = np.unique(rims, axis=0, return_inverse=True)
    ridges, slots = mesh.points[rims], slots.ravel()
    normals = [np.bincount(slots, np.tile(component, d)) for component in boundary.normals]
    is_sharp = np.linalg.norm(normals, axis=0) < _CORNER * np.bincount(slots)
    bases = np.linalg.norm(ridges[:, -1] - ridges[:, 0], axis=1)[slots] / 2 if d == 3 else 1
    reaches = np.full(len(rims), _REACH * np.ptp(mesh.points, axis=0).min())
    np.minimum.at(reaches, slots, np.tile(boundary.measures, d) / bases / d)
    return ridges[is_sharp], reaches[is_sharp]
