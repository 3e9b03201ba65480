"""Assembling a global matrix or vector."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from plugfem.algebra import csr
from plugfem.assembly.base import (
    BlockAssembler,
    LocalAssembler,
    OnField,
    checked_local,
    prepared,
    terms_of,
)
from plugfem.assembly.scatter import Blocks, Key, Scatter
from plugfem.element.dimensions import require_dimension
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array, Sparse
from plugfem.space.batch import BATCH_SIZE, Batch, Domain, shares
from plugfem.space.mixed import Block, MixedSpace, blocks_of
from plugfem.space.space import Space


class Pass(NamedTuple):
    """The blocks `keys`, whose local arrays on a `domain` are compute(batch)."""

    domain: Domain
    keys: Sequence[Key]
    compute: Callable[[Batch], Blocks]


def assemble(
    assembler: LocalAssembler,
    space: Space | MixedSpace,
    *,
    trial: Space | None = None,
    batch_size: int | None = None,
    out: Sparse = None,
) -> Any:
    """The SciPy CSR array (space.size, trial.size), or for a source the vector (space.size,).

    `space` holds the test functions, and the trial functions too unless `trial` is given. The
    result is complex if any data are. It is quicker to overwrite an earlier matrix of these spaces,
    given as `out`, than to make a new one.
    """
    if not isinstance(assembler, LocalAssembler) or not isinstance(space, Space | MixedSpace):
        raise InputError(
            f"assemble takes an assembler and a Space, not {assembler!r:.40} and {space!r:.40}."
        )
    if trial is not None and trial.mesh.cells is not space.mesh.cells:
        raise InputError(f"The test space {space} and the trial space {trial} need one mesh.")
    if trial is not None and isinstance(space, MixedSpace):
        raise InputError("A MixedSpace holds both the test and the trial functions.")
    if batch_size is not None and batch_size < 1:
        raise InputError(f"The batch size must be at least 1, not {batch_size}.")
    if out is not None and assembler.rank != 2:
        raise InputError("Only a matrix can be assembled into `out`.")
    terms = [(scale, _pass(term, space, trial)) for scale, term in terms_of(assembler)]
    everywhere = [term for term in terms if term[1].domain is None]
    groups = [everywhere] * bool(everywhere) + [[t] for t in terms if t[1].domain is not None]
    trials = blocks_of(trial or space) if assembler.rank == 2 else None
    result = assembled([*map(_combined, groups)], blocks_of(space), trials, batch_size, out)
    data = result if trials is None else result.data
    if not csr.is_finite(data):
        names = " + ".join(type(term).__name__ for _, term in terms_of(assembler))
        raise InputError(f"{names} gave entries that are not finite. Check the size of its data.")
    return result


def assembled(
    passes: Sequence[Pass],
    test: Sequence[Block],
    trial: Sequence[Block] | None = None,
    batch_size: int | None = None,
    out: Sparse = None,
) -> Any:
    """The sum of these passes: a vector on the `test` fields, or with `trial` fields a matrix."""
    sides = [test, trial or test]
    degree = max(block.space.element.degree for side in sides for block in side)
    rows, columns = (max(block.space.basis.size for block in side) for side in sides)
    size = batch_size or min(BATCH_SIZE, 2**18 // (rows * columns) + 1)
    total = Scatter((key for each in passes for key in each.keys), test, trial, out)
    for domain, keys, compute in passes:
        if keys:
            total.add(compute, shares(test[0].space.mesh, domain, degree, size, len(keys)))
    return total.result()


def _pass(term: LocalAssembler, space: Space | MixedSpace, trial: Space | None) -> Pass:
    blocks = blocks_of(space)
    require_dimension(term, space.mesh.dimension)
    if isinstance(term, BlockAssembler) and trial is None:
        return Pass(term.domain(blocks[0].space), *prepared(term, space))
    if isinstance(term, OnField):
        blocks, term = [block for block in blocks if block.name == term.name], term.assembler
    if len(blocks) != 1:
        names = ", ".join(block.name for block in blocks_of(space))
        raise InputError(
            f"Say which of the fields {names} {type(term).__name__} is for, with for_field(name)."
        )
    test = blocks[0].space
    keys = [((blocks[0].name, k),) * term.rank for k in range(blocks[0].width)]
    return Pass(
        term.domain(test),
        keys,
        lambda batch: dict.fromkeys(keys, checked_local(term, batch, test, trial or test)),
    )


def _combined(terms: Sequence[tuple[complex, Pass]]) -> Pass:
    """Σ scale · term on one domain, so that they share each batch's geometry and its scatter."""

    def compute(batch: Batch) -> Blocks:
        total: dict[Key, Array] = {}
        for scale, term in terms:
            for key, local in term.compute(batch).items():
                local = local if scale == 1 else scale * local
                total[key] = total[key] + local if key in total else local
        return total

    return Pass(terms[0][1].domain, [key for _, term in terms for key in term.keys], compute)
