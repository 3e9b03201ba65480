"""The sizes against which a value's changes are large or small."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from plugfem.forms.values import Evaluated
from plugfem.formula.tensors import entrywise, norm
from plugfem.formula.tree import apply
from plugfem.models.analyses import PROBES, Analysis, Run
from plugfem.models.flux_noise import flux_noise
from plugfem.models.instant import Instant
from plugfem.models.outputs import Quantity
from plugfem.models.reactions import flux_dofs, natural_flux, round_off
from plugfem.models.sharing import cell_number, located
from plugfem.reference.lattice import lattice_points
from plugfem.runtime.arrays import Array
from plugfem.space.batch import Batch, map_batches

Values = dict[str, Array]

_SOLVER = 1e-9  # the relative error that linear and nonlinear solvers may leave
_FLOOR = 1e-11
_RICHER = 100  # the round-off of a run for comparison, relative to the run's own


class Scales:
    """For the values of a run: their `magnitude` without cancellation, and their `noise`."""

    def __init__(self, analysis: Analysis, run: Run) -> None:
        self._analysis, self._run, self._instant = analysis, run, run.instants[0]
        self.magnitude, self._shaken = cache(self._magnitude), cache(self._shake)

    def _magnitude(self, name: str) -> Array:
        instant, value = self._instant, np.abs(self._run.values[name])
        ranks = instant.discrete.ranks
        if name.startswith(PROBES):
            nodal = instant.fields[name.removeprefix(PROBES)].coefficients
            return np.asarray(ranks.max(np.abs(nodal).max()))
        quantity = self._analysis.quantities.get(name)
        if quantity is None or quantity.kind == "norm":
            return np.asarray(value)
        if quantity.is_flux:
            return np.asarray(sum(_gross_fluxes(instant, quantity)))
        if quantity.is_pointwise:
            length = Evaluated(norm(quantity.nodes), instant.inputs)

            def largest(batch: Batch) -> float:
                return float(np.nan_to_num(length.values(batch.sample(1)), posinf=0).max())

            found = map_batches(
                largest, instant.mesh, quantity.domain(instant), instant.discrete.degree
            )
            return np.asarray(ranks.max(max([*found, value.max()])))
        moduli = entrywise(lambda node: apply("abs", node), quantity.integrand())
        gross = instant.integral(
            moduli, quantity.domain(instant), name, 2 * instant.discrete.degree
        ).max()
        return np.asarray(gross / quantity.extent(instant) if quantity.kind == "mean" else gross)

    def floor(self, name: str, bar: Array) -> Array:
        """What round-off adds to a bar."""
        quantity, value = self._analysis.quantities.get(name), np.abs(self._run.values[name])
        may_cancel = quantity is None or not (value > bar).any()
        size = self.magnitude(name) if may_cancel else value.max()
        noise = flux_noise(self._instant, quantity) if quantity and quantity.is_flux else 0
        return np.asarray(_FLOOR * size + noise + 0 * value)

    def noise(self, name: str) -> Array:
        """How much a value changes if the solution is shaken by the solvers' tolerance."""
        instant, quantity = self._instant, self._analysis.quantities.get(name)
        if len(self._run.eigenvalues):
            return np.asarray(_SOLVER * np.abs(self._run.values[name]).max())
        change = np.nanmax(np.abs(self._shaken()[name] - self._run.values[name]), initial=0)
        if quantity and quantity.is_flux:  # it also gathers the round-off of all equations
            dofs = np.arange(instant.discrete.size)[instant.discrete.fields[quantity.field].dofs]
            noise = instant.discrete.layout.total(round_off(instant, dofs), dofs)
            change = max(change, _RICHER * noise)
        return np.asarray(change)

    def _shake(self) -> Values:
        discrete, moment = self._run.discrete, self._instant.moment
        tremor = np.random.default_rng(0).uniform(0.5, 1.5, discrete.size)
        for dofs, size in zip(discrete.blocks, self._instant.field_sizes, strict=True):
            tremor[dofs] *= _SOLVER * size
        shaken = Instant(discrete, moment._replace(u=moment.u + discrete.layout.agreed(tremor)))
        return self._analysis.measured(Run([shaken]))

    def exceeds(self, name: str, change: Array, share: float) -> Array:
        """Where a change is more than this share of the value's magnitude, and is no noise."""
        is_large = np.asarray(change > share * np.abs(self._run.values[name]))
        if is_large.any():
            is_large = is_large & (change > share * self.magnitude(name))
        return is_large & (change > self.noise(name)) if is_large.any() else is_large


def _gross_fluxes(instant: Instant, quantity: Quantity) -> Iterator[float]:
    facets = instant.discrete.groups[str(quantity.boundary)]
    for k in range(instant.discrete.fields[quantity.field].width):
        dofs = flux_dofs(instant, facets, (quantity.field, k))
        yield instant.discrete.layout.total(np.abs(instant.reactions[dofs]), dofs)
        yield abs(natural_flux(instant, facets, (quantity.field, k))[1])


def local_changes(analysis: Analysis, first: Instant, second: Instant) -> Values:
    """For values at points: how far two solutions on one mesh differ in the cell of the point.

    At the point itself they may agree by chance.
    """
    mesh, ranks = first.mesh, first.discrete.ranks
    lattice = np.array(lattice_points(first.discrete.degree + 1, mesh.dimension))
    found: Values = {}
    for name, quantity in analysis.quantities.items():
        if not quantity.is_pointwise:
            continue
        change = {}
        if samples := quantity.samples(first):
            batch = samples[0].batch
            at = (
                batch.at(lattice)
                if batch.facet is None
                else batch.sample(2 * first.discrete.degree)
            )
            a, b = (Evaluated(quantity.nodes, each.inputs).values(at) for each in (first, second))
            cell = cell_number(mesh, batch.cells[0])
            change[cell] = np.nan_to_num(np.abs(a - b), posinf=0).max(axis=(-2, -1))
        by_cell = {cell: value for each in ranks.gather(change) for cell, value in each.items()}
        found[name] = np.asarray(by_cell[min(by_cell)])
    if len(analysis.probes) == 0:
        return found
    cells = located(mesh, analysis.probes, first.discrete.degree)[0]
    for name, u in first.fields.items():
        difference = np.abs(u.coefficients - second.fields[name].coefficients)
        nearby = difference[u.space.cell_dofs[cells]].max(axis=1)
        nearby[cells < 0] = 0
        found[PROBES + name] = ranks.max(nearby)
    return found
