"""Drawings of finite element functions."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from plugfem.drawing.canvas import Drawing, fit_height, panels
from plugfem.drawing.labels import in_words, wrapped
from plugfem.drawing.rasters import PIXELS, Plane, Raster, Shown, telling_plane
from plugfem.drawing.triangles import Triangles
from plugfem.drawing.views import Projection
from plugfem.runtime.arrays import Array
from plugfem.space.batch import batches
from plugfem.space.space import Function
from plugfem.space.vector import VectorFunction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Update: TypeAlias = Callable[[Shown], None]
"""Puts another function of the same space into a picture."""

_ARROWS = 22  # along the longer side
_SERIES: ContextVar[Sequence[Sequence[Shown]]] = ContextVar("series", default=())


@contextmanager
def scales_of(series: Iterable[Sequence[Shown]]) -> Iterator[None]:
    """In this block the last frame of a series gets the scale of all, whatever draws it."""
    token = _SERIES.set([frames for frames in series if frames])
    try:
        yield
    finally:
        _SERIES.reset(token)


def is_same(u: Shown, other: Shown) -> bool:
    """Whether one function is a copy of the other."""
    return u.space.mesh is other.space.mesh and np.array_equal(u.coefficients, other.coefficients)


@dataclass(frozen=True)
class Plotted:
    """The real number that is shown of u: its real part or its modulus, and of a vector the length.

    The scale covers all of `functions`.
    """

    functions: Sequence[Shown]
    name: str
    is_modulus: bool = False

    @property
    def rank(self) -> int:
        """0 for a scalar, 1 for a vector and 2 for a tensor."""
        return self.functions[0].coefficients.ndim - 1

    @property
    def label(self) -> str:
        """For a colour bar."""
        is_part = self.functions[0].coefficients.dtype.kind == "c" and not self.is_modulus
        name = f"Re {in_words(self.name)}" if is_part else in_words(self.name)
        return wrapped(f"|{name}|" if self.rank or self.is_modulus else name, 30)

    @property
    def covered(self) -> Sequence[Shown]:
        """The functions, or the series that ends in the only one."""
        ending = (frames for frames in _SERIES.get() if is_same(self.functions[0], frames[-1]))
        return next(ending, self.functions) if len(self.functions) == 1 else self.functions

    def part(self, values: Array) -> Array:
        """The real part or the modulus of each component."""
        return np.abs(values) if self.is_modulus else values.real

    def of(self, values: Array) -> Array:
        """The quantity (...) for values (..., *shape)."""
        part = self.part(values)
        return np.sqrt((part**2).sum(axis=tuple(range(-self.rank, 0)))) if self.rank else part

    def span(self) -> tuple[float, float]:
        """Its least and its greatest value at the nodes."""
        return _span([self.of(u.coefficients) for u in self.covered])


def _span(arrays: Sequence[Array]) -> tuple[float, float]:
    finite = [values[np.isfinite(values)] for values in arrays]
    ends = [end for values in finite if values.size for end in (values.min(), values.max())]
    return float(min(ends, default=0)), float(max(ends, default=0))


def profile(u: Function) -> tuple[Array, Array]:
    """x and u along a 1D mesh, from left to right, with NaN between pieces that do not touch."""
    points = np.linspace(0, 1, 2 if u.space.basis.degree < 2 else 9)[:, None]
    samples = [batch.at(points) for batch in batches(u.space.mesh, None, 1)]
    x = np.concatenate([at.x[0] for at in samples])
    values = np.concatenate([at.value(u) for at in samples])
    flip = (x[:, 0] > x[:, -1])[:, None]
    order = x.min(axis=1).argsort()
    x, values = (np.where(flip, rows[:, ::-1], rows)[order].ravel() for rows in (x, values))
    starts = np.arange(len(points), len(x), len(points))
    gaps = starts[x[starts] > x[starts - 1]]
    return np.insert(x, gaps, np.nan), np.insert(values, gaps, np.nan)


def draw_profile(axes: "Axes", quantity: Plotted) -> Update:
    """Draw a function of x, with a line for each component."""

    def components(u: Shown) -> dict[str, Function]:
        if isinstance(u, Function):
            return {"": u}
        return {f"component {str(list(k))[1:-1]}": u[k] for k in np.ndindex(u.shape)}

    first = components(quantity.functions[0])
    lines = [axes.plot([], [])[0] for _ in first]
    span = _span([quantity.part(u.coefficients) for u in quantity.covered])
    axes.update_datalim([(quantity.functions[0].space.mesh.points[0, 0], end) for end in span])

    def update(u: Shown) -> None:
        for line, component in zip(lines, components(u).values(), strict=True):
            x, values = profile(component)
            line.set_data(x, quantity.part(values))

    update(quantity.functions[0])
    for line in lines:
        axes.update_datalim(line.get_xydata())
    axes.autoscale()
    label = Plotted([*first.values()], quantity.name, quantity.is_modulus).label
    axes.set(xlabel="x", ylabel=label)
    axes.grid(visible=True)
    if quantity.rank:
        axes.legend(lines, list(first))
    return update


def draw_colours(
    axes: "Axes", raster: Raster, quantity: Plotted, *, has_bar: bool = True
) -> Update:
    """Show a quantity in colours, which are centred on 0 if it has both signs."""
    low, high = quantity.span()
    largest = max(-low, high)
    is_signed = min(-low, high) > 0.2 * largest
    if is_signed:
        low, high = -largest, largest
    elif high - low <= 1e-10 * largest:  # round-off on a constant is no pattern
        low, high = low - 0.05 * (largest or 1), high + 0.05 * (largest or 1)
    image = axes.imshow(
        quantity.of(raster.values(quantity.functions[0])),
        extent=raster.extent,
        origin="lower",
        cmap="RdBu_r" if is_signed else "viridis",
        vmin=low,
        vmax=high,
    )
    if has_bar:
        # A flat picture's bar would be too short to read.
        height = float(np.clip(raster.aspect / 5, 1, 3)) if raster.aspect < 20 else 1
        place = (1.04, (1 - height) / 2, 0.04 / max(raster.aspect / 2, 1) ** 0.5, height)
        axes.figure.colorbar(image, cax=axes.inset_axes(place), label=quantity.label)
    return lambda u: image.set_data(quantity.of(raster.values(u)))


def _draw_arrows(axes: "Axes", raster: Raster, quantity: Plotted) -> Update:
    stride = max(max(raster.inside.shape) // _ARROWS, 1)
    x, y = raster.centres(stride)
    longest = quantity.span()[1] or 1.0

    def arrows(u: Shown) -> Any:
        vectors = raster.values(u, stride).real @ raster.directions.T / longest
        return np.ma.masked_invalid(np.moveaxis(vectors, -1, 0))

    # In widths of the axes, so that a slender domain's unequal scales do not distort them.
    quiver = axes.quiver(
        *np.meshgrid(x, y),
        *arrows(quantity.functions[0]),
        units="inches",
        width=0.016,
        scale_units="width",
        scale=max(len(x), 1) * 1.05,
        pivot="middle",
        minlength=0,
        color="white",
        edgecolor="0.15",
        linewidth=0.3,
    )
    return lambda u: quiver.set_UVC(*arrows(u))


def draw_picture(
    axes: "Axes", raster: Raster, quantity: Plotted, *, has_bar: bool = True
) -> list[Update]:
    """Colours and outline, and on a plane the arrows of a vector."""
    updates = [draw_colours(axes, raster, quantity, has_bar=has_bar)]
    is_vector = quantity.functions[0].coefficients.shape[1:] == raster.directions.shape[1:]
    if is_vector and isinstance(raster, Plane) and not quantity.is_modulus:
        updates.append(_draw_arrows(axes, raster, quantity))
    raster.decorate(axes)
    return updates


def surface_of(u: Shown, pixels: int = PIXELS) -> Projection:
    """The view of a 3D function's mesh from outside."""
    mesh = u.space.mesh
    return Projection(Triangles.of(mesh, mesh.boundary, u.space.element.degree), pixels)


