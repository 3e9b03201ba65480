"""What all drawings share: the figure, its style, literal text, and outlines."""

import io
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from plugfem.mesh.base import geometry_of
from plugfem.mesh.facets import Facets
from plugfem.messages.text import printable
from plugfem.reference.quadrature import QuadratureRule
from plugfem.runtime.arrays import Array
from plugfem.space.batch import batches

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drawing: TypeAlias = "Callable[[Figure], object]"

# Matplotlib's settings and the filters of warnings are global, so threads take turns.
_TURN = threading.RLock()
_SLENDER = 20
_STYLE: Any = {
    "agg.path.chunksize": 10_000,
    "axes.formatter.limits": (-3, 4),
    "grid.alpha": 0.3,
}
# Of Linux, Windows and macOS, for names in scripts that Matplotlib's own font lacks.
_FALLBACKS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Micro Hei", "Droid Sans Fallback"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic"),
    *("Arial Unicode MS", "Hiragino Sans", "Apple SD Gothic Neo"),
)


@contextmanager
def new_figure(size: tuple[float, float] = (6.4, 4.8)) -> Iterator["Figure"]:
    """A figure outside pyplot, with plugfem's style in force for the block."""
    from matplotlib import rc_context, rcParams
    from matplotlib.figure import Figure
    from matplotlib.font_manager import get_font_names

    with _TURN, rc_context(_STYLE), warnings.catch_warnings():
        fallbacks = filter(set(get_font_names()).__contains__, _FALLBACKS)
        rcParams["font.family"] = [*rcParams["font.family"], *fallbacks]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script without a font
        yield Figure(figsize=size, layout="constrained")


def png_data(drawing: Drawing, dpi: int = 90) -> bytes:
    """The drawing as the content of a PNG file, by default for a screen."""
    file = io.BytesIO()
    with new_figure() as figure:
        drawing(figure)
        figure.savefig(file, format="png", dpi=dpi, bbox_inches="tight")
    return file.getvalue()


def literal(text: str) -> str:
    """Text that matplotlib shows as it is: a $ in a user's name starts no mathtext."""
    return printable(text).replace("$", r"\$")


def segments(facets: Facets, degree: int = 1) -> Array:
    """Coordinates (2, n) of one line that draws all the facets, with NaN between them."""
    if degree < 2 or not geometry_of(facets.mesh).has_curves:
        lines = facets.mesh.points[facets.vertices]
    else:
        along = QuadratureRule(np.linspace(0, 1, 9)[:, None], np.ones(9) / 9)
        samples = [batch.sample(along).x for batch in batches(facets.mesh, facets, degree)]
        lines = np.moveaxis(np.concatenate(samples, axis=1), 0, -1)
    return joined(lines)


def joined(lines: Array) -> Array:
    """Coordinates (2, m) of one line that draws the `lines` (n, k, 2), with NaN between them."""
    gaps = np.full((len(lines), 1, 2), np.nan)
    return np.concatenate([lines, gaps], axis=1).reshape(-1, 2).T


def frame(axes: "Axes", aspect: float, labels: Sequence[str] = "xy") -> None:
    """Label the axes, and give them the domain's width over height unless it is very slender."""
    is_true = 1 / _SLENDER < aspect < _SLENDER
    axes.set(xlabel=labels[0], ylabel=labels[1], aspect="equal" if is_true else "auto")
    axes.use_sticky_edges = False
    axes.margins(0.02)


def fit_height(figure: "Figure", aspect: float, room: float = 1) -> None:
    """Make the figure no taller than a picture of this width over height needs, plus `room`."""
    if 1 < aspect < _SLENDER:
        needed = (figure.get_figwidth() - 0.8) / aspect + room
        figure.set_figheight(min(needed, figure.get_figheight()))


def panels(figure: "Figure", count: int, aspect: float = 1, columns: int = 2) -> list["Axes"]:
    """Axes for pictures of this width over height: side by side, or stacked if they are wide."""
    if count == 1:
        return [figure.subplots()]
    columns = 1 if aspect > 2.5 else min(columns, count)
    rows = -(-count // columns)
    width, height = (7.5, max(6 / min(aspect, _SLENDER), 1.2) + 0.9) if aspect > 2.5 else (4.3, 3.6)
    figure.set_size_inches(width * columns, height * rows)
    grid = figure.add_gridspec(rows, columns, wspace=0.12)
    return [figure.add_subplot(grid[k]) for k in range(count)]
