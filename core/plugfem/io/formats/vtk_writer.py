"""Writing VTK's XML format for unstructured grids."""

import base64
import html
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

import numpy as np

from plugfem.messages.text import printable
from plugfem.runtime.arrays import Array

REGION, BOUNDARY = "region ", "boundary "  # the names of the arrays that hold groups start so
EXACT_NAME = "ExactName"  # an attribute, since XML cannot hold every name
POINT_NUMBERS = "vtkOriginalPointIds"  # equal where cells have copies of one point
_RESERVED = ("", POINT_NUMBERS, "vtkGhostType", "vtkGhostLevels")
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}
_MOST_COMPRESSED = 200_000  # cells; beyond that, compressing takes longer than solving
_BLOCK = 2**16

Contents = dict[str, list[str]]  # the attributes of each array, by section


def write_grid(
    path: Path,
    points: Array,
    cell_type: int,
    cells: Array,
    *,
    point_data: Mapping[str, Array],
    cell_data: Mapping[str, Array],
    regions: Mapping[str, Array],
    boundaries: Mapping[str, Array],
    point_numbers: Array | None = None,
) -> Contents:
    """Write a VTU file. Data are (n, *shape); complex ones become NAME_re and NAME_im.

    `regions` hold cell numbers, and `boundaries` the points (n, d) of facets. Where two arrays
    would share a name, the later one gets a number, as "u_re (2)".
    """
    taken = set(_RESERVED)

    def named(name: str, values: Array, exact: bool = False) -> tuple[str, Array]:
        shown, count = printable(name), 1
        while shown in taken:
            count += 1
            shown = f"{printable(name)} ({count})"
        taken.add(shown)
        extra = f' {EXACT_NAME}="{quote(name, errors="surrogatepass")}"' * exact
        return f'Name="{_escaped(shown)}"{extra}', values

    masks = [
        named(REGION + name, np.bincount(rows, minlength=len(cells)).astype(np.uint8), True)
        for name, rows in regions.items()
    ]
    facets = [named(BOUNDARY + name, rows, True) for name, rows in boundaries.items() if len(rows)]
    on_points: list[tuple[str, Array]] = []
    on_cells: list[tuple[str, Array]] = []
    fields = [(on_points, *item) for item in point_data.items()]
    fields += [(on_cells, *item) for item in cell_data.items()]
    for arrays, name, values in sorted(fields, key=lambda field: np.iscomplexobj(field[2])):
        parts = (
            {"_re": values.real, "_im": values.imag} if np.iscomplexobj(values) else {"": values}
        )
        arrays += [named(name + ending, _in_space(part)) for ending, part in parts.items()]
    if point_numbers is not None:
        on_points.append((f'Name="{POINT_NUMBERS}"', point_numbers))
    topology = [
        ('Name="connectivity"', cells.ravel()),
        ('Name="offsets"', cells.shape[1] * np.arange(1, len(cells) + 1)),
        ('Name="types"', np.full(len(cells), cell_type, np.uint8)),
    ]
    packs = len(cells) < _MOST_COMPRESSED
    compressor = ' compressor="vtkZLibDataCompressor"' * packs
    with path.open("wb") as file:
        file.write(
            '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" byte_order='
            f'"LittleEndian" header_type="UInt64"{compressor}>\n<UnstructuredGrid>\n'.encode()
        )
        if facets:
            counted = [(f'{label} NumberOfTuples="{len(rows)}"', rows) for label, rows in facets]
            _write_arrays(file, "FieldData", counted, packs)
        file.write(b'<Piece NumberOfPoints="%d" NumberOfCells="%d">\n' % (len(points), len(cells)))
        sections = {
            "Points": [('Name="Points"', _in_space(points))],
            "Cells": topology,
            "PointData": on_points,
            "CellData": on_cells + masks,
        }
        for tag, arrays in sections.items():
            _write_arrays(file, tag, arrays, packs)
        file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")
    return {tag: [_attributes(*each) for each in arrays] for tag, arrays in sections.items()}


def write_pieces_list(path: Path, contents: Contents, pieces: Iterable[str]) -> None:
    """Write a PVTU file that joins VTU files with these contents, whose names need no escaping."""
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="PUnstructuredGrid" version="1.0" byte_order="LittleEndian">',
        '<PUnstructuredGrid GhostLevel="0">',
    ]
    for tag in ("Points", "PointData", "CellData"):
        lines += [f"<P{tag}>", *(f"<PDataArray {each}/>" for each in contents[tag]), f"</P{tag}>"]
    lines += [f'<Piece Source="{piece}"/>' for piece in pieces]
    path.write_text("\n".join([*lines, "</PUnstructuredGrid>", "</VTKFile>\n"]), encoding="utf-8")


def _attributes(label: str, values: Array) -> str:
    width = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    return f'type="{_KINDS[values.dtype.kind]}{8 * values.itemsize}" {label}{width}'


def _escaped(text: str) -> str:
    return html.escape(text).replace("\n", "&#10;").encode("ascii", "xmlcharrefreplace").decode()


def _in_space(values: Array) -> Array:
    """Vectors with 3 components and tensors with 3 × 3, row by row, as ParaView needs them."""
    if values.ndim == 1:
        return values
    if max(values.shape[1:]) <= 3:
        values = np.pad(values, [(0, 0), *((0, 3 - size) for size in values.shape[1:])])
    return values.reshape(len(values), -1)


def _write_arrays(
    file: BinaryIO, tag: str, arrays: Iterable[tuple[str, Array]], packs: bool
) -> None:
    file.write(f"<{tag}>\n".encode())
    for label, values in arrays:
        file.write(f'<DataArray {_attributes(label, values)} format="binary">\n'.encode())
        data = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
        if packs:
            blocks = [zlib.compress(data[k : k + _BLOCK], 1) for k in range(0, len(data), _BLOCK)]
            header = [len(blocks), _BLOCK, (len(data) - 1) % _BLOCK + 1, *map(len, blocks)]
            file.write(base64.b64encode(np.array(header, "<u8").tobytes()))
            file.write(base64.b64encode(b"".join(blocks)))
        else:
            file.write(base64.b64encode(len(data).to_bytes(8, "little") + data))
        file.write(b"\n</DataArray>\n")
    file.write(f"</{tag}>\n".encode())
