"""The pictures of a result: its geometry, its fields and its figures."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from plugfem.drawing.animation import still
from plugfem.drawing.canvas import Drawing
from plugfem.drawing.fields import function_figure, is_same
from plugfem.drawing.geometry import draw_geometry
from plugfem.drawing.labels import ONE_OF
from plugfem.messages.text import shown
from plugfem.results.about import About
from plugfem.results.fields import Nodal, nodal_field
from plugfem.results.frames import Frames

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Picture:
    """A `drawing`. A still of a run in time has a `time`."""

    drawing: Drawing
    time: float | None = None
    is_geometry: bool = False


def pictures_of(
    fields: Mapping[str, Any],
    figures: Mapping[str, Drawing],
    series: Mapping[str, Frames],
    about: About,
    values: Mapping[str, Any],
) -> dict[str, Picture]:
    """The geometry, the figures, and one for each field that has none of its name."""

    def draw_field(name: str, figure: "Figure") -> None:
        function_figure(nodal_field(name, fields), name)(figure)

    drawings = {name: partial(draw_field, name) for name in fields} | dict(figures)
    frames, pictures = [each.functions for each in series.values()], {}
    if geometry := about.geometry or _geometry(fields):
        name = "geometry"
        while name in drawings:
            name += "_"
        pictures[name] = Picture(geometry, is_geometry=True)
    for name, drawing in drawings.items():
        time = _time_of(fields[name], series, about.time) if name in fields else None
        own = "" if name in figures else _eigenvalue_of(name, values)
        heading = own if time is None else f"t = {time:.6g}"
        pictures[name] = Picture(still(drawing, frames, heading), time)
    return pictures


def _eigenvalue_of(name: str, values: Mapping[str, Any]) -> str:
    """Words for that of a mode; none for any other field."""
    mode = re.fullmatch(r"mode_([1-9]\d*)(_.+)?", name)
    for key, word in ONE_OF.items():
        if mode and isinstance(values.get(key), list) and int(mode[1]) <= len(values[key]):
            return f"{word} {shown(values[key][int(mode[1]) - 1], 5)}"
    return ""


def _geometry(fields: Mapping[str, Any]) -> "Drawing | None":
    """That of the first field's mesh, if it has names to show."""
    mesh = next((u.space.mesh for u in fields.values() if isinstance(u, Nodal)), None)
    if mesh is None or mesh.dimension == 1 or max(len(mesh.regions), len(mesh.boundaries)) < 2:
        return None
    return partial(draw_geometry, mesh=mesh, used={}, points={})


def _time_of(field: Any, series: Mapping[str, Frames], otherwise: float | None) -> float | None:
    for frames in series.values() if isinstance(field, Nodal) else ():
        if frames.times and is_same(field, frames.functions[-1]):
            return frames.times[-1]
    return otherwise
