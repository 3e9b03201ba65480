"""The memory that a solve will take."""

from collections.abc import Sequence

from plugfem.element.base import FiniteElement

# Fitted to the measured peaks of multigrid solves; the benchmark compares the two.
# Bytes for each local entry and each dof. Several fields keep blocks and a long basis of GMRES.
_SCALAR, _VECTOR, _SEVERAL_FIELDS = (10, 360), (12, 420), (14, 850)
_NEWTON = 1.45  # it holds its last Jacobian while it makes the next
# The vertices, edges and faces for each cell of a large mesh.
_PER_CELL = {1: (1, 1, 0), 2: (1 / 2, 3 / 2, 1), 3: (1 / 6, 7 / 6, 2)}


def solve_memory(
    cells: float,
    dimension: int,
    element: FiniteElement | Sequence[FiniteElement],
    *,
    is_complex: bool = False,
    is_linear: bool = True,
) -> tuple[float, float]:
    """The dofs of a mesh with this many cells, and the peak bytes of solving for them.

    A system has a sequence of elements, one for each component of each field.
    """
    bases = [e.basis(dimension) for e in (element if isinstance(element, Sequence) else [element])]
    vertices, edges, faces = _PER_CELL[dimension]
    per_cell = sum(
        vertices * n.vertex + edges * len(n.edge) + faces * len(n.face) + len(n.cell)
        for n in (basis.nodes for basis in bases)
    )
    local = sum(basis.size for basis in bases)
    # Many tetrahedra share the entries between their vertices.
    entries = local * max(local - 2.2 * len(bases) * (dimension == 3), 1)
    is_vector = len(bases) == dimension and len({basis.size for basis in bases}) == 1
    per_entry, per_dof = _SCALAR if len(bases) == 1 else _VECTOR if is_vector else _SEVERAL_FIELDS
    size = per_entry * entries + per_dof * per_cell
    size *= 1 if is_linear else _NEWTON
    return cells * per_cell, cells * size * (2 if is_complex else 1)
