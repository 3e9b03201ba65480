"""Whether values have a limit: they are followed on meshes that are graded towards suspects."""

import copy
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from plugfem.accuracy.causes import (
    at_jumps,
    at_sources,
    culprit,
    own_or_likeliest,
    reason_at,
    within,
)
from plugfem.accuracy.comparing import SMALL, reference, work
from plugfem.accuracy.scales import Scales, Values
from plugfem.accuracy.suspects import is_rough, suspected_values, suspects
from plugfem.messages.errors import PlugfemError
from plugfem.models.analyses import PROBES, Analysis, Run
from plugfem.models.extremes import highest
from plugfem.models.refining import divisible, graded, touching
from plugfem.models.sharing import Part
from plugfem.models.state import singular_points
from plugfem.runtime.arrays import Array

_HALVINGS = {1: 3, 2: 3, 3: 2}  # between two graded meshes
_DEEPEST = 6
_MOST_TRIED = 3
_MOST_TIME_STEPS = 4
_STEADY_GROWTH = 0.85  # a logarithm grows by the same amount each time
_UNEXAMINED = (
    "it may grow without bound. Under MPI that is tested on the coarse mesh, which was too large "
    "or unfit for it. Start from a coarser mesh, with a higher refine"
)


@dataclass
class Limits:
    """Why values have none, with the entries that are meant; and least `bars` for the others.

    `in_layers` names those that only grow until a thin layer is resolved.
    """

    unbounded: dict[str, tuple[Array | bool, str]] = field(default_factory=dict)
    in_layers: set[str] = field(default_factory=set)
    bars: Values = field(default_factory=dict)


class _Descent:
    """Meshes that are ever finer at some `points`, and the values on them.

    An extreme is taken beside each point, where it may not yet be the greatest.
    """

    def __init__(self, analysis: Analysis, base: Run, points: Array, first: int) -> None:
        self._extremes = {n: q for n, q in analysis.quantities.items() if _is_extreme(analysis, n)}
        self._analysis, self._base, self.points = copy.copy(analysis), base, points
        self._analysis.quantities = {
            n: q for n, q in analysis.quantities.items() if n not in self._extremes
        }
        self._meshes, self._first = [base.discrete.mesh], first
        self.run, self.values = cache(self._run), cache(self._values)

    def _run(self, depth: int, raised: int) -> Run:
        weak, d = self._analysis.weak, self._meshes[0].dimension
        while len(self._meshes) < depth + 2:
            halvings = _HALVINGS[d] if len(self._meshes) > 1 else self._first
            self._meshes.append(graded(weak, self._meshes[-1], self.points, d * halvings))
        mesh = self._meshes[depth + 1]
        is_base = mesh is self._meshes[0] and not raised
        return self._base if is_base else reference(self._analysis, mesh, raised, self._base)

    def _values(self, depth: int, raised: int) -> Values:
        run = self.run(depth, raised)
        instant, values = run.instants[0], dict(run.values)
        patches = [touching(instant.mesh, point[None]) for point in self.points]
        for name, quantity in self._extremes.items():
            parts = [within(quantity.domain(instant), cells) for cells in patches]
            node = quantity.maximised(instant)
            values[name] = np.array(
                [
                    highest(instant, node, p, name, is_exact=False).value if len(p) else 0
                    for p in parts
                ]
            )
        return values

    def change(self, name: str, depth: int, raised: int = 0) -> Array:
        """What the step to this depth adds to a value."""
        return np.asarray(self.values(depth, raised)[name] - self.values(depth - 1, raised)[name])


