"""How well a space resolves a wave."""

import math

import numpy as np

from plugfem.space.batch import Batch, map_batches
from plugfem.space.coefficient import CoefficientLike, as_coefficient
from plugfem.space.space import Space


def points_per_wavelength(space: Space, wave_number: CoefficientLike) -> float:
    """The least 2πp / (|k| h) over the cells, for the degree p and the longest edge h.

    Below about 10, the phase of a computed wave is visibly wrong after a few wavelengths.
    """
    k = as_coefficient(wave_number)

    def largest_phase(batch: Batch) -> float:
        values = k.checked(batch.sample("centroid"), "wave number")
        return float((np.abs(values[:, 0]) * batch.diameters).max())

    phase = max(map_batches(largest_phase, space.mesh, None, 1))
    return 2 * math.pi * space.element.degree / phase if phase else math.inf
