"""Error bars from the differences between a run and richer or coarser ones."""

import copy
import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from plugfem.accuracy.scales import Scales, Values, local_changes
from plugfem.accuracy.suspects import suspected_values
from plugfem.formula.tree import Symbol, symbols_in
from plugfem.mesh.base import Mesh
from plugfem.messages.errors import PlugfemError
from plugfem.models.analyses import Analysis, Run
from plugfem.models.instant import Instant
from plugfem.models.sharing import cell_count
from plugfem.runtime.arrays import Array
from plugfem.runtime.memory import require_memory
from plugfem.runtime.ranks import ranks_of

SMALL = 80_000  # the `work` of about a second
_OVERHEAD = 1000  # of a time step, in unknowns
_HIGHEST_DEGREE = {1: 8, 2: 6, 3: 5}
_DOUBTFUL = 0.05


@dataclass
class Comparison:
    """`bars`, the names whose differences shrink slowly or not at all, and a `richer` run."""

    bars: Values
    slow: set[str] = field(default_factory=set)
    unsettled: set[str] = field(default_factory=set)
    richer: Run | None = None


def work(analysis: Analysis, like: Run, cells: float, raised: int) -> float:
    """A measure of a solve's time that is the same on any machine: unknowns, weighted."""
    fields = like.discrete.fields.values()
    weight = math.sqrt(sum(block.width for block in fields)) * (2 - like.discrete.is_linear)
    steps = len(like.history.get("time", ())) / (6 if like.discrete.is_linear else 2)
    dofs = analysis.size(cells, raised)[0]
    return float(weight * (dofs * (1 + len(like.eigenvalues) / 6) + (dofs + _OVERHEAD) * steps))


def reference(
    analysis: Analysis,
    mesh: Mesh,
    raised: int,
    like: Run | None,
    *,
    keeps_solver: bool = False,
    names: Collection[str] | None = None,
) -> Run:
    """A run for comparison, if it fits in memory. Its matrices go unless it `keeps_solver`.

    It has the `limit_values` of these `names`, by default of all.
    """
    ranks, (dofs, size) = ranks_of(mesh), analysis.size(cell_count(mesh), raised)
    unchecked = copy.copy(analysis)
    unchecked.inspect = lambda _: None  # the data have passed on the run itself
    unchecked.keeps_solver = keeps_solver
    with ranks.together():
        what = f"a comparison with {dofs:.3g} unknowns"
        require_memory(size * ranks.on_machine / ranks.size, what, "")
        run = unchecked.run(mesh, raised, like)
    run.values = limit_values(analysis, run, names)
    analysis.witness(run)
    if not keeps_solver:
        run.discrete.forget_matrices()
    return run


def limit_values(analysis: Analysis, run: Run, names: Collection[str] | None = None) -> Values:
    """The values, with extremes between the nodes too: those converge more regularly."""
    if all(
        b.space.basis.nodes.vertex and b.space.basis.degree == 1
        for b in run.discrete.fields.values()
    ):
        return run.values
    return run.values | {
        name: each(run.instants[0], everywhere=True)
        for name, each in analysis.quantities.items()
        if each.output.nodal and (names is None or name in names)
    }


def of_three(first: Array, second: Array, third: Array) -> Array:
    """The bar of the first of three ever better values."""
    return np.asarray(1.5 * np.abs(first - third) + 2 * np.abs(second - third))


def _changes_near_points(analysis: Analysis, coarse: Run, fine: Run) -> Values:
    if len(coarse.eigenvalues) or not (len(analysis.probes) or analysis.quantities):
        return {}
    carried = Instant(fine.discrete, coarse.instants[0].carried_to(fine.discrete))
    return local_changes(analysis, fine.instants[0], carried)


def with_next_degree(analysis: Analysis, run: Run, richer: Run) -> Values:
    """Twice the difference to a richer run, or more; at points, also a part of that nearby.

    At a crack's tip the error is like 1/p², so one more degree shows ever less of it.
    """
    factor = max(2, 0.8 + 0.6 * run.discrete.degree)
    nearby = _changes_near_points(analysis, run, richer)
    return {
        name: factor * np.abs(value - richer.values[name]) + 0.3 * nearby.get(name, 0)
        for name, value in run.values.items()
    }


