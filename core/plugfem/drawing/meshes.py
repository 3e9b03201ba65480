"""Drawings of meshes: their cells, with all their groups."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from plugfem.drawing.canvas import Drawing, fit_height, frame, segments
from plugfem.drawing.groups import (
    add_legend,
    draw_boundaries,
    draw_intervals,
    draw_solid,
    paint_regions,
)
from plugfem.drawing.labels import wrapped
from plugfem.drawing.triangles import Triangles
from plugfem.drawing.views import Projection
from plugfem.mesh.base import Mesh
from plugfem.mesh.facets import Facets

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def mesh_figure(mesh: Mesh, title: str = "", *, with_boundaries: bool = True) -> Drawing:
    """A drawing of a mesh with its regions and boundaries by name."""

    def draw(figure: "Figure") -> None:
        named = mesh.boundaries if with_boundaries else {}
        if mesh.dimension == 3:
            axes = draw_solid(figure, mesh, named, with_cells=True)
        else:
            axes = (_draw_lengths if mesh.dimension == 1 else _draw_triangles)(figure, mesh, named)
        axes.set_title(
            wrapped(title, 56) or f"{len(mesh.cells)} cells, {len(mesh.points)} vertices"
        )

    return draw


def _draw_lengths(figure: "Figure", mesh: Mesh, boundaries: Mapping[str, Facets]) -> "Axes":
    axes, x = figure.subplots(), mesh.points[:, 0]
    axes.semilogy(x[mesh.cells].mean(axis=1), mesh.cell_measures, ".", color="0.2")
    axes.set_ylim(mesh.cell_measures.min() / 2, 4 * mesh.cell_measures.max())
    axes.set_ylabel("cell length")
    draw_intervals(axes, mesh, {name: f.midpoints[0] for name, f in boundaries.items()})
    add_legend(axes, mesh, boundaries, {})
    return axes


def _draw_triangles(figure: "Figure", mesh: Mesh, boundaries: Mapping[str, Facets]) -> "Axes":
    axes, aspect = figure.subplots(), float(np.divide(*np.ptp(mesh.points, axis=0)))
    if aspect > 1.8:
        figure.set_figwidth(8)
    fit_height(figure, aspect)
    if mesh.regions:
        paint_regions(axes, Projection(Triangles.of(mesh, None, 1)), mesh)
    if len(mesh.cells) < 300_000:  # more would be one grey
        width = float(np.clip(25 / np.sqrt(len(mesh.cells)), 0.08, 0.6))
        axes.plot(*segments(mesh.facets), color="0.3", linewidth=width)
    axes.plot(*segments(mesh.boundary), color="0.3", linewidth=0.6)
    add_legend(axes, mesh, boundaries, draw_boundaries(axes, boundaries, 1))
    frame(axes, aspect)
    axes.autoscale()
    return axes
