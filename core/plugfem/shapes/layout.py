"""From shapes to a mesh with named groups and declared curves.

The mesher works near the origin and at a size of its own. Which outlines each of its sides lies
on is decided here, in closed form, and the vertices are then put exactly on them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from plugfem.mesh.simplex import SimplexMesh, with_surfaces
from plugfem.messages.errors import InputError
from plugfem.messages.feedback import warn
from plugfem.runtime.arrays import Array
from plugfem.shapes.attempts import margins, sound_mesh
from plugfem.shapes.groups import box_sides, facets_of, with_regions, without_ears
from plugfem.shapes.intervals import interval_shapes
from plugfem.shapes.mesher import SIZE
from plugfem.shapes.patches import Flat, Patch, Round, lengths
from plugfem.shapes.primitives import Primitive, check_together, nothing_left
from plugfem.shapes.process import Reply, Wishes, run_mesher

_TOLERANCE = 1e-7  # OpenCASCADE's, below which two points are one
_CUSP = 0.02  # a margin so near to zero is no accident
_SMALLEST = 1e-6  # a shape's least extent, relative to them all


@dataclass(frozen=True, eq=False)
class _Frame:
    """A point of the mesher's is `origin + unit * point` of the user's."""

    origin: Array
    unit: float

    def inward(self, points: Array) -> Array:
        return np.asarray((points - self.origin) / self.unit)

    def outward(self, points: Array) -> Array:
        return np.asarray(self.origin + self.unit * points)


def mesh_primitives(shapes: Sequence[Primitive], wishes: Wishes) -> SimplexMesh:
    """The mesh of shapes that are laid down in order. The last few are remembered."""
    check_together(shapes)
    mesh = _meshed(tuple(shapes), wishes)
    for shape in shapes:
        if shape.hole and shape.name not in mesh.boundaries:
            warn(
                f"The hole '{shape.name}' leaves no cut: it misses the shapes before it, or later "
                "ones cover it."
            )
    return mesh


@lru_cache(maxsize=4)
def _meshed(shapes: tuple[Primitive, ...], wishes: Wishes) -> SimplexMesh:
    mesh_size, shifts = wishes.mesh_size, wishes.shifts
    if shapes[0].dimension == 1:
        return interval_shapes(shapes, mesh_size)
    frame = _frame(shapes)
    request = {
        "dimension": shapes[0].dimension,
        "shapes": [_described(shape, frame) for shape in shapes],
        "size": mesh_size and _rounded(mesh_size / frame.unit),
        "shifts": [s if isinstance(s, int) else np.divide(s, frame.unit) for s in shifts],
    }

    def ask(effort: int, finer: list[tuple[Array, float]]) -> Reply:
        local = [(frame.inward(point), size / frame.unit) for point, size in finer]
        reply = run_mesher(request | {"effort": effort, "finer": local}, wishes)
        if "covered" in reply:
            raise nothing_left(shapes, reply["covered"], reply["suspect"])
        return reply

    return sound_mesh(
        ask,
        lambda reply: _built(shapes, frame, reply),
        lambda _, number: f"the shape '{shapes[number or 0].name}'",
    )


def _frame(shapes: Sequence[Primitive]) -> _Frame:
    bounds = np.concatenate([shape.bounds for shape in shapes if not shape.hole])
    low, high = bounds.min(axis=0), bounds.max(axis=0)
    # Far from the origin, round-off in the user's numbers must stay within the tolerance.
    unit = max((high - low).max() / SIZE, 4 * np.spacing(np.abs(bounds).max()) / _TOLERANCE)
    for shape in shapes:
        extent = np.ptp(shape.bounds, axis=0).min()
        if extent < max(_SMALLEST * (high - low).max(), 1e3 * _TOLERANCE * unit):
            raise InputError(
                f"The shape '{shape.name}' measures only {extent:.3g} across, which is too little "
                f"to mesh in a domain of size {(high - low).max():.3g} with coordinates up to "
                f"{np.abs(bounds).max():.3g}."
            )
    return _Frame((low + high) / 2, float(unit))


def _rounded(numbers: Any) -> Any:
    """Without the last digits, so that a change of units gives the same mesh."""
    return np.vectorize(lambda x: float(f"{x:.13g}"))(numbers)[()]


def _described(shape: Primitive, frame: _Frame) -> dict[str, Any]:
    points, bounds = frame.inward(shape.corners), frame.inward(shape.bounds)
    if shape.kind in ("rectangle", "box"):
        points = bounds.clip(-2 * SIZE, 2 * SIZE) if (abs(bounds) > 1e3 * SIZE).any() else bounds
        points = np.array([points[0], np.maximum(points[1], points[0] + 1e3 * _TOLERANCE)])
    if shape.kind == "rectangle":
        points = points[[[0, 0], [1, 0], [1, 1], [0, 1]], [0, 1]]
    if shape.kind == "polygon":
        x, y = (points - points[0]).T
        points = points if x @ np.roll(y, -1) > y @ np.roll(x, -1) else points[::-1]
    return {
        "kind": shape.kind,
        "points": _rounded(points.round(12)).tolist(),
        "bounds": bounds,
        "radius": shape.radius and _rounded(shape.radius / frame.unit),
        "hole": shape.hole,
        "region": shape.region or shape.name,
        "size": shape.mesh_size and _rounded(shape.mesh_size / frame.unit),
    }


def _built(shapes: Sequence[Primitive], frame: _Frame, reply: Reply) -> tuple[SimplexMesh, Array]:
    points, vertices = frame.outward(reply["points"]), reply["facets"][:, : shapes[0].dimension]
    found = list(_coincidences(shapes, frame, reply, points[vertices]))
    _snap(points, [(patch, np.unique(vertices[on])) for _, patch, on in found])
    points, cells, owners = without_ears(points, reply["cells"], reply["owners"])
    names = [shape.region or shape.name for shape in shapes]
    mesh = with_regions(points, cells, owners, names)
    facets, beside = facets_of(mesh, vertices)
    regions = np.append(np.array([names.index(name) for name in names])[owners], -1)[beside]
    is_border = regions[:, 0] != regions[:, 1]
    outlines = {shape.name: np.zeros(len(facets), bool) for shape in shapes}
    is_flat = np.zeros(len(facets), bool)
    for shape, patch, on in found:
        outlines[shape.name][on] = is_border[on]
        is_flat[on] |= isinstance(patch.surface, Flat)
    named = {name: facets[on] for name, on in outlines.items() if on.any()}
    named |= box_sides(facets[is_flat & (beside[:, 1] < 0)], 3 * _TOLERANCE * frame.unit)
    mesh = mesh.with_boundaries(named)
    rounds = [
        (shape.name, facets[on[is_border[on]]], patch.surface)
        for shape, patch, on in found
        if isinstance(patch.surface, Round) and is_border[on].any()
    ]
    # A cylinder's boundary has its flat ends too, so its mantle is declared without a name.
    mesh = with_surfaces(mesh, [(f, s.curve()) for _, f, s in rounds if s.axis is not None])
    mesh = mesh.with_curves({name: s.curve() for name, _, s in rounds if s.axis is None})
    return (_with_open_cusps(mesh, beside) if mesh.dimension == 2 else mesh), owners


def _with_open_cusps(mesh: SimplexMesh, beside: Array) -> SimplexMesh:
    """Where a circle touches another outline, make the last edge a parabola.

    The cell in the cusp has an angle of zero, so half of all polynomials near the arc fold it. The
    parabola through the arc's middle leaves a small angle at any degree.
    """
    fills_corner = np.bincount(beside[beside >= 0], minlength=len(mesh.cells)) > 1
    is_cusp = fills_corner & (np.abs(margins(mesh, (5,))) < _CUSP)
    for name, circle in mesh.curves.items() if is_cusp.any() else ():
        facets = mesh.select(name)
        pairs = mesh.facet_cells[mesh.cell_facets[facets.cells, facets.local]]
        if len(last := facets[(is_cusp[pairs] & (pairs >= 0)).any(axis=1)]):
            mesh = mesh.with_midpoints(last.vertices, circle.projected(last.midpoints.T))
    return mesh


def _coincidences(
    shapes: Sequence[Primitive], frame: _Frame, reply: Reply, corners: Array
) -> Iterator[tuple[Primitive, Patch, Array]]:
    """Each patch with the numbers of the facets on it, given their `corners` (n, d, d)."""
    samples, sides = frame.outward(reply["samples"]), reply["sides"]
    slack = 3 * _TOLERANCE * frame.unit
    for shape in shapes:
        for patch in shape.patches():
            is_on = lengths(patch.surface.offsets(samples)).max(axis=1) < slack
            near = np.flatnonzero(is_on[sides])
            # Curves where two surfaces meet are splines, and less accurate.
            is_on[sides[near[~patch.reaches(corners[near], 100 * slack).all(axis=1)]]] = False
            if len(on := near[is_on[sides[near]]]):
                yield shape, patch, on


def _snap(points: Array, places: Sequence[tuple[Patch, Array]]) -> None:
    """Move vertices onto their patches; on a side along the axes, to the very number given."""
    for _ in range(3):
        for patch, vertices in places:
            points[vertices] -= patch.surface.offsets(points[vertices])
    flats = [(p, p.surface, vertices) for p, vertices in places if isinstance(p.surface, Flat)]
    for patch, flat, vertices in flats:
        if points.shape[1] == 2:  # a polygon's corner, where two slanted edges may meet
            gaps = lengths(points[vertices] - flat.point)
            length = lengths(patch.high - patch.low).clip(max=np.ptp(points, axis=0).max())
            points[vertices[gaps < 1e-8 * length]] = flat.point
    for _, flat, vertices in flats:
        if np.count_nonzero(flat.normal) == 1:
            axis = np.abs(flat.normal).argmax()
            points[vertices, axis] = flat.point[axis]
