"""The error bars of a run, or the reason why a value has none."""

import copy
from dataclasses import dataclass, field

import numpy as np

from plugfem.accuracy import comparing
from plugfem.accuracy.comparing import SMALL, Comparison, reference, work
from plugfem.accuracy.data import resolving_data
from plugfem.accuracy.limits import limits
from plugfem.accuracy.scales import Scales, Values
from plugfem.accuracy.suspects import is_rough
from plugfem.accuracy.timing import time_bars
from plugfem.formula.tree import Symbol, symbols_in
from plugfem.mesh.base import Mesh
from plugfem.messages.errors import PlugfemError
from plugfem.messages.feedback import collecting_warnings, progress, silenced
from plugfem.models.analyses import Analysis, Run
from plugfem.models.indicators import residual_indicators
from plugfem.models.refining import divisible, graded
from plugfem.models.sharing import Part, cell_count
from plugfem.models.state import singular_points
from plugfem.models.transient import Transient
from plugfem.runtime.arrays import Array
from plugfem.studies.adaptive import mark_bulk

_UNRESOLVED = (
    "the mesh is far too coarse for it, so its error cannot be estimated. Look for a thin layer, "
    "a short wave or a singularity, and refine or set a tolerance"
)


@dataclass
class Estimate:
    """`bars` by value, NaN where there is none for one of the `reasons`.

    `of_time` is the part that the time steps cause, and `unbounded` names those without a limit.
    """

    bars: Values
    scales: Scales
    reasons: dict[str, str] = field(default_factory=dict)
    of_time: Values = field(default_factory=dict)
    unbounded: set[str] = field(default_factory=set)

    def withdraw(self, name: str, reason: str, entries: Array | bool = True) -> None:
        """Take a bar away."""
        self.bars[name] = np.where(entries, np.nan, self.bars[name])
        self.reasons.setdefault(name, reason)


def estimate(analysis: Analysis, run: Run, richer: Run | None = None) -> Estimate:
    """The bars of a run, which is left as it is. `richer` is its next degree, if that is known."""
    found = Estimate(
        {name: np.zeros(v.shape) for name, v in run.values.items()}, Scales(analysis, run)
    )
    for _ in progress([None] * bool(run.values), "Error bars (error_bars = false skips them)"):
        try:
            # Warnings would be about the other runs.
            with run.discrete.ranks.together(), collecting_warnings(), silenced():
                _fill(found, analysis, run, richer)
        except (PlugfemError, MemoryError) as error:
            cause = str(error).strip().rstrip(".") or "the memory ran out"
            for name in run.values:
                found.withdraw(name, f"the comparison with another solution failed: {cause}")
    return found


def _fill(found: Estimate, analysis: Analysis, run: Run, richer: Run | None) -> None:
    scales, instant = found.scales, run.instants[0]
    compared, timed = _compared(analysis, run, scales, richer)
    found.bars |= compared.bars
    may_diverge = compared.slow or len(singular_points(instant))
    if not len(run.eigenvalues) and (
        may_diverge or any(is_rough(analysis, each) for each in analysis.quantities.values())
    ):
        unseen = copy.copy(analysis)
        unseen.witness = lambda _: None  # runs that look at single points show no convergence
        examined = limits(unseen, run, compared.richer, scales, compared.slow)
        found.bars |= {
            name: np.maximum(found.bars[name], bar) for name, bar in examined.bars.items()
        }
        compared.unsettled |= examined.in_layers
        for name, (entries, reason) in examined.unbounded.items():
            found.withdraw(name, reason, entries)
            found.unbounded.add(name)
    for name, quantity in analysis.quantities.items():
        if Symbol("diameter") in symbols_in(quantity.nodes.flat):
            found.withdraw(name, "it uses h, and so describes the mesh")
            found.unbounded.add(name)
    if unsettled := compared.unsettled - set(found.reasons):
        _settle(found, analysis, run, compared.richer or run, unsettled)
    if isinstance(analysis, Transient):
        found.of_time = time_bars(analysis, timed, is_large=timed is not run)
    for name, bar in found.bars.items():
        found.bars[name] = bar + found.of_time.get(name, 0) + scales.floor(name, bar)


def _compared(
    analysis: Analysis, run: Run, scales: Scales, richer: Run | None
) -> tuple[Comparison, Run]:
    """The comparison in space, and the run on which to try other time steps."""
    mesh = run.discrete.mesh
    resolved = resolving_data(analysis, mesh, run.instants[0].moment.time)
    if resolved is not mesh:
        return comparing.by_degree(analysis, run, scales, resolved), run
    levels = comparing.coarser_levels(mesh)
    if levels and not richer and work(analysis, run, cell_count(mesh), run.raised + 2) > SMALL / 4:
        try:
            coarse, coarsest = (reference(analysis, each, run.raised, run) for each in levels)
        except PlugfemError:
            pass  # they lack a short group, or are too coarse for Newton's method
        else:
            return comparing.by_level(analysis, run, scales, coarse, coarsest), coarse
    return comparing.by_degree(analysis, run, scales, mesh, richer), run


def _settle(found: Estimate, analysis: Analysis, run: Run, start: Run, names: set[str]) -> None:
    """Adapt a richer run until these values settle. They have no bar if that takes too long."""
    budget = max(3 * SMALL, 2 * work(analysis, run, cell_count(start.discrete.mesh), start.raised))
    trail, moving = [start.values], names
    latest, raised, mesh = start, run.raised + 1, start.discrete.mesh
    growth = 2**mesh.dimension if isinstance(mesh, Part) else 2
    while moving and work(analysis, run, cell_count(mesh), raised) < budget / growth:
        finer = _finer(analysis, latest)
        if finer is mesh or len(trail) > 30:
            break
        try:
            latest = reference(analysis, mesh := finer, raised, latest)
        except (PlugfemError, MemoryError):
            break
        trail.append(latest.values)
        moving = {name for name in names if _is_moving(found.scales, name, run, trail)}
    for name in run.values if len(trail) > 1 else ():
        bar = comparing.of_three(run.values[name], trail[-2][name], trail[-1][name])
        found.bars[name] = np.maximum(found.bars[name], bar)
    for name in moving:
        found.withdraw(name, _UNRESOLVED)


def _finer(analysis: Analysis, run: Run) -> Mesh:
    """The run's mesh, refined where the error is; one that is shared out, everywhere."""
    mesh = run.discrete.mesh
    if isinstance(mesh, Part):
        return mesh.refined()
    squares = residual_indicators(analysis, run)[0] * divisible(mesh)
    centres = mesh.points[mesh.cells[mark_bulk(squares, 0.9)]].reshape(-1, mesh.dimension)
    return graded(analysis.weak, mesh, np.unique(centres, axis=0), min(mesh.dimension, 2))


def _is_moving(scales: Scales, name: str, run: Run, trail: list[Values]) -> bool:
    """Whether the last step is still a large part of the way, or no shorter than the one before."""
    before, previous, last = [run.values[name], *(values[name] for values in trail)][-3:]
    step, way = np.abs(last - previous), np.abs(last - run.values[name])
    is_open = (step > 0.25 * way) | (step > 0.7 * np.abs(previous - before))
    return bool(scales.exceeds(name, step * is_open, 0.01).any())
