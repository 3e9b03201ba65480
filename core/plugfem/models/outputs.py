"""Outputs: numbers that are asked of a solution."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from plugfem.forms.expression import Expression
from plugfem.forms.values import Evaluated
from plugfem.formula import tensors
from plugfem.formula.tensors import Tensor, entrywise
from plugfem.formula.tree import Node, apply, number, symbols_in
from plugfem.messages.errors import InputError, unknown_name
from plugfem.models.extremes import Peak, highest
from plugfem.models.instant import Instant
from plugfem.models.reactions import flux
from plugfem.models.sharing import cells_round, located
from plugfem.models.weak import Weak
from plugfem.problems.parameters import Parameters, option
from plugfem.runtime.arrays import Array, format_point
from plugfem.space.batch import Domain, Sample

KINDS = ("value", "integral", "mean", "norm", "max", "min", "flux", "force")


class Output(Parameters):
    """An entry of [outputs]. Exactly one of its first eight keys is given."""

    value: Expression | None = option(None, "an expression, at a point")
    integral: Expression | None = option(None, "an expression to integrate")
    mean: Expression | None = option(None, "an expression to average")
    norm: Expression | None = option(None, "an expression f, for (∫|f|²)^½")
    max: Expression | None = option(None, "an expression to maximise")
    min: Expression | None = option(None, "an expression to minimise")
    flux: str | None = option(None, "a boundary, for the flux of a scalar field")
    force: str | None = option(None, "a boundary, for the force of a vector field")
    at: tuple[float, ...] | None = option(None, "the point of a value")
    region: str | None = option(None, "a region in place of the whole domain")
    boundary: str | None = option(None, "a boundary in place of the whole domain")
    field: str | None = option(None, "the field of a flux or force, if several have one")
    nodal: bool = option(False, "take the extreme of a field, or of its modulus, at the nodes only")
    absolute: float = option(0, "the error bar that is small enough for a tolerance", at_least=0)


class Quantity:
    """An output of a model, ready to be evaluated on any of its solutions.

    `nodes` is its expression; for a flux, `field` and `boundary` say which.
    """

    def __init__(self, name: str, output: Output, weak: Weak, force_factor: float = 1) -> None:
        self.name, self.output, self._weak = name, output, weak
        self._what = f"the output '{name}'"
        self._peaks: WeakKeyDictionary[Instant, Peak] = WeakKeyDictionary()
        kinds = [kind for kind in KINDS if getattr(output, kind) is not None]
        if len(kinds) != 1:
            raise self._error(f"needs exactly one of the keys {', '.join(KINDS)}")
        self.kind = kinds[0]
        self.is_flux = self.kind in ("flux", "force")
        self.factor = force_factor if self.kind == "force" else 1
        self.boundary: str | None = getattr(output, self.kind) if self.is_flux else output.boundary
        self._check_keys()
        if self.is_flux:
            self.field, self.nodes = self._flux_field(), tensors.tensor([], (0,))
            return
        expression: Expression = getattr(output, self.kind)
        is_extreme = self.kind in ("max", "min")
        self.nodes = weak.expanded(expression.expecting("scalar") if is_extreme else expression)
        highest_rate = max((symbol.rate for symbol in symbols_in(self.nodes.flat)), default=0)
        if weak.is_transient and highest_rate > max(weak.order, 1):
            raise self._error("has a higher time derivative than the equation, which is not known")
        if output.nodal and str(expression) not in weak.scope.fields:
            raise self._error("is nodal, so it needs the name of a field")

    def _error(self, fault: str) -> InputError:
        return InputError(f"The output '{self.name}' {fault}.")

    def _check_keys(self) -> None:
        output, mesh = self.output, self._weak.scope.mesh
        allowed = (
            ["field"] if self.is_flux else ["region", "at" if self.kind == "value" else "boundary"]
        )
        allowed += ["nodal"] * (self.kind in ("max", "min"))
        for key in ("at", "region", "boundary", "field", "nodal"):
            if getattr(output, key) not in (None, False) and key not in allowed:
                raise self._error(f"is a {self.kind}, which takes no '{key}'")
        if sum(map(bool, (output.region, output.boundary, output.nodal))) > 1:
            raise self._error("takes only one of region, boundary and nodal")
        if self.kind == "value" and len(output.at or ()) != mesh.dimension:
            raise self._error(f"needs its point, such as at = {[0.5] * mesh.dimension}")
        names = [*mesh.boundaries, *self._weak.conditions, "*"]
        for what, name, known in (
            ("region", output.region, mesh.regions),
            ("boundary", self.boundary, names),
        ):
            if name is not None and name not in known:
                raise InputError(
                    f"In 'outputs.{self.name}': {unknown_name(what, name, set(known))}"
                )

    def _flux_field(self) -> str:
        fields = self._weak.scope.fields
        is_force = self.kind == "force"
        able = [name for name in self._weak.flowing if fields[name].vector == is_force]
        if self.output.field is None and len(able) == 1:
            return able[0]
        if self.output.field in able:
            return str(self.output.field)
        if able:
            raise self._error(f"must say whose {self.kind} it is: field = one of {', '.join(able)}")
        raise self._error(
            f"asks for a {self.kind}, but no {'vector' if is_force else 'scalar'} field has one. "
            f"Ask for a {'flux' if is_force else 'force'}, or an integral over the boundary"
        )

    @property
    def is_pointwise(self) -> bool:
        """Whether it is the value at one point."""
        return self.kind in ("value", "max", "min")

    @property
    def derivative_order(self) -> int:
        """The highest derivative in space of an unknown that it reads."""
        return max(
            (len(s.axes) for s in symbols_in(self.nodes.flat) if s.kind == "unknown"), default=0
        )

    def domain(self, instant: Instant) -> Domain:
        """Its facets or cells; None stands for all cells."""
        if self.boundary is not None:
            return instant.discrete.groups[self.boundary]
        return None if self.output.region is None else instant.mesh.region(self.output.region)

    def __call__(self, instant: Instant, *, everywhere: bool = False) -> Array:
        """The value. A nodal extreme can be taken `everywhere`, as its limit is."""
        ranks = instant.discrete.ranks
        if self.is_flux:
            facets, block = (
                instant.discrete.groups[str(self.boundary)],
                instant.discrete.fields[self.field],
            )
            parts = np.array([flux(instant, facets, (self.field, k)) for k in range(block.width)])
            return np.asarray(self.factor * (parts if block.field.vector else parts[0]) + 0.0)
        if self.kind == "value":
            data = Evaluated(self.nodes, instant.inputs)
            with ranks.together():
                samples = self.samples(instant)
                own = [instant.finite(data.values(at), at, self._what) for at in samples]
            values = [value for each in ranks.gather(own) for value in each]
            return np.asarray(np.mean(values, axis=0)[..., 0, 0])
        if self.output.nodal and not everywhere:
            nodal = instant.fields[str(getattr(self.output, self.kind))].coefficients
            extreme = getattr(np, self.kind)
            own = extreme(abs(nodal) if nodal.dtype.kind == "c" else nodal)
            return np.asarray(extreme(ranks.gather(own)))
        if self.is_pointwise:
            return np.asarray(self.peak(instant).value * (1 if self.kind == "max" else -1))
        total = instant.integral(self.integrand(), self.domain(instant), self._what)
        if self.kind == "mean":
            return np.asarray(total / self.extent(instant))
        return np.asarray(np.sqrt(total) if self.kind == "norm" else total)

    def integrand(self) -> Tensor:
        """What an integral, a mean or a norm integrates."""
        nodes = self.nodes
        if self.kind == "norm":
            nodes = tensors.scalar(apply("pow", tensors.norm(nodes).item(), number(2)))
        return entrywise(self._weak.volume.__mul__, nodes)

    def extent(self, instant: Instant) -> float:
        """The measure of its domain."""
        extent = float(instant.integral([self._weak.volume], self.domain(instant), self._what)[0])
        if not extent > 0:
            raise self._error("is a mean over a group that is empty, or lies on the axis")
        return extent

    def maximised(self, instant: Instant) -> Node:
        """What is greatest where an extreme is taken."""
        node: Node = self.nodes.item()
        if self.output.nodal and instant.moment.u.dtype.kind == "c":
            node = apply("abs", node)
        return node if self.kind == "max" else -node

    def peak(self, instant: Instant) -> Peak:
        """Where an extreme is taken."""
        if instant not in self._peaks:
            node, domain = self.maximised(instant), self.domain(instant)
            self._peaks[instant] = highest(instant, node, domain, self._what)
        return self._peaks[instant]

    def samples(self, instant: Instant) -> list[Sample]:
        """The point of a pointwise output, in each of this rank's cells that counts."""
        if self.kind != "value":
            peak = self.peak(instant)
            return [peak.sample(instant)] if peak.cell >= 0 else []
        cells, reference = cells_round(instant.mesh, self.output.at, instant.discrete.degree)
        inside = self.domain(instant)
        found = [
            instant.at(cell, point[None])
            for cell, point in zip(cells, reference, strict=True)
            if inside is None or cell in inside  # type: ignore[operator]
        ]
        if not instant.discrete.ranks.any(len(found)):
            where = "the mesh" if inside is None else f"the region '{self.output.region}'"
            raise self._error(f"is at {format_point(self.output.at)}, which is outside {where}")
        return found


def probed(instant: Instant, points: Array) -> dict[str, Any]:
    """The values (n, ...) of each field at points (n, d); NaN outside."""
    cells, reference = located(instant.mesh, points, instant.discrete.degree)
    inside, found = cells >= 0, {}
    for name, u in instant.fields.items():
        local = u.coefficients[u.space.cell_dofs[cells[inside]]]
        found[name] = np.full((len(points), *local.shape[2:]), np.nan, local.dtype)
        shapes = u.space.basis.values(reference[inside])
        found[name][inside] = np.einsum("ni,ni...->n...", shapes, local)
        for there, values in instant.discrete.ranks.gather((inside, found[name][inside])):
            found[name][there] = values
    return found
