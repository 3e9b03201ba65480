"""How much of a flux or force is round-off."""

import numpy as np

from plugfem.functional.round_off import warn_if_lost
from plugfem.models.instant import Instant
from plugfem.models.outputs import Quantity
from plugfem.models.reactions import flux_dofs, round_off
from plugfem.runtime.arrays import Array


def flux_noise(instant: Instant, quantity: Quantity) -> float:
    """How much of a flux or force may be round-off."""
    facets = instant.discrete.groups[str(quantity.boundary)]
    width = instant.discrete.fields[quantity.field].width
    dofs = np.concatenate([flux_dofs(instant, facets, (quantity.field, k)) for k in range(width)])
    return float(instant.discrete.layout.total(round_off(instant, dofs), dofs))


def warn_of_round_off(instant: Instant, quantity: Quantity, value: Array) -> bool:
    """Point out a flux that is the small difference of huge terms, unless nothing flows."""
    discrete = instant.discrete
    block = discrete.fields[quantity.field]
    u, diagonal = instant.moment.u[block.dofs], discrete.diagonal[block.dofs]
    held = block.start + np.flatnonzero(discrete.constraints.elimination.fixed[block.dofs])
    reactions = np.abs(instant.reactions[held])
    trusted = discrete.layout.total(reactions * (reactions > 1e3 * round_off(instant, held)), held)
    # Of each rank, only the extremes matter.
    farthest = np.abs(u - discrete.ranks.first(u[0])).argmax()
    u = np.concatenate(discrete.ranks.gather(u.take([0, int(farthest), int(np.abs(u).argmax())])))
    weakest = diagonal.min(where=diagonal > 0, initial=diagonal.max())
    diagonal = np.concatenate(discrete.ranks.gather([weakest, diagonal.max()]))
    noise = flux_noise(instant, quantity)
    return warn_if_lost(
        quantity.name, u, diagonal, noise, max(float(np.linalg.norm(value)), trusted)
    )
