"""From data that jump between cells to a continuous function."""

from collections.abc import Callable

import numpy as np

from plugfem.runtime.arrays import Array
from plugfem.space.batch import Batch, batch_size, map_batches
from plugfem.space.coefficient import Coefficient
from plugfem.space.space import Space


def nodal_means(
    space: Space, data: Coefficient, degree: int, summed: Callable[[Array], Array] = np.asarray
) -> Array:
    """Values (size, ...) at the nodes: means over their cells, whose geometry has this degree.

    `summed` adds what other parts of the mesh have at the nodes.
    """

    def compute(batch: Batch) -> tuple[Array, Array]:
        values = batch.at(space.basis.points).value(data)
        return space.cell_dofs[batch.cells].ravel(), values.reshape(*values.shape[:-2], -1)

    pieces = map_batches(compute, space.mesh, None, degree, batch_size(space.basis.size))
    shape = pieces[0][1].shape[:-1]
    sums = np.zeros((*shape, space.size), np.result_type(*(values for _, values in pieces)))
    for dofs, values in pieces:
        for component in np.ndindex(shape):
            np.add.at(sums[component], dofs, values[component])
    counts = summed(np.bincount(space.cell_dofs.ravel()))
    return np.asarray(summed(np.moveaxis(sums, -1, 0)) / counts.reshape(-1, *(1,) * len(shape)))
