"""VTK's legacy format, in text or binary, up to version 5.1."""

import re
from urllib.parse import unquote_to_bytes

import numpy as np

from plugfem.io.formats.numbers import parse_numbers, whole
from plugfem.io.formats.vtk_grid import (
    POINT_ARRAYS,
    POLYDATA_TYPES,
    Cells,
    Grid,
    grid_listing,
    structured_cells,
    structured_points,
)
from plugfem.io.listing import MeshListing
from plugfem.messages.errors import InputError
from plugfem.messages.text import decoded
from plugfem.runtime.arrays import Array

_DTYPES = {
    "char": "i1", "signed_char": "i1", "unsigned_char": "u1", "short": "i2", "unsigned_short": "u2",
    "int": "i4", "unsigned_int": "u4", "long": "i8", "unsigned_long": "u8", "vtkidtype": "i4",
    "float": "f4", "double": "f8",
    **{f"vtktype{sign}int{8 * n}": f"{sign or 'i'}{n}" for sign in ("", "u") for n in (1, 2, 4, 8)},
}  # fmt: skip
_WIDTHS = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6, "global_ids": 1,
           "pedigree_ids": 1, "edge_flags": 1}  # fmt: skip
_CELL_LISTS = dict(
    zip(("vertices", "lines", "polygons", "triangle_strips"), POLYDATA_TYPES.values(), strict=True)
)
_STRUCTURED = ("structured_points", "structured_grid", "rectilinear_grid")
_HEADER = re.compile(rb"\s*#[^\r\n]*(?:\r\n?|\n)[^\r\n]*[\r\n]\s*(ascii|binary)", re.IGNORECASE)
_WORD = re.compile(rb"\s*([^\s\x1a]*)")
_TRUNCATED = "It ends within its data: it is truncated or damaged."


def read_vtk_legacy(data: bytes) -> MeshListing:
    """The data set in the bytes of a file."""
    return grid_listing([_Reader(data).read()])


