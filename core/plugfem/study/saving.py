"""Writing a result into a folder."""

import os
import warnings
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from plugfem.feedback import progress
from plugfem.io.folder import fresh_path, staged
from plugfem.io.tables import plain, write_csv
from plugfem.io.vtu import write_collection, write_fields
from plugfem.mesh.base import Mesh
from plugfem.plotting import Raster, literal, new_figure, profile
from plugfem.space.space import Function
from plugfem.study.report import report_html

if TYPE_CHECKING:
    from plugfem.study.result import Frames, Result


def save_result(result: "Result", folder: str | os.PathLike[str]) -> None:
    """Write every file of the result, or none."""
    with staged(folder) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script without a font
        (scratch / "result.json").write_text(result.to_json() + "\n", encoding="utf-8")
        for name, table in result.tables.items():
            write_csv(fresh_path(scratch, name, ".csv"), plain(table))
        by_mesh: dict[Mesh, dict[str, Function]] = defaultdict(dict)
        for name, u in result.fields.items():
            by_mesh[u.space.mesh][name] = u
        for mesh, fields in by_mesh.items():
            write_fields(fresh_path(scratch, "fields", ".vtu"), mesh, fields)
        images = []
        for name, draw in progress(result._drawings().items(), "Figures"):
            images.append((name, fresh_path(scratch, name, ".png")))
            with new_figure() as figure:
                draw(figure)
                figure.savefig(images[-1][1], dpi=130, bbox_inches="tight")
        for name, frames in result.series.items():
            _write_series(fresh_path(scratch, name, ".pvd"), name, frames)
            images.append((f"{name} over time", fresh_path(scratch, name, ".gif")))
            _write_animation(images[-1][1], name, frames)
        (scratch / "report.html").write_text(report_html(result, images), encoding="utf-8")


def _write_series(path: Path, name: str, frames: "Frames") -> None:
    path.with_suffix("").mkdir()
    files = {f"{path.stem}/{k:04}.vtu": time for k, time in enumerate(frames.times)}
    for file, u in zip(files, frames.functions, strict=True):
        write_fields(path.parent / file, u.space.mesh, {name: u})
    write_collection(path, files)


def _write_animation(path: Path, name: str, frames: "Frames") -> None:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    first = frames.functions[0]
    span = np.array(
        [[u.coefficients.real.min(), u.coefficients.real.max()] for u in frames.functions]
    )
    with new_figure((5.6, 4.2)) as figure:
        axes = figure.subplots()
        raster = Raster(first, 320) if first.space.mesh.dimension == 2 else None
        if raster:
            artist = raster.draw(axes, first, name, span)
        else:
            x = profile(first)[0]
            artist = axes.plot(x, np.linspace(span.min(), span.max(), len(x)))[0]
            axes.set(xlabel="x", ylabel=literal(name))
            axes.grid(visible=True)
        figure.set_dpi(80)
        canvas: Any = FigureCanvasAgg(figure)
        pictures = []
        pairs = list(zip(frames.times, frames.functions, strict=True))
        for time, u in progress(pairs, "Animation"):
            artist.set_data(*([raster.values(u)] if raster else np.real(profile(u))))
            axes.set_title(f"t = {time:.4g}")
            canvas.draw()
            pictures.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
            figure.set_layout_engine("none")  # the first frame's layout serves them all
    # With a palette for each frame, the colour bar would flicker.
    palette = pictures[len(pictures) // 2].quantize(256, Image.Quantize.MAXCOVERAGE)
    head, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    head.save(path, save_all=True, append_images=rest, duration=80, loop=0)
