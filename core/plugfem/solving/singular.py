"""Why a system is singular, in the user's terms.

A small residual does not rule out a singular system, so the usual causes are looked for before any
solve: pieces that float, free constants and rigid motions.
"""

from collections.abc import Collection

import numpy as np
from scipy.sparse import csr_array

from plugfem import kernels
from plugfem.algebra import csr
from plugfem.messages.errors import SingularSystemError
from plugfem.runtime.arrays import Array, Sparse, format_point
from plugfem.runtime.ranks import ALONE, Ranks
from plugfem.solving.direct import null_vector
from plugfem.solving.system import LinearSystem, facts_of
from plugfem.solving.unknowns import Part, Unknowns, rigid_motions

ROUND_OFF = 2e-14
QUADRATURE = 1e-9  # on curved cells, ∫ div v is zero only as far as the quadrature is exact
MOST_PIECES = 100  # the factorisation tests the others


def pieces_of(matrix: Sparse) -> Array:
    """For each row (n,), the first row of its connected piece."""
    label = np.arange(matrix.shape[0], dtype=np.uint32)
    kernels.sparse.label_components(*csr.arrays(matrix)[:2], label)
    return label


def floating_pieces(system: LinearSystem) -> tuple[Array, Array]:
    """The connected piece of each row, and the pieces on which a constant costs nothing."""
    balanced = facts_of(system).statistics.balanced
    rows = np.arange(len(balanced), dtype=np.uint32)
    if not balanced.any():
        return rows, rows[:0]
    label = pieces_of(system.matrix)
    is_first = label == rows
    is_first[label[~balanced]] = False
    return label, np.flatnonzero(is_first)


def refuse_floating(system: LinearSystem, unknowns: Unknowns, *, has_mean: bool) -> None:
    """Refuse a scalar system with floating pieces, unless a mean holds its only one."""
    label, pieces = floating_pieces(system)
    is_whole = not (unknowns.elimination.fixed.any() or label.any())
    if len(pieces) == 0 or (has_mean and is_whole):
        return
    part = unknowns.parts[0]
    if is_whole:
        raise SingularSystemError(
            "The system is singular: with no Dirichlet, Robin or reaction term, any constant can "
            f"be added to {part.block.name}. Add one of those, or fix the constant with mean = 0."
        )
    raise SingularSystemError(
        f"The system is singular: {len(pieces)} piece(s) float, one of them at "
        f"{format_point(part.points[pieces[0]])}. Each connected piece needs a Dirichlet, Robin "
        "or reaction term, and a diffusion that is not zero; a mean fixes the constant only on a "
        "connected domain. If the pieces should be joined, merge their nodes."
    )


def _noise(matrix: Sparse, unknowns: Unknowns, part: Part) -> Array:
    """What each row (n,) may leave of a vector of size 1 in one field and still count as zero."""
    inside = np.zeros(unknowns.size)
    inside[part.rows] = 1
    sums = csr.absolute_product(matrix, inside)
    noise = unknowns.by_row([QUADRATURE * sums[other.rows].max() for other in unknowns.parts])
    noise[part.rows] = ROUND_OFF * sums[part.rows]
    return np.asarray(np.maximum(noise, np.finfo(float).tiny))


def is_free_constant(matrix: Sparse, unknowns: Unknowns, part: Part, constant: Array) -> bool:
    """Whether the matrix maps a `constant` (n,), which is 1 on some rows of a field, to zero."""
    return bool((np.abs(matrix @ constant) <= _noise(matrix, unknowns, part)).all())