class _Stream:
    """Words, lines and arrays, one after the other."""

    def __init__(self, data: bytes) -> None:
        header = _HEADER.match(data)
        if header is None:
            raise InputError(
                "It lacks the header of a VTK file: it is damaged, or of another kind."
            )
        self.is_binary, self.data, self.place = header[1].lower() == b"binary", data, header.end()
        if not self.is_binary:
            self.data, self.place = (
                data[self.place :].replace(b"\r\n", b"\n").replace(b"\r", b"\n"),
                0,
            )
            is_word = np.frombuffer(self.data + b" ", np.uint8) > ord(" ")
            self.word_ends = np.flatnonzero(is_word[:-1] & ~is_word[1:]) + 1

    def name(self) -> str:
        match = _WORD.match(self.data, self.place)
        assert match is not None
        self.place = match.end()
        return decoded(unquote_to_bytes(match[1]))

    def word(self) -> str:
        return self.name().lower()

    def takes(self, word: str) -> bool:
        """Whether this word is next; only then is it consumed."""
        place = self.place
        if not (is_next := self.word() == word):
            self.place = place
        return is_next

    def line(self) -> bytes:
        end = self.data.find(b"\n", self.place) % (len(self.data) + 1)
        line, self.place = self.data[self.place : end], end + 1
        return line.strip()

    def reals(self, count: int) -> Array:
        """Numbers that are text even in a binary file."""
        values = parse_numbers(" ".join(self.word() for _ in range(count)), "A header")
        if len(values) != count:
            raise InputError(_TRUNCATED)
        return values

    def count(self) -> int:
        if (count := int(whole(self.reals(1), "A header")[0])) < 0:
            raise InputError("It is damaged: a count is negative.")
        return count

    def take(self, size: int) -> bytes:
        if (end := self.place + size) > len(self.data):
            raise InputError(_TRUNCATED)
        data, self.place = self.data[self.place : end], end
        return data

    def array(self, kind: str, rows: int, width: int = 1, *, wanted: bool = True) -> Array:
        """The values, flat; or none, if they are not `wanted` or are no numbers."""
        count, values = rows * width, np.empty(0)
        if self.is_binary or kind.endswith(("string", "variant")):
            self.line()
        if kind.endswith(("string", "variant")):
            self._skip_texts(count, self.is_binary and kind != "variant")
        elif kind not in _DTYPES and kind != "bit":
            raise InputError(f"It is damaged, or its data type '{kind[:30]}' is not supported.")
        elif self.is_binary and kind == "bit":
            self.take((count + 7) // 8)
        elif self.is_binary:
            dtype = np.dtype(">" + _DTYPES[kind])
            values = np.frombuffer(self.take(count * dtype.itemsize), dtype)
            values = values.astype(float if dtype.kind == "f" else np.int64)
        elif count:
            last = int(np.searchsorted(self.word_ends, self.place, "right")) + count - 1
            if last >= len(self.word_ends):
                raise InputError(_TRUNCATED)
            text = self.take(self.word_ends[last] - self.place)
            if wanted and kind != "bit":
                values = parse_numbers(text, "An array", float if "f" in _DTYPES[kind] else int)
        if self.takes("metadata"):
            self.line()
            while line := self.line():
                for _ in range(min(width, 10_000) if line == b"COMPONENT_NAMES" else 0):
                    self.line()
        return values

    def _skip_texts(self, count: int, is_counted: bool) -> None:
        for _ in range(count):
            first = self.take(1)[0]
            if is_counted:  # the two highest bits give the size of the length
                self.take(int.from_bytes(bytes([first & 63]) + self.take((8 >> (first >> 6)) - 1)))
            elif first != ord("\n"):
                self.line()


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.stream = _Stream(data)
        self.grid = Grid(np.empty((0, 3)), [])
        self.section, self.rows = "", 0

    def read(self) -> Grid:
        stream, grid = self.stream, self.grid
        kind = stream.word() if stream.takes("dataset") else "field"
        if kind not in ("unstructured_grid", "polydata", *_STRUCTURED):
            raise InputError(f"The data set {kind.upper()[:30]} is not supported. Save it as .vtu.")
        lists: dict[str, tuple[Array, Array]] = {}
        types, axes, sizes = np.empty(0, int), {}, [-1] * 3
        origin, spacing = np.zeros(3), np.ones(3)
        while keyword := stream.word():
            if keyword == "points":
                count = stream.count()
                grid.points = stream.array(stream.word(), count, 3).reshape(-1, 3).astype(float)
            elif keyword == "cells" or keyword in _CELL_LISTS:
                lists[keyword] = self._cell_list()
            elif keyword == "cell_types":
                types = stream.array("int", stream.count())
            elif keyword == "dimensions":
                sizes = [stream.count() for _ in range(3)]
            elif keyword == "origin":
                origin = stream.reals(3)
            elif keyword in ("spacing", "aspect_ratio"):
                spacing = stream.reals(3)
            elif keyword[1:] == "_coordinates":
                count = stream.count()
                axes[keyword[0]] = stream.array(stream.word(), count).astype(float)
            else:
                self._attribute(keyword)
        if kind == "structured_points":
            grid.points = origin + spacing * structured_points(sizes)
        elif kind == "rectilinear_grid":
            grid.points = structured_points(sizes, [axes.get(name, np.zeros(1)) for name in "xyz"])
        if kind in _STRUCTURED:
            grid.cells = structured_cells(sizes, grid.points)
        elif "cells" in lists:
            grid.cells = [Cells(types, *lists["cells"])]
        for name, code in _CELL_LISTS.items():
            if name in lists:
                grid.cells.append(Cells(np.full(len(lists[name][0]) - 1, code), *lists[name]))
        return grid

    def _cell_list(self) -> tuple[Array, Array]:
        stream = self.stream
        count, size = stream.count(), stream.count()
        if stream.takes("offsets"):
            offsets = whole(stream.array(stream.word(), count), "OFFSETS")
            if not stream.takes("connectivity"):
                raise InputError(_TRUNCATED)
            nodes = whole(stream.array(stream.word(), size), "CONNECTIVITY")
            return offsets if count else np.zeros(1, int), nodes
        values = stream.array("int", size)  # each cell's size, and then its nodes
        heads, place, reach = [np.empty(0, int)], 0, 16
        while place < size and values[place] >= 0:
            step = int(values[place]) + 1
            run = int(np.append(values[place::step][:reach] == step - 1, False).argmin())
            heads.append(place + step * np.arange(run))
            place, reach = place + step * run, 8 * run
        starts = np.concatenate(heads)
        if place != size or len(starts) != count:
            raise InputError("It is damaged: it does not hold the cells that it announces.")
        return np.append(starts, size) - np.arange(count + 1), np.delete(values, starts)

    def _attribute(self, keyword: str) -> None:
        stream = self.stream
        colour = "unsigned_char" if stream.is_binary else "float"
        if keyword in ("point_data", "cell_data"):
            self.section, self.rows = keyword, stream.count()
            return
        name = stream.name()
        if keyword == "scalars":
            kind, rest = stream.word(), stream.line().split()
            width = int(rest[0]) if rest and rest[0].isdigit() else 1
            if stream.takes("lookup_table"):
                stream.word()
            elif stream.is_binary:
                stream.place -= 1
            self._keep(name, kind, self.rows, width)
        elif keyword in _WIDTHS:
            self._keep(name, stream.word(), self.rows, _WIDTHS[keyword])
        elif keyword == "color_scalars":
            stream.array(colour, self.rows, stream.count(), wanted=False)
        elif keyword == "lookup_table":
            stream.array(colour, stream.count(), 4, wanted=False)
        elif keyword == "texture_coordinates":
            width = stream.count()
            stream.array(stream.word(), self.rows, width, wanted=False)
        elif keyword == "field":
            for _ in range(stream.count()):
                if (name := stream.name()) != "NULL_ARRAY":
                    width, rows = stream.count(), stream.count()
                    self._keep(name, stream.word(), rows, width)
        else:
            raise InputError(
                f"It is damaged, or its keyword {keyword.upper()[:30]!r} is not supported."
            )

    def _keep(self, name: str, kind: str, rows: int, width: int) -> None:
        on_cells = self.section == "cell_data"
        wanted = width == 1 and "f" not in _DTYPES.get(kind, "f")
        wanted &= on_cells or (self.section == "point_data" and name in POINT_ARRAYS)
        values = self.stream.array(kind, rows, width, wanted=wanted)
        if wanted and rows:
            (self.grid.cell_data if on_cells else self.grid.point_data)[name] = values