def limits(
    analysis: Analysis, run: Run, richer: Run | None, scales: Scales, slow: set[str]
) -> Limits:
    """Examine a run's values, of which some are `slow`; `richer` is its next degree, if known.

    A singularity depends on neither the mesh nor the time step, so coarse ones serve.
    """
    if isinstance(part := run.discrete.mesh, Part):
        return _on_whole_mesh(analysis, run, part, scales, slow)
    line, times = [run.discrete.mesh], run.history.get("time", [])
    is_itself = not run.raised and len(times) <= _MOST_TIME_STEPS + 1
    if len(times) > _MOST_TIME_STEPS + 1:
        kept = np.linspace(0, len(times) - 1, _MOST_TIME_STEPS + 1).round().astype(int)
        run = replace(run, history={"time": [times[k] for k in kept]})
    while line[-1].parent is not None and work(analysis, run, len(line[-1].cells), 0) > SMALL / 40:
        line.append(line[-1].parent)
    for mesh in reversed(line[1:]):
        with suppress(PlugfemError):
            return _examined(analysis, run, reference(analysis, mesh, 0, run), None, scales)
    if not is_itself:
        return _examined(analysis, run, reference(analysis, line[0], 0, run), None, scales)
    return _examined(analysis, run, run, richer, scales)


def _on_whole_mesh(
    analysis: Analysis, run: Run, part: Part, scales: Scales, slow: set[str]
) -> Limits:
    """Parts cannot be graded, so each rank examines a small ancestor of the whole mesh."""

    def cost(cells: int) -> float:
        return work(analysis, run, cells, 0)

    mesh, growth = part.whole, 2**part.dimension
    while mesh.parent is not None and cost(len(mesh.cells)) > SMALL / 40:
        mesh = mesh.parent
    while len(mesh.cells) < part.count and cost(growth * len(mesh.cells)) <= SMALL / 40:
        mesh = mesh.refined()
    while len(mesh.cells) <= part.count and cost(len(mesh.cells)) <= 2 * SMALL:
        with suppress(PlugfemError), part.ranks.together():
            return _examined(analysis, run, reference(analysis, mesh, 0, None), None, scales)
        mesh = mesh.refined()
    doubted = suspected_values(analysis, run) | slow
    return Limits({name: (True, _UNEXAMINED) for name in run.values if name in doubted})


def _examined(
    analysis: Analysis, run: Run, base: Run, richer: Run | None, scales: Scales
) -> Limits:
    mesh, own_mesh = base.discrete.mesh, run.discrete.mesh
    is_itself = base is run or (isinstance(own_mesh, Part) and own_mesh.count == len(mesh.cells))
    found = Limits({name: (True, why) for name, why in at_jumps(analysis, run)})
    for name, entries, why in at_sources(analysis, run):
        found.unbounded[name] = entries | found.unbounded.get(name, (False, ""))[0], why
    found.unbounded |= _at_the_finest(analysis, run)
    if richer is None or richer.discrete.mesh is not mesh:
        richer = reference(analysis, mesh, 1, base)
    points = suspects(analysis, base, richer)
    if len(points) == 0:
        return found
    is_small = work(analysis, run, len(mesh.cells), 0) <= SMALL / 4
    first = (_HALVINGS[mesh.dimension] - 1) * is_small
    descent = _Descent(analysis, base, points, first)
    is_known = len(singular_points(run.instants[0])) > 0
    towards = cache(lambda *place: _Descent(analysis, base, np.array([place]), first))
    for name, own in base.values.items():
        steps, last = [descent.change(name, depth) for depth in (1, 2)], descent.values(2, 0)[name]
        a, b = np.abs(steps)
        if is_itself and not _is_extreme(analysis, name):
            ratio = np.minimum(b / np.maximum(a, 1e-300), _STEADY_GROWTH)
            found.bars[name] = 1.25 * (np.abs(last - own) + b * ratio / (1 - ratio))
        grows = _grows(analysis, scales, name, steps[0], steps[1], last)
        if is_itself and _is_extreme(analysis, name) and (settles := (b > 0) & ~grows).any():
            greatest = own if analysis.quantities[name].kind == "max" else -own
            found.bars[name] = 1.25 * np.maximum((last + b)[settles].max() - greatest, 0)
        if name in found.unbounded or not grows.any():
            continue
        for entries, place in _blamed(analysis, descent, name, b * grows):
            # On a coarse mesh, the error itself can excite a singularity that the solution lacks.
            may_be_excited = mesh.dimension < 3 and is_small
            if may_be_excited and not _is_genuine(towards(*place), name):
                continue
            # Where looking deeper costs too much, growth like 1/h is faster than any corner's.
            is_steep = (b > 0.8 * 2 ** _HALVINGS[mesh.dimension] * a)[grows].all() and not is_known
            if _ends(towards(*place), name) if may_be_excited else is_steep:
                found.in_layers.add(name)
                continue
            found.unbounded[name] = entries, reason_at(run, place)
            break
    return found


