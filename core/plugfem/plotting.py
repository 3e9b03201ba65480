"""Figures. A drawing is a function that fills a matplotlib Figure; nothing is drawn until asked."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from plugfem.arrays import Array
from plugfem.mesh.base import Mesh
from plugfem.mesh.facets import Facets
from plugfem.quadrature import QuadratureRule
from plugfem.space.batch import batches
from plugfem.space.space import Function
from plugfem.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drawing: TypeAlias = "Callable[[Figure], object]"

_PIXELS = 700
_STYLE: Any = {
    "agg.path.chunksize": 10_000,
    "axes.formatter.limits": (-3, 4),
    "grid.alpha": 0.3,
}


@contextmanager
def new_figure(size: tuple[float, float] = (6.4, 4.8)) -> Iterator["Figure"]:
    """A figure outside pyplot, with plugfem's style in force for the block."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        yield Figure(figsize=size, layout="constrained")


def literal(text: str) -> str:
    """Text that matplotlib shows as it is: a $ in a user's name starts no mathtext."""
    return printable(text).replace("$", r"\$")


def _segments(facets: Facets, degree: int = 1) -> Array:
    """Coordinates (2, n) of one line that draws all the facets, with NaN between them."""
    if degree < 2 or len(facets.mesh._arcs.sides) == 0:
        lines = facets.mesh.points[facets.vertices]
    else:
        along = QuadratureRule(np.linspace(0, 1, 9)[:, None], np.ones(9) / 9)
        samples = [batch.sample(along).x for batch in batches(facets.mesh, facets, degree)]
        lines = np.moveaxis(np.concatenate(samples, axis=1), 0, -1)
    gaps = np.full((len(lines), 1, 2), np.nan)
    return np.concatenate([lines, gaps], axis=1).reshape(-1, 2).T


def _frame(axes: "Axes", mesh: Mesh) -> None:
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    axes.set(xlabel="x", ylabel="y", aspect="equal" if _elongation(high - low) < 20 else "auto")
    axes.use_sticky_edges = False
    axes.margins(0.02)


def _elongation(extent: Array) -> float:
    return float(extent.max() / extent.min())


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


class Raster:
    """A grid of pixels over a 2D space. It shows any element, and a large mesh quickly."""

    def __init__(self, u: Function, pixels: int = _PIXELS) -> None:
        self._outline = _segments(u.space.mesh.boundary, u.space.element.degree)
        self._mesh = u.space.mesh
        low, high = np.nanmin(self._outline, axis=1), np.nanmax(self._outline, axis=1)
        counts = np.maximum(pixels * (high - low) / (high - low).max(), pixels / 3).astype(int)
        axes = [
            np.linspace(a, b, 2 * n + 1)[1::2] for a, b, n in zip(low, high, counts, strict=True)
        ]
        cells, reference = u.space._locate(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2))
        self._inside = (cells >= 0).reshape(counts[::-1])
        self._places = cells[cells >= 0], reference[cells >= 0]
        self._extent = (low[0], high[0], low[1], high[1])

    def values(self, u: Function) -> Array:
        """The real part of u (rows, columns), and NaN outside."""
        image = np.full(self._inside.shape, np.nan)
        image[self._inside] = u._at(*self._places).real
        return image

    def draw(self, axes: "Axes", u: Function, label: str, span: Array | None = None) -> Any:
        """Show u with a colour bar for the values in `span`, and return the image."""
        span = u.coefficients.real if span is None else span
        low, high = span.min(), span.max()
        is_signed = min(-low, high) > 0.2 * max(-low, high)
        if is_signed:
            low, high = -max(-low, high), max(-low, high)
        image = axes.imshow(
            self.values(u),
            extent=self._extent,
            origin="lower",
            cmap="RdBu_r" if is_signed else "viridis",
            vmin=low,
            vmax=high,
        )
        axes.plot(*self._outline, color="0.15", linewidth=0.9)
        _frame(axes, self._mesh)
        axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.04, 1)), label=literal(label))
        return image


def draw_function(u: Function, axes: "Axes | None", label: str) -> "Axes":
    """Draw the real part of u on `axes`, or in a new pyplot figure."""
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    if u.coefficients.dtype.kind == "c":
        label = f"Re {label}"
    if u.space.mesh.dimension == 1:
        x, values = profile(u)
        axes.plot(x, values.real)
        axes.set(xlabel="x", ylabel=literal(label))
        axes.grid(visible=True)
    else:
        Raster(u).draw(axes, u, label)
    return axes


