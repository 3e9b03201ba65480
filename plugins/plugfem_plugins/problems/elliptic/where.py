"""Groups of boundary facets that are given by a condition, such as y > 0.999.

The condition is tested anew on each mesh, so a group may end anywhere. It is tested on the
declared circles and not on their chords, and never very close to a corner: y > 0.999 means the
top of the unit square, and not also the short facets that refinement makes on its sides.
"""

import numpy as np

import plugfem as pf

_CORNER = np.cos(np.radians(30) / 2)  # the boundary turns by more than 30°
_REACH = 0.002  # of the mesh's width or height, whichever is less


def facets_where(
    condition: pf.Formula,
    mesh: pf.Mesh,
    circle: pf.Circle | None = None,
    position: float = 0.5,
    *,
    avoids_corners: bool = True,
) -> pf.Facets:
    """The boundary facets that meet the condition at this `position` along them.

    `circle` is one that the group is about to be declared as.
    """
    boundary = mesh.boundary
    ends = mesh.points[boundary.vertices]
    points = (1 - position) * ends[:, 0] + position * ends[:, -1]
    if mesh.dimension == 2 and avoids_corners:
        points = _clear_of_corners(points, boundary)
    arcs = [(np.isin(boundary.sides, mesh.select(n).sides), c) for n, c in mesh.curves.items()]
    if circle is not None:
        radii = np.linalg.norm(ends - circle.centre, axis=-1) / circle.radius
        is_chord = (np.abs(radii - 1) < 1e-4).all(axis=1)
        arcs.append((is_chord & (boundary.measures < 1.8 * circle.radius), circle))
    for on_it, arc in arcs:
        spokes = points[on_it] - arc.centre
        points[on_it] = arc.centre + arc.radius * spokes / np.hypot(*spokes.T)[:, None]
    holds = condition(points.T)
    if not np.isin(holds, (0, 1)).all():
        raise pf.InputError(
            f"where = '{condition}' must be true or false at each point, as x > 0.5 is."
        )
    return boundary[holds != 0]


def _clear_of_corners(points: pf.Array, facets: pf.Facets) -> pf.Array:
    """Points (n, 2) on these facets, slid along them until they are out of a corner's reach."""
    from scipy.spatial import KDTree

    corners, reaches = _corners(facets.mesh)
    if len(corners) == 0:
        return points
    nearest = KDTree(corners).query(points)[1]
    offsets, normals = points - corners[nearest], facets.normals.T
    tangents = normals[:, ::-1] * [1, -1]
    along, across = ((offsets * axis).sum(axis=1) for axis in (tangents, normals))
    leads_to_corner = np.abs(across) < 0.1 * np.abs(along)
    shifts = np.sign(along) * np.maximum(reaches[nearest] - np.abs(along), 0) * leads_to_corner
    return np.asarray(points + shifts[:, None] * tangents)


def _corners(mesh: pf.Mesh) -> tuple[pf.Array, pf.Array]:
    """The corners (n, 2) of the unrefined mesh and their reach, which ends at a facet's middle."""
    while mesh.parent is not None:
        mesh = mesh.parent
    boundary = mesh.boundary
    vertices, slots = np.unique(boundary.vertices.ravel(), return_inverse=True)
    normals = [np.bincount(slots, np.repeat(component, 2)) for component in boundary.normals]
    is_corner = np.hypot(*normals) < _CORNER * np.bincount(slots)
    reaches = np.full(len(vertices), _REACH * np.ptp(mesh.points, axis=0).min())
    np.minimum.at(reaches, slots, np.repeat(boundary.measures / 2, 2))
    return mesh.points[vertices[is_corner]], reaches[is_corner]
