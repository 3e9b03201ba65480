"""VTK's XML formats: unstructured, polygonal and structured data, in one file or in pieces."""

import base64
import lzma
import re
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterator
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np

from plugfem.io.formats.markup import child, numbers_in, parse_xml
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
from plugfem.io.formats.vtk_writer import BOUNDARY, EXACT_NAME
from plugfem.io.listing import MeshListing
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array

_KINDS = ("UnstructuredGrid", "PolyData", "StructuredGrid", "RectilinearGrid", "ImageData")
_INTEGER = re.compile(r"U?Int(8|16|32|64)")
_DAMAGED = "A data array is truncated or damaged."


def _unpacked_lz4(block: bytes, size: int) -> bytes:
    import lz4.block

    try:
        return bytes(lz4.block.decompress(block, uncompressed_size=min(size, 255 * len(block))))
    except lz4.block.LZ4BlockError:
        raise InputError(_DAMAGED) from None


_COMPRESSORS: dict[str, Callable[[bytes, int], bytes]] = {
    "vtkZLibDataCompressor": lambda block, size: zlib.decompressobj().decompress(block, size + 1),
    "vtkLZMADataCompressor": lambda block, size: lzma.LZMADecompressor().decompress(block, size),
    "vtkLZ4DataCompressor": _unpacked_lz4,
}


def read_vtk_xml(data: bytes, folder: Path) -> MeshListing:
    """All the pieces in a file, or in the files in `folder` that it lists."""
    file = _File(data)
    if file.kind[1:] not in _KINDS:  # as in PUnstructuredGrid
        return grid_listing(list(file.grids()))
    sources = [piece.get("Source") for piece in file.root.iter("Piece")]
    parts = (_File((folder / source).read_bytes()) for source in sources if source)
    return grid_listing([grid for part in parts for grid in part.grids()])


