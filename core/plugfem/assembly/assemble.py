"""The one scatter from local arrays to a global matrix or vector."""

from functools import partial
from typing import Any

import numpy as np

from plugfem import csr, kernels
from plugfem.arrays import inexact, unsigned
from plugfem.assembly.base import LocalAssembler, combined_local
from plugfem.assembly.pattern import pattern_of
from plugfem.errors import InputError
from plugfem.space.batch import BATCH_SIZE, map_batches
from plugfem.space.space import Space


def assemble(
    assembler: LocalAssembler,
    space: Space,
    *,
    trial: Space | None = None,
    batch_size: int | None = None,
) -> Any:
    """The SciPy CSR array (space.size, trial.size), or for a source the vector (space.size,).

    `space` holds the test functions, and the trial functions too unless `trial` is given. The
    result is complex if any data are.
    """
    if not isinstance(assembler, LocalAssembler) or not isinstance(space, Space):
        raise InputError(
            f"assemble takes an assembler and a Space, not {assembler!r:.40} and {space!r:.40}."
        )
    trial = trial or space
    if trial.mesh.cells is not space.mesh.cells:
        raise InputError(f"The test space {space} and the trial space {trial} need one mesh.")
    if batch_size is not None and batch_size < 1:
        raise InputError(f"The batch size must be at least 1, not {batch_size}.")
    size = batch_size or min(BATCH_SIZE, 2**18 // (space.basis.size * trial.basis.size) + 1)
    degree = max(space.element.degree, trial.element.degree)
    terms = [(term.domain(space), (scale, term)) for scale, term in assembler._terms()]
    everywhere = [term for domain, term in terms if domain is None]
    passes = [(domain, [term]) for domain, term in terms if domain is not None]

    pattern = pattern_of(space, trial) if assembler.rank == 2 else None
    data = np.zeros(pattern.indptr[-1] if pattern else space.size)
    dofs = unsigned(space.cell_dofs)
    for domain, group in ([(None, everywhere)] if everywhere else []) + passes:
        compute = partial(combined_local, group, test=space, trial=trial)
        for batch, local in map_batches(compute, space.mesh, domain, degree, size):
            data = data.astype(np.result_type(data, inexact(local)), copy=False)
            local = np.require(local, data.dtype, ["C", "W"])
            if pattern:
                places = unsigned(pattern.indptr), pattern.offsets
                kernels.sparse.scatter_matrix(local, unsigned(batch.cells), dofs, *places, data)
            else:
                kernels.sparse.scatter_vector(local, unsigned(batch.cells), dofs, data)
    if not np.isfinite(data.sum()):
        names = " + ".join(type(term).__name__ for _, term in assembler._terms())
        raise InputError(f"{names} gave entries that are not finite. Check the size of its data.")
    if pattern is None:
        return data
    # The indices are copies, since SciPy's methods may change them in place.
    shape = (space.size, trial.size)
    return csr.from_sorted(data, csr.joined(pattern.columns), pattern.indptr.copy(), shape)
