"""What drawings of regions and boundaries share: their colours, their legend, and views in 3D."""

from collections.abc import Mapping, Sized
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from plugfem.drawing.canvas import segments
from plugfem.drawing.labels import legend_below, wrapped
from plugfem.drawing.triangles import Triangles
from plugfem.drawing.views import Projection, bare, draw_box, wireframe
from plugfem.mesh.base import Mesh, facet_sides
from plugfem.mesh.facets import Facets
from plugfem.runtime.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Group = TypeVar("Group", bound=Sized)

_MOST_GROUPS = 20  # of each kind
_COLUMNS = 4
_NEAR = 0.04  # names on a line that are closer than this share of it would overlap


def largest(groups: Mapping[str, Group]) -> list[tuple[str, Group]]:
    """Those that are shown, the largest first, so that the smaller ones are drawn over them."""
    filled = [(name, group) for name, group in groups.items() if len(group)]
    return sorted(filled, key=lambda item: -len(item[1]))[:_MOST_GROUPS]


def colour(k: int) -> Array:
    """For boundaries: ten strong colours, and then their pale forms."""
    from matplotlib import colormaps

    return np.array(colormaps["tab20"](2 * (k % 10) + k // 10 % 2)[:3])


def _tint(k: int) -> Any:
    from matplotlib import colormaps

    return 0.3 + 0.7 * np.array(colormaps["Set3" if k < 12 else "Pastel2"](k % 12)[:3])


def region_numbers(mesh: Mesh) -> Array:
    """For each cell the place in `largest` of the region that it shows, or -1."""
    numbers = np.full(len(mesh.cells), -1)
    for k, (_, cells) in enumerate(largest(mesh.regions)):
        numbers[cells] = k
    return numbers


def paint_regions(axes: "Axes", view: Projection, mesh: Mesh) -> None:
    """Fill a view of the mesh with the colours of the regions."""
    tints = np.array([*map(_tint, range(_MOST_GROUPS)), [0.95] * 3])
    _paint(axes, view, tints[region_numbers(mesh)[view.places[0]]])


def _paint(axes: "Axes", view: Projection, colours: Array) -> None:
    image = np.zeros((*view.inside.shape, 4))
    image[view.inside, :3], image[view.inside, 3] = colours, 1
    axes.imshow(image, extent=view.extent, origin="lower")


def add_legend(
    axes: "Axes", mesh: Mesh, boundaries: Mapping[str, Facets], lines: Mapping[str, Any]
) -> None:
    """Name the regions and these lines, and count the groups that are left out."""
    from matplotlib.patches import Patch

    def label(name: str, kind: str) -> str:
        return f"{kind} {name}" if name in lines and name in mesh.regions else name

    regions = enumerate(largest(mesh.regions))
    entries = [(Patch(color=_tint(k)), label(name, "region")) for k, (name, _) in regions]
    entries += [(line, label(name, "boundary")) for name, line in lines.items()]
    for kind, groups in {"regions": mesh.regions, "boundaries": boundaries}.items():
        if len(groups) > _MOST_GROUPS:
            entries.append((Patch(visible=False), f"{len(groups) - _MOST_GROUPS} more {kind}"))
    if entries:
        legend_below(axes, *zip(*entries, strict=True))


def draw_intervals(axes: "Axes", mesh: Mesh, places: Mapping[str, Array]) -> None:
    """The regions of a 1D mesh as bands, and named places on it as upright lines."""
    x, across = mesh.points[:, 0], axes.get_xaxis_transform()
    ends = np.sort(x[mesh.cells])
    for k, (_, cells) in enumerate(largest(mesh.regions)):
        starts, stops = np.sort(ends[cells], axis=0).T
        runs = np.column_stack([np.setdiff1d(starts, stops), np.setdiff1d(stops, starts)])
        spans = [(start, stop - start) for start, stop in runs]
        axes.broken_barh(spans, (0, 1), color=_tint(k), transform=across, zorder=0)
    names: dict[float, dict[str, None]] = {}
    first = -np.inf
    for place, name in sorted((p, n) for n, at in largest(places) for p in at[:_MOST_GROUPS]):
        axes.axvline(place, color="0.3", linewidth=0.8)
        first = place if place - first > _NEAR * np.ptp(x) else first
        names.setdefault(first, {})[name] = None
    for place, here in names.items():
        text = wrapped(", ".join(here), 28, 1)
        axes.text(place, 0.97, text, transform=across, rotation=90, ha="right", va="top")
    axes.set(xlabel="x", xlim=(x.min() - 0.05 * np.ptp(x), x.max() + 0.05 * np.ptp(x)))


def draw_boundaries(axes: "Axes", boundaries: Mapping[str, Facets], degree: int) -> dict[str, Any]:
    """The line of each group in 2D. One is wider than those drawn over it, so that it shows."""
    groups, lines = largest(boundaries), {}
    layers = [0] * len(groups)
    for k in reversed(range(len(groups))):
        above = [j for j in range(k + 1, len(groups)) if len(groups[k][1] & groups[j][1])]
        layers[k] = min(max((layers[j] + 1 for j in above), default=0), 3)
    for k, (name, facets) in enumerate(groups):
        style = {"color": colour(k), "linewidth": 2.5 + 3 * layers[k], "solid_capstyle": "round"}
        (lines[name],) = axes.plot(*segments(facets, degree), **style)  # type: ignore[arg-type]
    return lines


def draw_solid(
    figure: "Figure", mesh: Mesh, boundaries: Mapping[str, Facets], *, with_cells: bool
) -> "Axes":
    """A body in 3D. Groups hide and overlap each other, so each gets a small view of its own."""
    degree = 1 if with_cells else 2
    regions = largest(mesh.regions) if len(mesh.regions) > 1 else []
    groups = [(f"region {n}", _skin(mesh, c), _tint(k)) for k, (n, c) in enumerate(regions)]
    groups += [(n, facets, colour(k)) for k, (n, facets) in enumerate(largest(boundaries))]
    columns = 3 if len(groups) in (1, 2, 3, 5, 6, 9) else _COLUMNS
    rows = -(-len(groups) // columns)
    view = Projection(Triangles.of(mesh, mesh.boundary, degree))
    height = float(np.clip(5.5 / view.aspect, 2, 3.6))
    figure.set_size_inches(6.8, height + 1.6 * rows)
    grid = figure.add_gridspec(rows + 1, columns, height_ratios=[height] + [1.6] * rows)
    axes = figure.add_subplot(grid[0, :])
    paint_regions(axes, view, mesh)
    view.shade(axes, with_facets=with_cells)
    draw_box(axes, mesh.points)
    add_legend(axes, mesh, boundaries, {})
    outline = wireframe(mesh.boundary)
    for k, (name, facets, shade) in enumerate(groups):
        small = figure.add_subplot(grid[columns + k])
        view = Projection(Triangles.of(facets.mesh, facets, degree), 200)
        _paint(small, view, shade)
        view.shade(small)
        small.plot(*outline, color="0.4", linewidth=0.5)
        small.set_title(wrapped(name, 72 // columns), fontsize="medium")
        bare(small)
    return axes


def _skin(mesh: Mesh, cells: Array) -> Facets:
    """The facets around some cells, seen from within."""
    sides, is_member = facet_sides(mesh), np.zeros(len(mesh.cells) + 1, bool)
    is_member[cells] = True
    within = is_member[sides // 4]
    return Facets(mesh, sides[within & ~within[:, ::-1]].astype(np.int64))