def _at_the_finest(analysis: Analysis, run: Run) -> dict[str, tuple[Array | bool, str]]:
    """The extreme slopes that have drawn the cells down to round-off, where no descent goes on."""
    mesh = run.discrete.mesh
    found: dict[str, tuple[Array | bool, str]] = {}
    can_be_cut = divisible(mesh, 2 * _HALVINGS[mesh.dimension])
    # In 1D, a mere boundary layer may be as thin as the narrowest cell.
    if isinstance(mesh, Part) or mesh.dimension == 1 or can_be_cut.all():
        return found
    for name, quantity in analysis.quantities.items():
        if _is_extreme(analysis, name) and is_rough(analysis, quantity):
            peak = quantity.samples(run.instants[0])[0]
            corners = mesh.cells[peak.batch.cells]
            if not can_be_cut[np.isin(mesh.cells, corners).any(axis=1)].all():
                found[name] = True, reason_at(run, peak.x[:, 0, 0])
    return found


def _is_genuine(descent: _Descent, name: str) -> bool:
    """Whether the next degree grows alike."""
    usual, richer = (np.nanmax(np.abs(descent.change(name, 2, raised))) for raised in (0, 1))
    return bool(richer > 0.5 * usual)


def _ends(descent: _Descent, name: str) -> bool:
    """Whether growth stops further down, as it does once cells are as thin as a layer."""
    above, below = (np.nanmax(np.abs(descent.change(name, depth))) for depth in (2, _DEEPEST))
    return bool(below < 0.25 * above and divisible(descent.run(_DEEPEST, 0).discrete.mesh).all())


def _blamed(
    analysis: Analysis, descent: _Descent, name: str, growth: Array
) -> list[tuple[Array | bool, Array]]:
    """The entries that grow, and the place; for an extreme, the likeliest few."""
    if _is_extreme(analysis, name):
        return [(True, descent.points[k]) for k in np.argsort(-growth)[:_MOST_TRIED] if growth[k]]
    if name.startswith(PROBES):
        entries = np.asarray(growth.any(axis=tuple(range(1, growth.ndim)), keepdims=True))
        return [(entries, own_or_likeliest(analysis.probes[entries.argmax()], descent.points))]
    deepest = descent.run(2, 0).instants[0]
    return [(True, culprit(analysis.quantities[name], deepest, descent.points))]


def _is_extreme(analysis: Analysis, name: str) -> bool:
    return name in analysis.quantities and analysis.quantities[name].kind in ("max", "min")


def _grows(
    analysis: Analysis, scales: Scales, name: str, first: Array, second: Array, last: Array
) -> Array:
    """Which entries a `second` change moves on as far as the `first`, to their `last` value."""
    size = np.abs(second)
    goes_on = np.asarray(
        ((first * second.conj()).real > 0) & (size >= _STEADY_GROWTH * np.abs(first))
    )
    if _is_extreme(analysis, name):
        goes_on = goes_on & (second > 5e-3 * np.abs(last))
    if not goes_on.any():
        return goes_on
    is_slope = name in analysis.quantities and is_rough(analysis, analysis.quantities[name])
    least = max((5e-3 if is_slope else 1e-5) * scales.magnitude(name), 100 * scales.noise(name))
    return np.asarray(goes_on & (size > least))
