"""The drawing of a problem's geometry: no cells, and each name where it belongs."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product
from typing import TYPE_CHECKING, Any

import numpy as np

from plugfem.drawing.canvas import fit_height, frame, segments
from plugfem.drawing.groups import (
    add_legend,
    draw_boundaries,
    draw_intervals,
    draw_solid,
    largest,
    paint_regions,
    region_numbers,
)
from plugfem.drawing.labels import wrapped
from plugfem.drawing.rasters import PIXELS
from plugfem.drawing.triangles import Triangles
from plugfem.drawing.views import Projection
from plugfem.mesh.base import Mesh
from plugfem.mesh.facets import Facets
from plugfem.runtime.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Points = Mapping[str, Sequence[float]]
Spot = tuple[Array, Array]  # a point, and the direction in which a name stands off from it

_FINE_ENOUGH = 5000  # cells; a coarser ancestor shows the same regions
_FEW = 12
_AROUND = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1], [0, 1], [0, -1], [1, 0], [-1, 0]])


def draw_geometry(figure: "Figure", mesh: Mesh, used: Mapping[str, Facets], points: Points) -> None:
    """The regions, the boundaries that are `used`, those that name the rest, and some points."""
    boundaries = _with_the_rest(mesh, used)
    while len(mesh.cells) > _FINE_ENOUGH and mesh.parent is not None:
        if mesh.parent.regions.keys() != mesh.regions.keys():
            break
        mesh = mesh.parent
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    near = (
        n
        for n, p in points.items()
        if (np.abs(2 * np.array(p) - low - high) < 1.2 * (high - low)).all()
    )
    points = {name: points[name] for name in islice(near, _FEW)}
    if mesh.dimension == 3:
        draw_solid(figure, mesh, boundaries, with_cells=False)
    elif mesh.dimension == 2:
        _draw_plane(figure, mesh, boundaries, points)
    else:
        figure.set_figheight(2.8)
        axes = figure.subplots()
        places = {name: np.array(point) for name, point in points.items()}
        draw_intervals(axes, mesh, places | {n: f.midpoints[0] for n, f in boundaries.items()})
        axes.set_yticks([])
        add_legend(axes, mesh, boundaries, {})


def _with_the_rest(mesh: Mesh, used: Mapping[str, Facets]) -> dict[str, Facets]:
    """Further groups of the mesh, the small ones first, as long as they overlap no other."""
    rest = "all others" if len(used) > 1 else "the whole boundary"
    chosen = {rest if name == "*" else name: facets for name, facets in used.items()}
    taken = mesh.select(list(used.values()))
    for name, facets in sorted(mesh.boundaries.items(), key=lambda item: len(item[1])):
        is_new = name not in chosen and len(chosen) < _FEW and not len(facets & taken)
        if is_new and not len(facets - mesh.boundary):  # an idle interface would hide regions
            chosen[name], taken = facets, taken | facets
    return chosen


def _draw_plane(
    figure: "Figure", mesh: Mesh, boundaries: Mapping[str, Facets], points: Points
) -> None:
    true = float(np.divide(*np.ptp(mesh.points, axis=0)))
    stretch = _stretch(true, len(mesh.regions))
    axes, aspect = figure.subplots(), true / stretch
    view = Projection(Triangles.of(mesh, None, 2), PIXELS * (1 if stretch == 1 else 3))
    fit_height(figure, aspect, 1.6)
    paint_regions(axes, view, mesh)
    axes.plot(*segments(mesh.boundary, 2), color="0.3", linewidth=0.8)
    lines = draw_boundaries(axes, boundaries, 2)
    for point in points.values():
        axes.plot(*point, "o", color="0.1", markersize=5, markeredgecolor="white", zorder=4)
    add_legend(axes, mesh, boundaries, lines)
    frame(axes, aspect)
    if stretch != 1:
        axes.set_aspect(stretch)
        factor = max(stretch, 1 / stretch)
        axes.set_title(f"{'xy'[stretch > 1]} is stretched {factor:.0f} times", fontsize="medium")
    axes.margins(0.17 * max(1 / aspect, 0.8), 0.1 * max(aspect, 1))
    axes.autoscale()
    figure.draw_without_rendering()  # names are placed by their size on the finished axes
    names = _Names(axes)
    for name, line in lines.items():
        names.place(name, _along(boundaries[name]), edge=line.get_color())
    for name, point in points.items():
        names.place(name, [(np.array(point), away) for away in _AROUND], edge="none")
    for name, middle, room in _within_regions(mesh, view, stretch, names.covered()):
        is_placed = names.place(name, [(middle, np.zeros(2))], room=room)
        if not is_placed and len(mesh.regions) <= _FEW:
            names.place(name, [(middle, away) for away in _AROUND], points_at=True)


def _stretch(aspect: float, regions: int) -> float:
    """The scale of y over that of x. The layers of a slender body would be lost at a true one."""
    length = max(aspect, 1 / aspect)
    factor = round(length / 3) if length > (6 if regions > 1 else 19) else 1
    return factor if aspect > 1 else 1 / factor


def _along(facets: Facets) -> list[Spot]:
    """Places on a boundary, from its middle outwards: first outside it, then on it."""
    middles, normals = facets.midpoints.T, facets.normals.T
    centre = np.average(middles, axis=0, weights=facets.measures)
    order = np.linalg.norm(middles - centre, axis=1).argsort()
    chosen = order[np.unique(np.linspace(0, len(order) - 1, 9).astype(int))]
    return [(middles[k], side * normals[k]) for side in (1, -1, 0) for k in chosen]


def _within_regions(
    mesh: Mesh, view: Projection, stretch: float, covered: Sequence[Array]
) -> Iterator[tuple[str, Array, Array]]:
    """Each region with the place that lies deepest in it, and the room (2,) around that.

    If it can, the place keeps off the `covered` boxes, which are given by two corners (2, 2).
    """
    from scipy.ndimage import distance_transform_edt

    numbers = np.full(view.inside.shape, -1)
    numbers[view.inside] = region_numbers(mesh)[view.places[0]]
    (x, y), numbers = view.centres(2), numbers[1::2, 1::2]
    steps = np.array([x[1] - x[0], y[1] - y[0]])
    is_free = np.ones(numbers.shape, bool)
    for low, high in covered:
        is_free[np.ix_((low[1] < y) & (y < high[1]), (low[0] < x) & (x < high[0]))] = False
    for k, (name, _) in enumerate(largest(mesh.regions)):
        is_own = numbers == k
        is_own = np.pad(is_own & is_free if is_free[is_own].any() else is_own, 1)
        sampling = 3 * stretch * steps[1], steps[0]  # text is wide
        depth = distance_transform_edt(is_own, sampling=sampling)
        if depth.any():
            rows, columns = np.nonzero(depth > 0.95 * depth.max())
            middle = np.hypot(rows - rows.mean(), columns - columns.mean()).argmin()
            row, column = rows[middle], columns[middle]
            gaps = np.flatnonzero(~is_own[row]) - column, np.flatnonzero(~is_own[:, column]) - row
            room = steps * [np.abs(each).min() for each in gaps]
            yield name, np.array([x[column - 1], y[row - 1]]), room


class _Names:
    """Writes names on finished axes, clear of each other. The legend has those that do not fit."""

    def __init__(self, axes: "Axes") -> None:
        self._axes, self._pixel = axes, axes.figure.dpi / 72
        self._taken: list[Any] = []
        drawn = [axes.transData.transform(line.get_xydata()) for line in axes.lines]
        ink = np.concatenate([*drawn, *((each[1:] + each[:-1]) / 2 for each in drawn)])
        self._ink = np.unique(ink[np.isfinite(ink).all(axis=1)].round(), axis=0)

    def covered(self) -> list[Array]:
        """The corners (2, 2) of the names so far, each with the spot that it names."""
        to_data = self._axes.transData.inverted()
        return [to_data.transform(box.padded(6 * self._pixel).get_points()) for box in self._taken]

    def place(
        self,
        name: str,
        spots: Sequence[Spot],
        *,
        edge: Any = None,
        room: Array | None = None,
        points_at: bool = False,
    ) -> bool:
        """At the first spot that hides least, if any is free.

        The name is in a box with this `edge`, within this `room`, or at the end of a pointer.
        """
        from matplotlib.transforms import Bbox

        axes, pixel = self._axes, self._pixel
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": edge, "alpha": 0.9}
        style: Any = {"style": "italic"} if edge is None else {"bbox": box}
        style |= {"ha": "center", "va": "center", "in_layout": False, "annotation_clip": False}
        label = axes.annotate(
            wrapped(name, 22, 2), (0, 0), (0, 0), textcoords="offset points", zorder=5, **style
        )
        half, choices = np.array(label.get_window_extent().size) / 2 + 2.5 * pixel, []
        for gap, (point, away) in product((12, 26, 42) if points_at else (3,), spots):
            offset = away / (np.abs(away).max() or 1) * (half + gap * pixel)
            centre = axes.transData.transform(point) + offset
            extent = Bbox([centre - half, centre + half])
            fits = all(axes.bbox.contains(*corner) for corner in extent.get_points())
            if room is not None:
                fits &= (axes.transData.transform(point + room) > centre + half - 3 * pixel).all()
            if fits and not extent.count_overlaps(self._taken):
                hidden = (np.abs(self._ink - centre) < half).all(axis=1).sum()
                choices.append((hidden, point, offset, extent))
        if not choices:
            label.remove()
            return False
        _, point, offset, extent = min(choices, key=lambda choice: choice[0])
        label.xy, label.xyann = tuple(point), tuple(offset / pixel)
        self._taken.append(extent)
        if points_at:
            start = np.array(axes.transData.transform(point))
            end = axes.transData.inverted().transform(start.clip(*extent.get_points()))
            line: Any = {"color": "0.1", "linewidth": 0.7, "markersize": 2.5, "markevery": [0]}
            axes.plot(*zip(point, end, strict=True), "o-", scalex=False, scaley=False, **line)
        return True