def draw_quantities(
    figure: "Figure", quantities: Sequence[Plotted], typical: Shown, pixels: int = PIXELS
) -> tuple[list["Axes"], list[Update]]:
    """A panel for each quantity; in 3D two, with the surface and the cut that suits `typical`."""
    dimension, count = typical.space.mesh.dimension, len(quantities)
    if dimension == 1:
        every = panels(figure, count)
        return every, list(map(draw_profile, every, quantities))
    plane = telling_plane(typical, pixels if dimension == 2 else 2 * pixels // 3)
    updates = []
    if plane.cut is None:
        fit_height(figure, plane.aspect, 1.4)
        every = panels(figure, count, plane.aspect, 2 if count in (2, 4) else 3)
        for axes, quantity in zip(every, quantities, strict=True):
            updates += draw_picture(axes, plane, quantity)
        return every, updates
    every, surface = panels(figure, 2 * count), surface_of(typical, 5 * pixels // 7)
    for left, right, quantity in zip(every[::2], every[1::2], quantities, strict=True):
        updates += draw_picture(left, surface, quantity, has_bar=False)
        left.plot(*surface.visible(plane.cut), color="tab:red", linewidth=0.8)
        updates += draw_picture(right, plane, quantity)
    return every, updates


def draw_function(u: Shown, axes: "Axes | None", label: str) -> "Axes":
    """Draw the real part of u on `axes`, or in a new pyplot figure; in 3D, on the surface."""
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    quantity, dimension = Plotted([u], label), u.space.mesh.dimension
    if dimension == 1:
        draw_profile(axes, quantity)
    else:
        draw_picture(axes, Plane(u.space) if dimension == 2 else surface_of(u), quantity)
    return axes


def function_figure(u: Shown, label: str) -> Drawing:
    """A drawing of a function: in 3D its surface and a cut, and of a tensor each component.

    A complex one shows its real part and its modulus.
    """

    def draw(figure: "Figure") -> None:
        quantities = [Plotted([u], label)]
        if isinstance(u, VectorFunction) and len(u.shape) == 2 and u.space.mesh.dimension > 1:
            quantities = _tensor_components(u, label) or quantities
        if u.coefficients.dtype.kind == "c":
            quantities.append(Plotted([u], label, is_modulus=True))
        draw_quantities(figure, quantities, u, PIXELS if len(quantities) < 3 else PIXELS // 2)

    return draw


def _tensor_components(u: VectorFunction, label: str) -> list[Plotted]:
    """Those that are not zero, and of a symmetric tensor only the upper ones."""
    values = u.coefficients
    noise = 1e-10 * np.abs(values).max()
    is_symmetric = len(set(u.shape)) == 1 and np.abs(values - values.mT).max() <= noise
    return [
        Plotted([u[i, j]], f"{label}[{i}, {j}]")
        for i, j in np.ndindex(u.shape)
        if np.abs(values[:, i, j]).max() > noise and not (is_symmetric and j < i)
    ]
