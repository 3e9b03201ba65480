"""The only module that touches meshio, which prints, exits and escapes nothing."""

from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from plugfem.arrays import Array
from plugfem.text import printable


def write_grid(
    path: Path,
    points: Array,
    cell_type: str,
    cells: Array,
    point_data: Mapping[str, Array],
    cell_data: Mapping[str, Array],
) -> None:
    """Write a VTU file. Complex data become NAME_re and NAME_im."""
    import meshio

    mesh = meshio.Mesh(
        np.pad(points, ((0, 0), (0, 3 - points.shape[1]))),
        [(cell_type, cells)],
        point_data=_writable(point_data),
        cell_data={name: [values] for name, values in _writable(cell_data).items()},
    )
    meshio.vtu.write(path, mesh, compression="zlib" if len(cells) < 200_000 else None)


def _writable(data: Mapping[str, Array]) -> dict[str, Array]:
    parts: dict[str, Array] = {}
    for name, values in data.items():
        text = escape(printable(name), {'"': "&quot;", "\n": "&#10;"})
        text = text.encode("ascii", "xmlcharrefreplace").decode()
        is_complex = values.dtype.kind == "c"
        parts |= (
            {f"{text}_re": values.real, f"{text}_im": values.imag} if is_complex else {text: values}
        )
    return {name: np.array(values, order="C") for name, values in parts.items()}
