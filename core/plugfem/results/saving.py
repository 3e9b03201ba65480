"""Writing a result into a folder."""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping
from copy import copy
from pathlib import Path
from typing import TYPE_CHECKING

from plugfem.io.folder import Folder, Stage, replacing
from plugfem.io.tables import csv_bytes, plain
from plugfem.io.vtu import write_collection, write_fields
from plugfem.mesh.base import Mesh
from plugfem.messages.feedback import progress
from plugfem.results.fields import Nodal, nodal_field
from plugfem.results.frames import Frames
from plugfem.results.ownership import RESULT, earlier_files
from plugfem.results.record import Record, pictures_in

if TYPE_CHECKING:
    from plugfem.results.report.markup import Image

Writers = Mapping[str, Callable[[Path], object]]


def save_result(result: Record, folder: Folder, more: Writers | None = None) -> Path:
    """Put every file of the result in the place of the earlier one's, or none; return the report.

    `more` maps the names of further files to functions that write them at a given path.
    """
    from plugfem.results.report.page import report_html

    if completed := result.about.completed:
        result = copy(result)
        result.about = completed(result.about)
    with replacing(folder, RESULT) as stage:
        stage.old, stage.kept = earlier_files(stage.folder, result)
        (stage.scratch / RESULT).write_text(result.to_json() + "\n", encoding="utf-8")
        for name, write in (more or {}).items():
            write(_path(stage, Path(name).stem, Path(name).suffix))
        for name, table in result.tables.items():
            _path(stage, name, ".csv").write_bytes(csv_bytes(plain(table)))
        by_mesh: dict[Mesh, dict[str, Nodal]] = defaultdict(dict)
        for name in result.fields:
            u = nodal_field(name, result.fields)
            by_mesh[u.space.mesh][name] = u
        for mesh, fields in by_mesh.items():
            write_fields(_path(stage, "fields", ".vtu"), mesh, fields)
        for name, frames in result.series.items():
            _write_series(_path(stage, name, ".pvd"), name, frames)
        images = _draw(stage, result)
        report = _path(stage, "report", ".html")
        if report.name not in stage.kept:
            report.write_text(report_html(result, images), encoding="utf-8")
    return stage.folder / report.name


def _path(stage: Stage, name: str, suffix: str) -> Path:
    path = stage.path(name, suffix, with_folder=suffix in (".pvd", ".pvtu"))
    usual = stage.folder / f"{path.stem.rstrip('_')}{suffix}"
    if usual.name != path.name and usual.name not in stage.old and usual.exists():
        logging.getLogger("plugfem").info("%s stays as it is; writing %s.", usual, path.name)
    return path


def _draw(stage: Stage, result: Record) -> list["Image"]:
    from plugfem.drawing.animation import write_animation
    from plugfem.drawing.canvas import png_data
    from plugfem.results.report.markup import Image

    images = []
    for name, each in progress(pictures_in(result).items(), "Figures"):
        images.append(Image(name, png_data(each.drawing, 130), each.time, each.is_geometry))
        _path(stage, name, ".png").write_bytes(images[-1].data)
    for name, frames in result.series.items():
        if frames.times:
            file = _path(stage, name, ".gif")
            write_animation(file, name, frames.times, frames.functions, frames.overlay)
            images.append(Image(f"{name} over time", file.read_bytes(), moves=True))
    return images


def _write_series(path: Path, name: str, frames: Frames) -> None:
    path.with_suffix("").mkdir()
    files = {f"{path.stem}/{k:04}.vtu": time for k, time in enumerate(frames.times)}
    for file, u in zip(files, frames.functions, strict=True):
        write_fields(path.parent / file, u.space.mesh, {name: u})
    write_collection(path, files)
