"""Which files of an output folder belong to the earlier result, and so may be replaced."""

import base64
import html
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from plugfem.io.folder import Folder, check_writable, is_inside, written_files
from plugfem.io.tables import csv_bytes, decode_complex
from plugfem.messages.errors import InputError
from plugfem.results.record import Record

RESULT = "result.json"
POINTS = "points"  # the folder in which a sweep keeps each point as KEY.json


def check_folder(folder: Folder) -> None:
    """Raise `InputError` now if a result could not be saved later."""
    check_writable(folder)
    _earlier(Path(folder))


def earlier_files(folder: Path, result: Record) -> tuple[set[str], set[str]]:
    """The files that `result` replaces, and those of them that stay unless it has their like."""
    earlier, files = _earlier(folder), written_files(folder)
    if earlier and RESULT not in files:
        files |= {name for name in _recognised(folder, earlier) if is_inside(folder, name)}
    if is_inside(folder, RESULT):
        files.add(RESULT)
    if _is_sweep(earlier) and not _is_sweep(vars(result)):
        points = (
            f"{POINTS}/{file.name}" for file in folder.glob(f"{POINTS}/{'[0-9a-f]' * 24}.json")
        )
        files |= {name for name in points if is_inside(folder, name)}
    inputs = set(_paths_in(result.parameters))
    files = {name for name in files if name == RESULT or folder.resolve() / name not in inputs}
    # A result that was loaded from here has no fields or figures, but they are still its own.
    is_reloaded = (
        result.problem
        and result.about.date is None
        and not (result.fields or result.figures or result.series)
        and (earlier.get("problem"), earlier.get("parameters"))
        == (result.problem, result.parameters)
    )
    return files, {name for name in files if is_reloaded and not name.endswith(".csv")}


def _earlier(folder: Path) -> dict[str, Any]:
    """The content of result.json, which must be as plugfem writes it."""
    file = folder / RESULT
    if not os.path.lexists(file):
        return {}
    with suppress(OSError, ValueError, TypeError, KeyError, RecursionError):
        if is_inside(folder, RESULT):
            if not (text := file.read_text("utf-8").strip()):  # as after `--json > result.json`
                return {}
            content: dict[str, Any] = json.loads(text, object_hook=decode_complex)
            is_whole = all(isinstance(content[key], dict) for key in ("parameters", "tables"))
            if is_whole and "format" in content and json.dumps(json.loads(text), indent=1) == text:
                return content
    raise InputError(
        f"Cannot write to the folder '{folder}': its {RESULT} is not as plugfem wrote it, and "
        "stays as it is. Move it away, or choose another folder."
    )


def _is_sweep(content: dict[str, Any]) -> bool:
    return "sweep" in content.get("tables", ()) and "vary" in content.get("parameters", ())


def _paths_in(value: Any) -> Iterator[Path]:
    """Every text in the options, alone or in a list of --vary, may name an input."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item)
    elif isinstance(value, str | os.PathLike):
        for text in {os.fspath(value), *map(str.strip, os.fspath(value).split(","))}:
            if os.path.isfile(text):
                yield Path(text).resolve()


def _recognised(folder: Path, earlier: dict[str, Any]) -> Iterator[str]:
    """The files of a result with no manifest, as version 0.1.0 wrote it, known by their content."""
    with suppress(ValueError, TypeError, AttributeError):
        tables = {csv_bytes(each) for each in earlier["tables"].values()}
        stems = {_stem(name) for name in earlier["tables"]}
        for file in folder.glob("*.csv"):
            if _stem(file.stem) in stems and _bytes(file) in tables:
                yield file.name
    page = _bytes(folder / "report.html").decode(errors="replace")
    if not re.search(r"<footer>plugfem [^<]*</footer></body></html>\s*$", page[-200:]):
        return
    yield "report.html"
    images = re.findall(r'<img alt="([^"]*)" src="data:image/\w+;base64,([^"]*)"', page)
    names = {html.unescape(name) for name, _ in images}
    stems = {_stem(name.removesuffix(" over time")) for name in names}
    for file in [*folder.glob("*.png"), *folder.glob("*.gif")]:
        if _stem(file.stem) in stems and any(
            base64.b64encode(_bytes(file)).decode() == data for _, data in images
        ):
            yield file.name
            if file.suffix == ".gif":
                yield from _series(folder, file.stem)
    for file in folder.glob("*.vtu"):
        arrays = _arrays(file)
        fields = {name for name in arrays if not name.startswith("region ")}
        if _stem(file.stem) == "fields" and fields:  # each field has a figure of its name
            if all(name in names or name[:-3] in names for name in fields):
                yield file.name
        elif (file.stem, earlier.get("problem")) == ("mesh", "mesh") and arrays and not fields:
            yield file.name


def _stem(name: str) -> str:
    return (re.sub(r"[^\w-]+", "_", name, flags=re.ASCII).strip("-")[:80]).rstrip("_")


def _series(folder: Path, stem: str) -> list[str]:
    listing = _bytes(folder / f"{stem}.pvd").decode(errors="replace")
    frames = re.findall(rf'file="({re.escape(stem)}/\d+\.vtu)"', listing)
    return [f"{stem}.pvd", *frames] if frames else []


def _arrays(file: Path) -> set[str]:
    found = re.findall(rb'<DataArray [^>]*?Name="([^"]*)"', _bytes(file))
    names = {html.unescape(name.decode(errors="replace")) for name in found}
    return names - {"Points", "connectivity", "offsets", "types"}


def _bytes(file: Path) -> bytes:
    try:
        return file.read_bytes() if file.is_file() else b""
    except OSError:
        return b""
