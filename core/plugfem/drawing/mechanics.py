"""Drawings of deformed bodies and of flows."""

from typing import TYPE_CHECKING

import numpy as np

from plugfem.drawing.canvas import Drawing, fit_height, frame, panels, segments
from plugfem.drawing.fields import Plotted, draw_colours, draw_picture
from plugfem.drawing.labels import wrapped
from plugfem.drawing.rasters import Plane, Shown, telling_plane
from plugfem.drawing.triangles import Triangles
from plugfem.drawing.views import Projection, draw_box, wireframe
from plugfem.messages.errors import InputError
from plugfem.space.space import Function
from plugfem.space.vector import VectorFunction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def deformed_figure(
    displacement: VectorFunction, colour: Function | None = None, label: str = "", title: str = ""
) -> Drawing:
    """A drawing of a deformed body in 2D or 3D, over its undeformed outline.

    It is coloured by `colour`, by default the length of the displacement, and `label` names that.
    The displacement is scaled so that it can be seen, by a factor that the figure states.
    """
    _check(displacement, colour, "displacement", "colour")
    space, mesh = displacement.space, displacement.space.mesh

    def draw(figure: "Figure") -> None:
        axes, degree = figure.subplots(), space.element.degree
        length = Plotted([displacement], label or displacement.name)
        factor = _magnification(length.span()[1] / np.ptp(mesh.points, axis=0).max())
        moved = VectorFunction(space, factor * displacement.coefficients)
        view = Projection(
            Triangles.of(mesh, mesh.boundary if mesh.dimension == 3 else None, degree, moved)
        )
        draw_colours(axes, view, length if colour is None else Plotted([colour], label))
        outline = (
            wireframe(mesh.boundary) if mesh.dimension == 3 else segments(mesh.boundary, degree)
        )
        axes.plot(*outline, color="0.35", linewidth=0.8)
        fit_height(figure, view.aspect, 1.4)
        if mesh.dimension == 3:
            view.shade(axes)
            draw_box(axes, Triangles.of(mesh, mesh.boundary, degree).corners.reshape(-1, 3))
        else:
            axes.update_datalim(np.reshape(view.extent, (2, 2)).T)
            frame(axes, axes.dataLim.width / axes.dataLim.height)
            axes.autoscale()
        scale = "displacement to scale" if factor == 1 else f"displacement × {factor:g}"
        axes.set_title(wrapped(f"{title} ({scale})" if title else scale, 56))

    return draw


def _magnification(share: float) -> float:
    """1, 2 or 5 times a power of ten, for a displacement of this share of the body's size."""
    if share < 1e-200 or 0.04 <= share <= 0.4:
        return 1.0
    power = 10.0 ** np.floor(np.log10(0.12 / share))
    return float(max(k * power for k in (1, 2, 5) if k == 1 or k * power * share <= 0.12))


def flow_figure(velocity: VectorFunction, pressure: Function) -> Drawing:
    """A drawing of the speed with streamlines, beside the pressure.

    In 3D both are shown on a cut, and the lines follow the part of the velocity within it.
    """
    _check(velocity, pressure, "velocity", "pressure")

    def draw(figure: "Figure") -> None:
        plane = telling_plane(velocity)
        first, second = panels(figure, 2, plane.aspect)
        speed = Plotted([velocity], "velocity")
        draw_colours(first, plane, speed)
        _draw_streamlines(first, plane, velocity, speed.span()[1])
        plane.decorate(first)
        draw_picture(second, plane, Plotted([pressure], "pressure"))

    return draw


def _draw_streamlines(axes: "Axes", plane: Plane, velocity: VectorFunction, top: float) -> None:
    vectors = plane.values(velocity, 2).real @ plane.directions.T
    if not (np.abs(vectors) > 1e-8 * top).any():
        return
    from matplotlib.transforms import Affine2D

    # The grid starts at 0: far from the origin, round-off would make its spacing uneven.
    (x, y), flatness = plane.centres(2), np.clip(plane.aspect, 1 / 4, 4)
    axes.streamplot(
        np.linspace(0, x[-1] - x[0], len(x)),
        np.linspace(0, y[-1] - y[0], len(y)),
        np.ma.masked_invalid(vectors[..., 0] / top),
        np.ma.masked_invalid(vectors[..., 1] / top),
        density=(min(flatness, 1), min(1 / flatness, 1) ** 0.5),
        color="white",
        linewidth=0.6,
        arrowsize=0.7,
        transform=Affine2D().translate(x[0], y[0]) + axes.transData,
    )


def _check(vector: Shown, scalar: Function | None, vector_name: str, scalar_name: str) -> None:
    if not isinstance(vector, VectorFunction) or vector.shape not in ((2,), (3,)):
        raise InputError(f"The {vector_name} must be a VectorFunction of 2 or 3 components.")
    mesh = vector.space.mesh
    if vector.shape != (mesh.dimension,):
        raise InputError(
            f"The {vector_name} has {vector.shape[0]} components in {mesh.dimension}D."
        )
    if scalar is not None and not (
        isinstance(scalar, Function) and np.array_equal(scalar.space.mesh.cells, mesh.cells)
    ):
        raise InputError(f"The {scalar_name} must be a Function on the mesh of the {vector_name}.")