def by_degree(
    analysis: Analysis, run: Run, scales: Scales, mesh: Mesh, richer: Run | None = None
) -> Comparison:
    """Compare with degree p + 1 on a `mesh`; also with p + 2, if that is cheap or in doubt.

    A form that uses h, as upwinding does, smears over a cell at any degree. Then the two
    comparisons are on refined meshes.
    """
    d, cells = mesh.dimension, cell_count(mesh)
    is_smeared = Symbol("diameter") in symbols_in([analysis.weak.cell.node])
    if is_smeared:
        richer = reference(analysis, mesh.refined(), run.raised, run)
        effort = work(analysis, run, cells * 4**d, run.raised)
    else:
        richer = richer or reference(analysis, mesh, run.raised + 1, run)
        effort = work(analysis, run, cells, run.raised + 2)
    steps = {name: np.abs(value - richer.values[name]) for name, value in run.values.items()}
    doubtful = {name for name, step in steps.items() if scales.exceeds(name, step, _DOUBTFUL).any()}
    richest = None
    if effort <= SMALL or doubtful - suspected_values(analysis, run):
        with suppress(PlugfemError, MemoryError):
            if is_smeared or richer.discrete.degree >= _HIGHEST_DEGREE[d]:
                richest = reference(analysis, richer.discrete.mesh.refined(), richer.raised, richer)
            else:
                richest = reference(analysis, mesh, run.raised + 2, richer)
    if richest is None:
        bars = with_next_degree(analysis, run, richer)
        bars = {name: bar * (1.5 if is_smeared else 1) for name, bar in bars.items()}
        return Comparison(bars, slow=doubtful, unsettled=set(doubtful), richer=richer)
    found = Comparison({}, richer=richer)
    for name, value in run.values.items():
        second, third = richer.values[name], richest.values[name]
        found.bars[name] = of_three(value, second, third)
        _judge(found, scales, name, value - second, second - third, slow=0.4, unsettled=0.6)
    return found


def _judge(
    found: Comparison,
    scales: Scales,
    name: str,
    first: Array,
    second: Array,
    *,
    slow: float,
    unsettled: float,
) -> None:
    """Note a value whose `second` difference is more than these shares of its `first`."""
    earlier, later = np.abs(first), np.abs(second)
    goes_on = (first * second.conj()).real > 0
    if scales.exceeds(name, later * (goes_on & (later > slow * earlier)), 1e-3).any():
        found.slow.add(name)
    if scales.exceeds(name, later * (later > unsettled * earlier), _DOUBTFUL / 2).any():
        found.unsettled.add(name)


def coarser_levels(mesh: Mesh) -> list[Mesh]:
    """The two meshes that this one is the uniform refinement of, if there are such."""
    line = [mesh]
    while len(line) < 3 and line[-1].parent is not None:
        line.append(line[-1].parent)
    is_uniform = all(len(a.cells) == 2**mesh.dimension * len(b.cells) for a, b in pairwise(line))
    return line[1:] if len(line) == 3 and is_uniform else []


def by_level(
    analysis: Analysis, run: Run, scales: Scales, coarse: Run, coarsest: Run
) -> Comparison:
    """Richardson's estimate at the observed rate, but at no better a rate than theory gives."""
    found, p = Comparison({}), run.discrete.degree
    own, nearby = limit_values(analysis, run), _changes_near_points(analysis, coarse, run)
    for name, value in own.items():
        first, second = coarsest.values[name] - coarse.values[name], coarse.values[name] - value
        quantity = analysis.quantities.get(name)
        order = p + 1 - (quantity.derivative_order if quantity else 0) if name in nearby else 2 * p
        best = 2.0 ** max(order, 1)
        change = np.maximum(np.abs(second), np.abs(first) / best)  # it may be small by chance
        with np.errstate(all="ignore"):
            gain = np.clip(np.nan_to_num(np.abs(first) / change, nan=best), 1.15, min(best, 12))
        is_monotone = (first * second.conj()).real > 0
        bar = change * np.where(is_monotone, 2 / (gain - 1), 1.5)
        found.bars[name] = bar + nearby.get(name, 0) / (2 * best) + np.abs(value - run.values[name])
        _judge(found, scales, name, first, second, slow=0.6, unsettled=0.6)
    return found