def refuse_free_motions(system: LinearSystem, unknowns: Unknowns, held: Collection[str]) -> None:
    """Refuse a system of fields in which a constant or a rigid motion of a piece costs nothing.

    `held` names the fields that have a mean, whose springs are in the matrix.
    """
    matrix = system.matrix
    label = pieces_of(matrix)
    for part in unknowns.parts:
        if part.block.width > 1:  # components need not be coupled, but they move together
            label = _joined(label, part)
    for part in unknowns.parts:
        width, points = part.block.width, part.points
        centre = points.mean(axis=0)
        reach = np.abs(points - centre).max() or 1.0
        # Coordinates far from the origin carry more round-off, and so do the rotations.
        allowance = 1 + np.abs(centre).max() / reach * (width > 1)
        motions = rigid_motions(part.components, (points - centre) / reach, width)
        if len(unknowns.parts) == 1 and not label.any() and _is_held(system, motions, allowance):
            return
        padded = np.zeros((unknowns.size, motions.shape[1]))
        padded[part.rows] = motions
        forces = (matrix @ padded) / (allowance * _noise(matrix, unknowns, part)[:, None])
        pieces = np.unique(label[part.rows])
        for piece in pieces[:MOST_PIECES]:
            mine = label[part.rows] == piece
            own = forces[label == piece]
            free = costless(motions[mine], own[:: len(own) // 5000 + 1])  # often a few rows hold it
            free = costless(motions[mine], own) if free.shape[1] else free
            if free.shape[1]:
                where = f" on the piece at {format_point(points[mine][0])}" * (len(pieces) > 1)
                if width == 1:
                    raise free_constant(part.block.name, where, part.block.name in held)
                raise free_motion(part.block.name, where, free, centre, reach)


def _is_held(system: LinearSystem, motions: Array, allowance: float) -> bool:
    """Whether a few of the rows that resist a translation are enough to resist all motions."""
    resisting = np.flatnonzero(~facts_of(system).statistics.balanced)
    if len(resisting) == 0:
        return False
    rows = system.matrix[resisting[:: len(resisting) // 5000 + 1]]
    noise = np.maximum(allowance * ROUND_OFF * abs(rows).sum(axis=1), np.finfo(float).tiny)
    return not costless(motions, (rows @ motions) / noise[:, None]).shape[1]


def free_motion(
    name: str, where: str, free: Array, centre: Array, reach: float
) -> SingularSystemError:
    """The error for a vector field that can make the combinations `free` of its rigid motions."""
    return SingularSystemError(
        f"The system is singular: {name} allows a rigid motion{where}. The body can still "
        f"{_in_words(free, len(centre), centre, reach)}. Fix more components on its boundary, or "
        "join it to a piece that is held."
    )


def _joined(label: Array, part: Part) -> Array:
    """The labels of pieces, where those that share a node of this field are one."""
    own = label[part.rows]
    shared = np.flatnonzero((np.diff(part.nodes) == 0) & (own[1:] != own[:-1]))
    if not len(shared):
        return label
    links = csr_array((np.ones(len(shared)), (own[shared], own[shared + 1])), (len(label),) * 2)
    return np.asarray(pieces_of(links)[label])


def costless(motions: Array, forces: Array, ranks: Ranks = ALONE) -> Array:
    """Combinations (k, m) of the `motions` (rows, k) that move something, with `forces` below 1."""
    sizes, directions = np.linalg.eigh(ranks.sum(motions.T @ motions))
    moving = directions[:, sizes > 1e-12 * sizes[-1]]
    forces = forces[(np.abs(forces) > 1).any(axis=1)] @ moving
    # A row that resists is scaled down, so that its round-off does not hide a free combination.
    forces /= np.maximum(1, 1e-11 * np.abs(forces).max(axis=1, keepdims=True))
    square = np.vstack([forces.real, forces.imag, np.zeros((moving.shape[1],) * 2)])
    triangles = np.vstack(ranks.gather(np.linalg.qr(square, mode="r")))
    candidates = np.linalg.svd(triangles, full_matrices=False)[2].T
    worst = ranks.max(np.abs(forces @ candidates).max(axis=0, initial=0))
    return np.asarray(moving @ candidates[:, worst <= 1])


def _in_words(free: Array, width: int, centre: Array, reach: float) -> str:
    """The rigid motions that the orthonormal columns of `free` span."""

    def direction(vector: Array) -> str:
        vector = (vector / vector[np.abs(vector).argmax()]).round(6) + 0.0
        return "xyz"[vector.argmax()] if np.count_nonzero(vector) == 1 else format_point(vector)

    _, spins, mixes = np.linalg.svd(free[width:])
    turning = np.count_nonzero(spins > 1e-6)
    shifts = (free @ mixes[turning:].T)[:width]
    axes = [axis for axis in np.eye(width) if np.linalg.norm(axis @ shifts) > 1 - 1e-6]
    along = [direction(v) for v in (axes if len(axes) == shifts.shape[1] else shifts.T)]
    words = [f"translate along {' and '.join(along)}"] if along else []
    if turning > 1:
        words.append(f"rotate about {turning} axes")
    elif turning:
        motion = free @ mixes[0]
        shift, spin = np.zeros((2, 3))
        shift[:width], spin[width - len(motion) :] = motion[:width], motion[width:]
        pivot = centre + reach * np.cross(spin, shift)[:width] / (spin @ spin)
        point = format_point(np.where(np.abs(pivot) > 1e-9 * reach, pivot, 0))
        if width == 2:
            words.append("rotate" if along else f"rotate about {point}")
        else:
            words.append(f"rotate about an axis along {direction(spin)} through {point}")
    return ", and ".join(words)


def free_constant(name: str, where: str, has_mean: bool) -> SingularSystemError:
    """The error for a scalar field whose level nothing fixes."""
    remedy = f"fix the constant with mean = 0 for {name}"
    if where or has_mean:
        remedy = "join the pieces: a mean fixes the constant only on a connected domain"
    return SingularSystemError(
        f"The system is singular: any constant can be added to {name}{where}. Give it a boundary "
        f"condition that fixes its level, or {remedy}."
    )


def explained(matrix: Sparse, unknowns: Unknowns) -> SingularSystemError | None:
    """The likely cause of a singular matrix, read off a vector of its kernel."""
    kernel = null_vector(matrix)
    if kernel is None:
        return None
    part = max(unknowns.parts, key=lambda part: float(np.abs(kernel[part.rows]).max()))
    name, values = part.block.name, kernel[part.rows]
    peak = np.abs(values).argmax()
    if part.block.width == 1 and np.allclose(values, values[peak], rtol=1e-4, atol=0):
        return free_constant(name, "", has_mean=False)
    where = format_point(part.points[peak])
    has_velocity = any(other.block.width > 1 for other in unknowns.parts)
    is_constraint = matrix[:, part.rows].nnz and matrix[part.rows, part.rows].nnz <= 1
    if part.block.width == 1 and has_velocity and is_constraint:
        return SingularSystemError(
            f"The system is singular: {name} has spurious pressure modes, largest at {where}. The "
            "pair of elements is not stable on this mesh. Use Taylor-Hood elements (P2 for the "
            f"vector, P1 for {name}), and refine where a cell has all its vertices on a wall."
        )
    hinge = "a part that hangs on one node or edge and can rotate, " * (part.block.width > 1)
    return SingularSystemError(
        f"The system is singular: the equations do not determine {name}, least of all at {where}. "
        f"Look for {hinge}a coefficient that vanishes, a missing boundary condition or term, a "
        "frequency that is an eigenvalue, or coefficients so far apart (1e10 or more) that "
        "round-off swallows the smaller."
    )