class _File:
    def __init__(self, data: bytes) -> None:
        self.appended, self.is_raw = memoryview(b""), False
        if tag := re.search(rb"<AppendedData([^>]*)>\s*_", data):  # what follows need not be XML
            if (end := data.rfind(b"</AppendedData")) < tag.end():
                raise InputError("It is truncated: its appended data do not end.")
            self.appended, self.is_raw = memoryview(data)[tag.end() : end], b"raw" in tag[1]
            data = data[: tag.start()] + b"</VTKFile>"
        self.root = parse_xml(data, "VTKFile")
        self.kind = self.root.get("type", "")
        self.order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.count = np.dtype(
            self.order + ("u8" if "64" in self.root.get("header_type", "") else "u4")
        )
        self.starts = sorted(
            [len(self.appended)]
            + [int(numbers_in(e, "offset", "0")[0]) for e in self.root.iterfind(".//*[@offset]")]
        )

    def grids(self) -> Iterator[Grid]:
        if self.kind not in _KINDS:
            raise InputError(
                f"VTK data of the type '{self.kind}' are not supported. In ParaView, apply Merge "
                "Blocks and save as .vtu."
            )
        whole_set = child(self.root, self.kind)
        for piece in whole_set.iterfind("Piece"):
            if self.kind in _KINDS[2:]:
                grid = self._structured(whole_set, piece)
            elif count := numbers_in(piece, "NumberOfPoints", "0")[0]:
                grid = Grid(self._points(piece, count), list(self._cells(piece)))
            else:
                continue
            for array in piece.iterfind("CellData/DataArray"):
                if self._holds_tags(array):
                    grid.cell_data[_name(array)] = self._values(array)
            for array in piece.iterfind("PointData/DataArray"):
                if self._holds_tags(array) and _name(array) in POINT_ARRAYS:
                    grid.point_data[_name(array)] = self._values(array)
            # A program that renumbers the points and saves again drops our attribute.
            for array in whole_set.iterfind(f"FieldData/DataArray[@{EXACT_NAME}]"):
                facets = self._values(array).reshape(-1, numbers_in(array, "NumberOfComponents")[0])
                grid.boundaries[_name(array).removeprefix(BOUNDARY)] = facets
            yield grid

    def _holds_tags(self, array: Element) -> bool:
        is_scalar = numbers_in(array, "NumberOfComponents", "1")[0] == 1
        return bool(is_scalar and _INTEGER.fullmatch(array.get("type", "")))

    def _points(self, piece: Element, count: int) -> Array:
        array = child(piece, "Points/DataArray")
        values, width = self._values(array), int(numbers_in(array, "NumberOfComponents", "3")[0])
        if len(values) != int(count) * width or not 0 < width <= 3:
            raise InputError("It does not hold the number of points that it announces.")
        return values.reshape(-1, width).astype(float)

    def _cells(self, piece: Element) -> Iterator[Cells]:
        for name, code in (POLYDATA_TYPES if self.kind == "PolyData" else {"cells": 0}).items():
            if count := numbers_in(piece, f"NumberOf{name.title()}", "0")[0]:
                section = child(piece, name.title())
                ends = self._integers(section, "offsets")
                if len(ends) != count:
                    raise InputError("It does not hold the number of cells that it announces.")
                types = np.full(count, code) if code else self._integers(section, "types")
                yield Cells(types, np.append(0, ends), self._integers(section, "connectivity"))

    def _integers(self, section: Element, name: str) -> Array:
        return whole(self._values(child(section, f"DataArray[@Name='{name}']")), name)

    def _structured(self, whole_set: Element, piece: Element) -> Grid:
        low, high = numbers_in(piece, "Extent").reshape(3, 2).T
        sizes = (high - low + 1).tolist()
        if self.kind == "StructuredGrid":
            points = self._points(piece, np.prod(sizes))
        elif self.kind == "RectilinearGrid":
            axes = [self._values(a).astype(float) for a in piece.iterfind("Coordinates/DataArray")]
            points = structured_points(sizes, axes or [low])
        else:
            origin, spacing, direction = (
                numbers_in(whole_set, name, default, float)
                for name, default in [
                    ("Origin", "0 0 0"),
                    ("Spacing", "1 1 1"),
                    ("Direction", "1 0 0 0 1 0 0 0 1"),
                ]
            )
            points = origin + (structured_points(sizes) + low) * spacing @ direction.reshape(3, 3).T
        return Grid(points, structured_cells(sizes, points))

    def _values(self, array: Element) -> Array:
        kind, layout = array.get("type", ""), array.get("format", "ascii")
        if not (_INTEGER.fullmatch(kind) or kind in ("Float32", "Float64")):
            raise InputError(f"Its array '{_name(array)}' has the unsupported type '{kind}'.")
        text = " ".join([array.text or "", *(inner.tail or "" for inner in array)])
        if layout == "ascii":
            return parse_numbers(text, f"The array '{_name(array)}'", float if "F" in kind else int)
        if layout == "appended":
            start = int(numbers_in(array, "offset", "0")[0])
            end = self.starts[min(bisect_right(self.starts, start), len(self.starts) - 1)]
            data = bytes(self.appended[start:end])
        else:
            data = text.encode()
        if not (layout == "appended" and self.is_raw):
            # The header and the data may each be encoded by themselves.
            data = b"".join(base64.b64decode(part + b"==") for part in data.split(b"=") if part)
        dtype = np.dtype(kind.lower()).newbyteorder(">" if self.order == ">" else "<")
        values = np.frombuffer(self._payload(data), dtype)
        return values.astype(float if "F" in kind else np.int64)

    def _payload(self, data: bytes) -> bytes:
        def header(length: int) -> list[int]:
            if length * self.count.itemsize > len(data):
                raise InputError(_DAMAGED)
            return [int(n) for n in np.frombuffer(data, self.count, length)]

        if not (compressor := self.root.get("compressor")):
            return data[self.count.itemsize :][: header(1)[0]]
        if compressor not in _COMPRESSORS:
            raise InputError(f"The compression {compressor} is not supported. Save it with zlib.")
        count, size, last, *lengths = header(3 + header(1)[0])
        place, blocks = (3 + count) * self.count.itemsize, []
        for k, length in enumerate(lengths, 1):
            expected = last if k == count and last else size
            blocks.append(_COMPRESSORS[compressor](data[place : place + length], expected))
            place += length
            if len(blocks[-1]) != expected:
                raise InputError(_DAMAGED)
        return b"".join(blocks)


def _name(array: Element) -> str:
    exact = array.get(EXACT_NAME)
    return unquote(exact, errors="surrogatepass") if exact else array.get("Name", "")
