"""The largest value of an expression: over the true function, and not only its nodes."""

from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from plugfem.forms.values import Evaluated
from plugfem.formula.tensors import scalar
from plugfem.formula.tree import Node
from plugfem.messages.errors import InputError
from plugfem.models.instant import Instant
from plugfem.models.sharing import cell_number
from plugfem.reference.cells import LOCAL_FACETS, barycentric, reference_vertices
from plugfem.reference.lattice import lattice_points
from plugfem.runtime.arrays import Array
from plugfem.space.batch import Batch, Domain, Sample, batch_size, map_batches

_CELLS_BY_ROUND = (12, 6, 3, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1)


class Peak(NamedTuple):
    """A `value`, taken in a `cell` (or on its `facet`) at barycentric coordinates `weights`.

    The cell is -1 if another rank has it.
    """

    value: float
    cell: int
    facet: int | None
    weights: Array

    def sample(self, instant: Instant) -> Sample:
        """The one point."""
        return _sample(instant, self, self.weights[None])


@cache
def _lattice(dimension: int, degree: int) -> Array:
    return (
        barycentric(np.array(lattice_points(degree, dimension))) if dimension else np.ones((1, 1))
    )


def _corners(dimension: int, facet: int | None) -> Array:
    corners = reference_vertices(dimension)
    return corners if facet is None else corners[LOCAL_FACETS[dimension][facet]]


def _sample(instant: Instant, place: Peak, weights: Array) -> Sample:
    points = weights @ _corners(instant.mesh.dimension, place.facet)
    return instant.at(place.cell, points, place.facet)


def highest(
    instant: Instant, node: Node, domain: Domain, what: str, *, is_exact: bool = True
) -> Peak:
    """The maximum. A lattice finds the likely cells, and if `is_exact` more close in."""
    with (ranks := instant.discrete.ranks).together():
        own = _highest_here(instant, node, domain, what, is_exact=is_exact)
    peaks = {rank: peak for rank, peak in enumerate(ranks.gather(own)) if peak}
    if not peaks:
        raise InputError(f"{what} is over a group that is empty.")
    # Of equal peaks the first cell's counts, as in one process: the error bar looks at that cell.
    numbers = ranks.gather(cell_number(instant.mesh, own.cell) if own else 0)
    holder = max(peaks, key=lambda rank: (peaks[rank].value, -numbers[rank]))
    return peaks[holder] if holder == ranks.rank else peaks[holder]._replace(cell=-1)


def _highest_here(
    instant: Instant, node: Node, domain: Domain, what: str, *, is_exact: bool
) -> Peak | None:
    data, degree = Evaluated(scalar(node), instant.inputs), instant.discrete.degree
    d = instant.mesh.dimension
    is_linear = data.degree is not None and data.degree <= 1
    spacing = degree if is_linear else degree + 2 - (d == 3)

    def real(at: Sample) -> Array:
        values = np.broadcast_to(instant.finite(data.values(at), at, what), at.shape)
        if np.iscomplexobj(values) and values.imag.any():
            raise InputError(f"{what} is complex, so it has no extreme. Take abs, real or imag.")
        return np.asarray(values.real)

    def likeliest(batch: Batch) -> list[tuple[float, Peak]]:
        lattice = _lattice(d - (batch.facet is not None), max(spacing, 1))
        values = real(batch.at(lattice @ _corners(d, batch.facet)))
        top = values.max(axis=1)
        hope = top + (top - values.min(axis=1)) / (2 * max(spacing, 1) ** 2)
        best = {*np.argsort(-hope)[: _CELLS_BY_ROUND[0] - 1], top.argmax()}
        return [
            (hope[k], Peak(top[k], batch.cells[k], batch.facet, lattice[values[k].argmax()]))
            for k in sorted(best)
        ]

    size = batch_size((spacing + 1) ** d)
    found = [p for part in map_batches(likeliest, instant.mesh, domain, degree, size) for p in part]
    if not found:
        return None
    leader = max((peak for _, peak in found), key=lambda peak: peak.value)
    if not is_exact or (is_linear and degree < 2):
        return leader
    ranked = sorted(found, key=lambda entry: -entry[0])
    peaks = [leader, *(peak for hope, peak in ranked if hope > leader.value and peak is not leader)]

    def nearer(peak: Peak, reach: float) -> Peak:
        lattice = _lattice(len(peak.weights) - 1, 4 * len(peak.weights) // (1 + (d == 3)))
        weights = np.maximum(peak.weights + reach * (lattice * len(peak.weights) - 1), 0)
        weights /= weights.sum(axis=1, keepdims=True)
        values = real(_sample(instant, peak, weights))[0]
        best = values.argmax()
        return (
            peak._replace(value=values[best], weights=weights[best])
            if values[best] > peak.value
            else peak
        )

    # A corner that beats its neighbours both far and very near is the peak of its cell.
    corners: list[Peak] = []
    for step, count in enumerate(_CELLS_BY_ROUND):
        peaks = [nearer(peak, 0.45**step / max(spacing, 1)) for peak in peaks[:count]]
        if step == 0:
            stay = [peak.weights.max() == 1 and nearer(peak, 1e-4) is peak for peak in peaks]
            corners = list(compress(peaks, stay))
            peaks = [peak for peak, stays in zip(peaks, stay, strict=True) if not stays]
        peaks.sort(key=lambda peak: -peak.value)
    return max(corners + peaks, key=lambda peak: peak.value)