def function_figure(u: Function, label: str) -> Drawing:
    """A drawing of a function; a complex one shows its real part and its modulus."""

    def draw(figure: "Figure") -> None:
        if u.coefficients.dtype.kind != "c":
            draw_function(u, figure.subplots(), label)
            return
        figure.set_size_inches(10, 4.2)
        left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.12})
        draw_function(u, left, label)
        draw_function(Function(u.space, np.abs(u.coefficients)), right, f"|{label}|")

    return draw


def mesh_figure(mesh: Mesh, title: str = "") -> Drawing:
    """A drawing of a mesh with its named boundaries, and its regions where it has several."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        if mesh.dimension == 1:
            ends = mesh.points[mesh.cells, 0]
            axes.semilogy(ends.mean(axis=1), mesh.cell_measures, ".")
            axes.set(xlabel="x", ylabel="cell length")
        else:
            _draw_triangles(axes, mesh)
        axes.set_title(literal(title) or f"{len(mesh.cells)} cells, {len(mesh.points)} vertices")

    return draw


def _draw_triangles(axes: "Axes", mesh: Mesh) -> None:
    from matplotlib.collections import PolyCollection

    handles: list[Any] = []
    labels = []
    regions = sorted(mesh.regions.items(), key=lambda item: -len(item[1]))
    if 1 < len(regions) <= 10 and len(mesh.cells) < 50_000:
        for k, (name, cells) in enumerate(regions):
            fill = PolyCollection(mesh.points[mesh.cells[cells]], facecolors=f"C{9 - k}", alpha=0.3)  # type: ignore[arg-type]
            handles.append(axes.add_collection(fill))
            labels.append(literal(name))
    width = float(np.clip(25 / np.sqrt(len(mesh.cells)), 0.08, 0.6))
    axes.plot(*_segments(mesh.facets), color="0.3", linewidth=width)
    for name, facets in sorted(mesh.boundaries.items(), key=lambda item: -len(item[1]))[:10]:
        handles += axes.plot(*_segments(facets), linewidth=2)
        labels.append(literal(name))
    if handles:
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    _frame(axes, mesh)


def _readable_ticks(axes: "Axes", x: Array) -> None:
    """Whole numbers for a count; only 1, 2 and 5 on a short logarithmic axis."""
    from matplotlib import ticker

    low, high = axes.get_xlim()
    if axes.get_xscale() == "log" and 3 < high / low < 100:
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    elif axes.get_xscale() == "linear" and (x == x.round()).all():
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))


def line_figure(
    lines: Mapping[str, tuple[Sequence[Any] | Array, Sequence[Any] | Array]],
    xlabel: str,
    ylabel: str,
    *,
    log: str = "",
    slopes: Mapping[str, float] | None = None,
) -> Drawing:
    """A drawing of labelled (x, y) lines; `log` is "x", "y" or "xy". None leaves a gap.

    `slopes` adds a dashed reference line of that log-log slope below the line of the same label.
    """

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        handles, labels = [], []
        for label, pair in lines.items():
            x, y = (np.array(values, dtype=float) for values in pair)
            if "y" in log:
                y[y <= 0] = np.nan
            handles += axes.plot(x, y, marker="o" if len(x) <= 50 else "", markersize=4)
            labels.append(literal(label))
            if label in (slopes or {}) and np.isfinite(y).sum() > 1:
                slope, (x, y) = (slopes or {})[label], (x[np.isfinite(y)], y[np.isfinite(y)])
                guide = 0.6 * y[-1] * (x / x[-1]) ** slope
                handles += axes.plot(x, guide, "--", color=handles[-1].get_color(), linewidth=0.9)
                labels.append(f"slope {slope:.3g}")
        is_positive = any(np.isfinite(line.get_ydata()).any() for line in handles)
        axes.set(
            xlabel=literal(xlabel),
            ylabel=literal(ylabel),
            xscale="log" if "x" in log and is_positive else "linear",
        )
        axes.set_yscale("log" if "y" in log and is_positive else "linear")
        _readable_ticks(axes, np.concatenate([[], *(line.get_xdata() for line in handles)]))
        axes.grid(visible=True)
        if len(handles) > 1:
            axes.legend(handles, labels)

    return draw
